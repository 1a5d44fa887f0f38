# 12 agents or more that train one after another, in a short game.
appo.entropy_coeff: 0.1  # frozen opponents need less than moving ones
appo.final_entropy_fraction: 0.4  # soft responses make a less exploitable mixture
appo.floor_coeff: 0.002  # an action that was given up can come back when the opponents change
appo.exploration: 0.2  # a best response must also know the lines that it never takes
appo.early_softness: 0.5  # a sharp early agent sends all later ones on a long detour
appo.vtrace_lambda: 0.8  # each agent has few games, so a shorter trace is worth its bias
population.warm_start: true  # each agent has too few updates to start from nothing
population.warm_softening: 0.8  # a saturated start cannot change its mind
appo.drift_coeff: 0.05  # each agent has few updates, and far to go
population.anywhere_share: 0.6  # agents that keep apart would never meet some situations
model.options.central_critic: false  # a best response in a short game gains nothing from it
