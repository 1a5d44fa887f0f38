# A population that is large enough for AFP's lead to show, where exploitability is exact.
# Needs the extra `openspiel`. game.name and game.options try it on another game.
game:
  name: openspiel:liars_dice
  options:
    dice_sides: 4
population:
  size: 65
  sampler: afp
  schedule: sequential
model:
  name: shared
appo:
  gamma: 1
stop:
  env_steps: 21_950_000  # the last batch may pass it
