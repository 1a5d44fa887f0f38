# A board game that is too large to solve, by self-play. Needs the extra `openspiel`.
game:
  name: openspiel:connect_four
population:
  size: 8
  sampler: self
model:
  name: shared
  options:
    actor_width: 256
    critic_width: 128
    central_critic: false
appo:
  lr: 1e-3
  gamma: 1
  entropy_coeff: 0.08
  final_entropy_fraction: 0.25
  magnet_coeff: 0.1
  train_batch_size: 4096
  num_epochs: 1
resources:
  games_per_runner: 256
stop:
  minutes: 20
