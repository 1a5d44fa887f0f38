"""`neupl.load`: a trained population to play in one's own PettingZoo loop. Needs no Ray."""

from pathlib import Path
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv

from neupl.basics.arrays import Arrays, FloatArray
from neupl.basics.errors import UserError
from neupl.envs.batched import MASK, PIXELS, VECTOR, GameSpec, SeatView
from neupl.envs.catalogue import make_reader
from neupl.envs.parallel_view import ParallelView
from neupl.experiment.run_folder import find_run
from neupl.experiment.trained import TrainedRun, open_run
from neupl.population.acting import Seats
from neupl.population.graphs import with_random_player


class Player:
    """Plays one seat. Call it with that seat's observation to get an action."""

    def __init__(self, run: TrainedRun, chances: FloatArray, seed: int | None) -> None:
        self._run, self._chances, self._rng = run, chances, np.random.default_rng(seed)
        self._reader = make_reader(run.game_name, run.config.game.options)
        self.reset()

    def reset(self) -> None:
        """Before each new episode: a mixture draws its agent anew, and all memory is cleared."""
        self.agent = int(self._rng.choice(len(self._chances), p=self._chances))
        self._seat = Seats(self._run.policy, 1)
        if self._reader:
            self._reader.reset()

    def __call__(self, observation: Any, name: Any = None, info: dict | None = None) -> Any:
        """`name`, PettingZoo's for the seat, and `info` are needed only with a game of your own."""
        if self._reader is None or isinstance(observation, SeatView):
            return self._draw(observation)
        self._reader.read(observation, name, info or {})
        return self._reader.action(self._draw, name, self._rng)

    def inputs(self, observation: Any, name: Any = None, info: dict | None = None) -> Arrays:
        """What an exported model takes for this observation, as a batch of one. Call it once a move.

        A model with memory also takes that, which the caller keeps.
        """
        if self._reader and not isinstance(observation, SeatView):
            observation = self._reader.read(observation, name, info or {})
        batch = _checked_batch(observation, self._run.game, single=True)
        return {key: array.copy() for key, array in batch.items()} | {"agent": np.array([self.agent])}

    def probabilities(self, observation: dict) -> FloatArray:
        """Of each action, for an observation from `Population.make_env` or `neupl.envs.make`.

        With one more leading axis on every array, it gives `[rows, actions]`. Each row is taken for the
        next frame, and the player's memory stays as it is.
        """
        return self._chances_of(observation, remember=False)

    def _chances_of(self, observation: dict, remember: bool) -> FloatArray:
        if not isinstance(observation, dict) or MASK not in observation:
            raise UserError("Give one seat's observation, as in player(observations['player_0']).")
        single = np.ndim(observation[MASK]) == 1
        batch = _checked_batch(observation, self._run.game, single)
        masks = batch.pop(MASK)
        seats = self._seat if remember and single else self._seat.copy_of(np.zeros(len(masks), np.int64))
        chances = seats.chances(batch, masks, np.full(len(masks), self.agent))
        return chances[0] if single else chances

    def _draw(self, observation: dict) -> int:
        waits = isinstance(observation, SeatView) and observation.waits
        chances = self._chances_of(observation, remember=not waits)
        return int(self._rng.choice(len(chances), p=chances))


def _checked_batch(observation: dict, game: GameSpec, single: bool) -> Arrays:
    wanted: dict[str, Any] = {
        MASK: ((len(game.actions),), np.bool_),
        VECTOR: ((game.vector_size,), np.float32),
    }
    wanted |= {PIXELS: (game.pixel_shape, np.uint8)} if game.pixel_shape else {}
    batch, leading = {}, () if single else np.shape(observation[MASK])[:1]
    for key, (shape, kind) in wanted.items():
        array = np.asarray(observation.get(key, ()), kind)
        if array.shape != (*leading, *shape):
            raise UserError(
                f"The observation's {key!r} must have the shape {(*leading, *shape)}, not {array.shape}."
            )
        batch[key] = array[None] if single else array
    if not batch[MASK].any(axis=1).all():
        raise UserError(f"The observation's {MASK!r} allows no action.")
    return batch


class Population:
    def __init__(self, run: TrainedRun) -> None:
        self._run = run
        self.name, self.size, self.config, self.interaction_graph = run.name, run.size, run.config, run.graph
        self.last_mixture: FloatArray = run.mixtures[-1]  # a weight for each agent

    def make_env(self, render_mode: str | None = None) -> ParallelEnv:
        """The game under the rules that the population was trained for."""
        return ParallelView(self._run.game_name, lambda seed: self._run.make_game(1, seed), render_mode)

    def agent(self, number: int, seed: int | None = None) -> Player:
        """Agents count from 1; 0 is the random player."""
        self._run.require_agent(number)
        return Player(self._run, np.eye(self.size + 1)[number], seed)

    def mixture(self, which: int | list[float] | None = None, seed: int | None = None) -> Player:
        """Mixture t, by default the last; or weights for the agents, such as results.json's Nash mixture."""
        if which is None or isinstance(which, int | np.integer):
            t = self.size if which is None else which
            if not 1 <= t <= self.size:
                raise UserError(f"{self.name} has mixtures 1 to {self.size}, not {t}.")
            return Player(self._run, with_random_player(self._run.mixtures)[t - 1], seed)
        weights = np.array(which, float)
        if weights.shape != (self.size,) or not (weights >= 0).all() or not 0 < weights.sum() < np.inf:
            raise UserError(f"A mixture needs {self.size} weights of 0 or more, not all of them 0.")
        return Player(self._run, np.append(0, weights / weights.sum()), seed)


def load(run: str | Path) -> Population:
    """The newest whole checkpoint of a run folder."""
    return Population(open_run(find_run(run)))
