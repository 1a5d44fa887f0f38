# Running With Scissors on a laptop: four agents on the compiled twin.
game:
  name: rws
population:
  size: 4
  sampler: afp
model:
  name: shared
  options:
    frames: 2
appo:
  lr: 2e-3
  gamma: 0.995
  final_lr_fraction: 0.1
  final_entropy_fraction: 0.2
  vtrace_lambda: 0.95
stop:
  minutes: 5
