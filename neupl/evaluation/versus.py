"""A run against fixed players: returns, wins, draws and losses, and one ladder of them all."""

from collections.abc import Mapping

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray
from neupl.basics.listener import Listener
from neupl.evaluation.assess import SEATED, VERSUS, arena_of, progress_of
from neupl.evaluation.ladder import clearest_cycle, rating_intervals, ratings
from neupl.evaluation.matches import Matches, play_matches
from neupl.evaluation.results import Ladder, Rung, Score, Versus
from neupl.experiment.trained import TrainedRun
from neupl.population.fixed import PlayerFactory

MIXTURE = "last mixture"
MOST_RATED_AGENTS = 12  # the latest
MOST_PAIRED_PLAYERS = 12  # more fixed players do not play each other


def play_versus(
    run: TrainedRun,
    mixture: PlayerFactory,
    others: Mapping[str, PlayerFactory],
    episodes: int,
    seed: int,
    listener: Listener,
) -> tuple[list[Versus], Ladder]:
    """Every agent and the last mixture play each of the `others`. Those on the ladder play each other."""
    fixed = {MIXTURE: mixture, **others}
    numbers = {name: -number for number, name in enumerate(fixed, start=1)}
    agents = {f"agent {agent}": agent for agent in range(1, run.size + 1)}
    rated = {"random": 0, **dict(list(agents.items())[-MOST_RATED_AGENTS:]), **numbers}
    players = list(rated.values())
    pairs = [(own, numbers[name]) for name in others for own in (numbers[MIXTURE], *agents.values())]
    few = len(others) <= MOST_PAIRED_PLAYERS
    pairs += [
        (one, other)
        for index, one in enumerate(players)
        for other in players[:index]
        if (one, other) not in pairs and (other, one) not in pairs and (few or max(one, other) >= 0)
    ]
    arena, rng = arena_of(run, *fixed.values()), np.random.default_rng([seed, VERSUS])
    matches = play_matches(arena, np.array(pairs), episodes, rng, progress_of(listener, "fixed players"))
    scores = dict(zip(pairs, map(_score, *matches.returns, matches.outcomes), strict=True))
    versus = [
        Versus(
            player=name,
            agents=[scores[agent, numbers[name]] for agent in agents.values()],
            seats=_seat_scores(matches, pairs.index((numbers[MIXTURE], numbers[name]))),
            **scores[numbers[MIXTURE], numbers[name]].model_dump(),
        )
        for name in others
    ]
    outcomes = np.zeros((len(players), len(players), 3))
    for (one, other), counts in zip(pairs, matches.outcomes, strict=True):
        if one in players and other in players:
            row, column = players.index(one), players.index(other)
            outcomes[row, column], outcomes[column, row] = counts, counts[::-1]
    return versus, _ladder(list(rated), outcomes)


def play_itself(run: TrainedRun, mixture: PlayerFactory, episodes: int, seed: int) -> Score:
    """The first seat's score, where the last mixture has both."""
    arena, rng = arena_of(run, mixture), np.random.default_rng([seed, SEATED])
    first, second = _seat_scores(play_matches(arena, np.array([(-1, -1)]), episodes, rng), 0)
    counts = np.array([first.wins + second.losses, first.draws + second.draws, first.losses + second.wins])
    return _score((first.mean - second.mean) / 2, np.hypot(first.stderr, second.stderr) / 2, counts)


def _seat_scores(matches: Matches, index: int) -> list[Score]:
    return [*map(_score, *(part[index] for part in (*matches.seat_returns, matches.seat_outcomes)))]


def _score(mean: float, stderr: float, outcomes: IntArray) -> Score:
    counts = dict(zip(("wins", "draws", "losses"), outcomes.tolist(), strict=True))
    return Score.model_validate({"return": mean, "stderr": stderr} | counts)


def _ladder(names: list[str], outcomes: FloatArray) -> Ladder:
    rated, mixture = ratings(outcomes), names.index(MIXTURE)
    over_random, over_mixture = rating_intervals(outcomes), rating_intervals(outcomes, mixture)
    rungs = [
        Rung(player=name, rating=rating, ci90=ends, lead=rating - rated[mixture], lead_ci90=lead_ends)
        for name, rating, ends, lead_ends in zip(names, rated, over_random, over_mixture, strict=True)
    ]
    cycle = [names[index] for index in clearest_cycle(outcomes)]
    return Ladder(rungs=sorted(rungs, key=lambda rung: -rung.rating), cycle=cycle)
