# The paper's experiment on a laptop: eleven TinyFighter agents, for `neupl study tinyfighter`.
game:
  name: tinyfighter
  options:
    mirror: true
population:
  size: 11
  sampler: afp
  fp_steps: 2
model:
  name: shared
stop:
  env_steps: 30_000_000  # the same for every run, however busy the machine is
