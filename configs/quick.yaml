# A first run, in a minute and a half on two cores: 24 TinyFighter agents, or 6 in a game of your own.
game:
  name: tinyfighter
  options:
    mirror: true
population:
  size: 6
  sampler: afp
model:
  name: shared
stop:
  minutes: 1.5
with_this_game:
  population.size: 24
