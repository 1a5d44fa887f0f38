# Kuhn poker from OpenSpiel, where exploitability is exact. Needs the extra `openspiel`.
game:
  name: openspiel:kuhn_poker
population:
  size: 11
  sampler: afp
model:
  name: light
appo:
  gamma: 1
resources:
  games_per_runner: 1024
stop:
  minutes: 1.5
