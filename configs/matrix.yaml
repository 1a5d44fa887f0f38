# A payoff table as a game of one move. game.name=matrix:FILE trains on a table of your own.
# An agent has to follow each late change of the agents before it. So it gets many games, a high floor, and an
# entropy bonus that hardly changes.
game:
  name: matrix:cyclic:5
population:
  size: 11
  sampler: afp
model:
  name: shared
  options:
    actor_width: 32
    critic_width: 16
appo:
  lr: 0.02
  final_lr_fraction: 0.1
  entropy_coeff: 0.05
  final_entropy_fraction: 0.7
  floor_coeff: 0.02
  train_batch_size: 8192
resources:
  games_per_runner: 4096
stop:
  minutes: 1
