# 12 agents or more that train at once, in a long game.
appo.entropy_coeff: from_the_game_times_3  # soft responses make a less exploitable mixture
appo.final_entropy_fraction: 0.4  # soft responses make a less exploitable mixture
appo.floor_coeff: 0.0005  # an action that was given up can come back when the opponents change
appo.train_batch_size: by_population_size  # each update touches every agent's weights
population.random_share: 0.08  # a later agent would otherwise lose to the random player
population.anywhere_share: 0.6  # agents that keep apart would never meet some situations
model.options.central_critic: if_it_fits  # it takes noise out of a long game's gradient
