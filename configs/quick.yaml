# A first run: six TinyFighter agents in a minute and a half on two cores.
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
