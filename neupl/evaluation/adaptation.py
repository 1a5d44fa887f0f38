"""Whether an adaptive agent works out who its opponent is, and what knowing that is worth to it."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.basics.listener import Listener
from neupl.envs.batched import SEATS, BatchedGame
from neupl.evaluation.assess import ADAPTATION, arena_of, progress_of
from neupl.evaluation.matches import even, play_matches
from neupl.evaluation.results import Adaptation, PriorResult
from neupl.experiment.trained import TrainedRun
from neupl.population.acting import Seats
from neupl.population.fixed import FixedPlayer, PlayerFactory

PRIORS = ("sharp", "uniform", "wrong")
SURE = 0.95  # a sharp prior's weight on the true opponent, and a wrong one's on another
FULLY_PLAYED = 3  # opponents; more share the episodes of so many
MOST_POINTS = 200


def measure_adaptation(
    run: TrainedRun, opponents: Sequence[PlayerFactory], episodes: int, seed: int, listener: Listener
) -> Adaptation:
    """The agent plays each of its opponents under each kind of prior."""
    count = len(opponents)
    episodes = even(min(episodes, max(10, episodes * FULLY_PLAYED // count)))
    changes = {prior: Counter[int]() for prior in PRIORS}
    told = [partial(_Told, run, prior, truth, changes[prior]) for prior in PRIORS for truth in range(count)]
    pairs = -1 - np.array([(count + index, index % count) for index in range(len(told))])
    arena, rng = arena_of(run, *opponents, *told), np.random.default_rng([seed, ADAPTATION])
    played = play_matches(arena, pairs, episodes, rng, progress_of(listener, "its own opponents"))
    means, errors = (part.reshape(len(PRIORS), count) for part in played.returns)
    last = max(frame for each in changes.values() for frame in (0, *each))
    frames = np.unique(np.linspace(0, last, MOST_POINTS).round().astype(int))
    priors = {}
    for prior, mean, stderr in zip(PRIORS, means, errors, strict=True):
        named = np.cumsum([changes[prior][frame] for frame in range(last + 1)]) / (count * episodes)
        priors[prior] = PriorResult.model_validate(
            {
                "return": mean.mean(),
                "stderr": np.linalg.norm(stderr) / count,
                "returns": mean,
                "returns_stderr": stderr,
                "named": named[frames],
            }
        )
    return Adaptation(opponents=run.config.population.opponents, frames=frames.tolist(), priors=priors)


class _Told(FixedPlayer):
    """The agent under one kind of prior, in games against opponent number `truth`.

    `changes` counts, for each frame, how many more episodes' beliefs name the opponent than before it.
    """

    def __init__(
        self,
        run: TrainedRun,
        prior: str,
        truth: int,
        changes: Counter[int],
        game: BatchedGame,
        rng: np.random.Generator,
    ) -> None:
        self._prior, self._truth, self._changes, self._game, self._rng = prior, truth, changes, game, rng
        self._count, self._seats = len(run.config.population.opponents), Seats(run.policy, game.games * SEATS)
        self._steps, self._named = np.zeros((2, game.games * SEATS), np.int64)

    def begin(self, seats: IntArray) -> None:
        self._seats.restart(seats)
        self._steps[seats] = self._named[seats] = 0
        if self._prior != "uniform" and self._count > 1:
            miss = self._rng.integers(1, self._count, len(seats)) * (self._prior == "wrong")
            named = np.eye(self._count, dtype=np.bool_)[(self._truth + miss) % self._count]
            self._seats.set_priors(seats, self._count * np.where(named, SURE, (1 - SURE) / (self._count - 1)))
        self._tally(seats)

    def act(self, seats: IntArray, actions: IntArray) -> None:
        players = np.zeros_like(self._steps)
        players[seats] = 1
        actions[seats] = self._seats.choose(self._game, players.reshape(-1, SEATS), self._rng)[0].take(seats)
        self._steps[seats] += 1
        self._tally(seats)

    def _tally(self, seats: IntArray) -> None:
        named = self._seats.beliefs(seats, self._count).argmax(axis=1) == self._truth
        change, self._named[seats] = named - self._named[seats], named
        frames = -(-self._steps[seats] // self._game.spec.parts)
        for index in np.flatnonzero(change):
            self._changes[int(frames[index])] += int(change[index])
        self._changes[int(frames.max(initial=0))] += 0  # so that the curve is as long as the episodes
