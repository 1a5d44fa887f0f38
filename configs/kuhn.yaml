# Kuhn poker from OpenSpiel, where exploitability is exact. Needs the extra `openspiel`.
game:
  name: openspiel:kuhn_poker
population:
  size: 11
  sampler: afp
model:
  name: shared
appo:
  gamma: 1
  entropy_coeff: 0.25
  final_entropy_fraction: 0.1
resources:
  games_per_runner: 1024
stop:
  minutes: 1
