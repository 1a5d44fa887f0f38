# 12 agents or more that train at once, in a short game.
appo.entropy_coeff: 0.3  # until its opponents settle, an agent must stay free to follow them
appo.final_entropy_fraction: 0.13  # responses end soft, which makes a less exploitable mixture
appo.floor_coeff: 0.002  # an action that was given up can come back when the opponents change
appo.exploration: 0.2  # a best response must also know the lines that it never takes
appo.vtrace_lambda: 0.8  # each agent has few games, so a shorter trace is worth its bias
appo.train_batch_size: by_population_size  # each update touches every agent's weights
population.settle_in_order: true  # only opponents that have come to rest can be answered sharply
population.anywhere_share: 0.6  # agents that keep apart would never meet some situations
model.options.central_critic: false  # a best response in a short game gains nothing from it
