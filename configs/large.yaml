# A large population, in a game where exploitability is exact.
# Needs the extra `openspiel`. game.name and game.options try it on another game.
# On Goofspiel and Leduc poker, population.schedule=sequential does better.
game:
  name: openspiel:liars_dice
  options:
    dice_sides: 4
population:
  size: 65
  sampler: afp
model:
  name: shared
appo:
  gamma: 1
stop:
  env_steps: 21_950_000  # the last batch may pass it
