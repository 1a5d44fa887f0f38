"""Games and settings that, between them, reach every recipe and every formula."""

from dataclasses import replace

from neupl.envs.batched import GameSpec, Grid

SHORT = GameSpec(tuple("abc"), 20, reward_scale=0.5, entropy_coeff=0.17, compiled=True, choices=3)
LONG = replace(SHORT, entropy_coeff=0.04, choices=12)
GAMES = {
    "short": SHORT,
    "all but long": replace(SHORT, choices=11.9, starts_anywhere=True),
    "long": replace(LONG, starts_anywhere=True),
    "many actions": replace(SHORT, actions=tuple(map(str, range(65)))),
    "pixels": replace(LONG, pixel_shape=(4, 15, 15, 3)),
    "short board": replace(SHORT, hides_nothing=True, grid=Grid(0, (1, 4, 5), False)),
    "long board in Python": replace(LONG, hides_nothing=True, grid=Grid(0, (1, 4, 5), False), compiled=False),
    "parts in Python": replace(SHORT, compiled=False, parts=3, time_limit=25.0),
}
SETTINGS = [
    "population.size=11",
    "population.size=12",
    "population.size=182",
    "population.size=65 population.schedule=sequential",
    "population.size=65 population.sampler=nash model.name=paper",
    "population.sampler=self",
    "population.sampler=self model.options.central_critic=false",
    "population.sampler=self population.plays_best=true model.memory=8",
    "appo.leniency=0.3 appo.gamma=1 appo.vtrace_lambda=1 appo.rollout_fragment_length=2048",
]
