# Up to 11 agents, an adaptive agent, or a graph of your own, in a short game.
appo.entropy_coeff: from_the_game  # the fewer decisions an episode has, the more each must explore
appo.final_entropy_fraction: 0.05  # agents end as sharp best responses
appo.floor_coeff: 0.003  # an action that was given up can come back when the opponents change
population.anywhere_share: 0.1  # agents that keep apart would never meet some situations
model.options.central_critic: false  # a best response in a short game gains nothing from it
