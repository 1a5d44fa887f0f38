# A board game that is too large to solve, by self-play. Needs the extra `openspiel`.
# game.name and game.options try it on another board.
game:
  name: openspiel:connect_four
population:
  size: 8
  sampler: self
model:
  name: shared
appo:
  lr: 3e-3
  gamma: 1
  train_batch_size: 2048
  rollout_fragment_length: 8
  num_epochs: 1
stop:
  minutes: 20
