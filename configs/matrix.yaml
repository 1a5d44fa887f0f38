# A payoff table as a game of one move. game.name=matrix:FILE trains on a table of your own.
game:
  name: matrix:cyclic:5
population:
  size: 11
  sampler: afp
model:
  name: light
resources:
  games_per_runner: 2048
stop:
  minutes: 0.3
