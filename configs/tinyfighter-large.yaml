# A large TinyFighter population, in a few minutes on two cores.
game:
  name: tinyfighter
  options:
    mirror: true
population:
  size: 33
  sampler: afp
model:
  name: shared
stop:
  env_steps: 100_000_000
  minutes: 9.5
