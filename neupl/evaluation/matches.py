"""Playing pairs of agents against each other, in memory that does not grow with the episodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neupl.basics.allocator import reuse_freed_memory
from neupl.basics.arrays import Arrays, BoolArray, FloatArray, IntArray
from neupl.basics.errors import UserError
from neupl.envs.batched import ROUNDING, SEATS, BatchedGame, MakeGame, Situations
from neupl.evaluation.metrics import Estimate
from neupl.population.acting import RANDOM_PLAYER, Seats, by_seat
from neupl.population.fixed import FixedPlayers, PlayerFactory
from neupl.population.policies import Policy, take_rows

MAX_FRAMES = 100_000  # of one episode; past this a game is taken to have no end
SITUATIONS = 1024
IDLE = -1

Progress = Callable[[int, int], None]  # episodes done, of how many


class Arena(NamedTuple):
    make_game: MakeGame
    max_batch: int
    policy: Policy
    fixed: tuple[PlayerFactory, ...] = ()  # the players numbered -1, -2, and so on


class Matches(NamedTuple):
    """Side 0 is the first of a pair."""

    returns: Estimate  # [pairs]; of side 0
    choices: FloatArray  # [pairs, sides, actions]; how often an episode chose each, where there was a choice
    summaries: FloatArray  # [pairs, sides, numbers]; means at the episodes' ends
    situations: Situations  # a sample of those in which a seat had a choice
    rewarded: BoolArray  # [pairs]; whether any frame paid anything
    seat_outcomes: IntArray  # [pairs, seats, 3]; side 0's wins, draws and losses, by the sign of its return
    seat_returns: Estimate  # [pairs, seats]; likewise by the seat that side 0 had

    @property
    def outcomes(self) -> IntArray:
        return self.seat_outcomes.sum(axis=1)


def even(episodes: int) -> int:
    """Both seats are played equally often."""
    return episodes + episodes % 2


def play_matches(
    arena: Arena, pairs: IntArray, episodes: int, rng: np.random.Generator, progress: Progress | None = None
) -> Matches:
    """`episodes` games for each of the `[pairs, 2]` agents. Every game begun is played to its end."""
    episodes = even(episodes)
    reuse_freed_memory()
    game = arena.make_game(min(arena.max_batch, len(pairs) * episodes), int(rng.integers(2**62)))
    try:
        tournament = _Tournament(game, arena, pairs, episodes, rng)
        while tournament.finished < tournament.total:
            tournament.play_frame()
            if progress:
                progress(tournament.finished, tournament.total)
        return tournament.result()
    finally:
        game.close()


class _Tournament:
    """Episode k belongs to pair k // episodes, whose first agent takes seat k % 2."""

    def __init__(
        self, game: BatchedGame, arena: Arena, pairs: IntArray, episodes: int, rng: np.random.Generator
    ) -> None:
        self._seats = Seats(arena.policy, game.games * SEATS)
        self._fixed, self._outcomes = (
            FixedPlayers(arena.fixed, game, rng),
            np.zeros((len(pairs), SEATS, 3), np.int64),
        )
        self._game, self._pairs, self._episodes, self._rng = game, pairs, episodes, rng
        self.total, self.finished, self._begun = len(pairs) * episodes, 0, 0
        spec, games = game.spec, game.games
        self._playing: IntArray = np.full(games, IDLE)  # each game's episode
        self._players: IntArray = np.zeros((games, SEATS), np.int64)
        self._returns, self._frames = np.zeros(games), np.zeros(games, np.int64)  # seat 0's return
        # Each episode's largest reward, which says how much of its return is rounding.
        self._largest = np.zeros(games)
        self._chosen = np.zeros((games * SEATS, len(spec.actions)))
        self._moments = np.zeros((2, len(pairs), SEATS))  # sums of returns and of their squares, by seat
        self._choices = np.zeros((len(pairs), SEATS, len(spec.actions)))
        self._summaries = np.zeros((len(pairs), SEATS, len(spec.summary)))
        self._rewarded = np.zeros(len(pairs), np.bool_)
        self._reservoir = _Reservoir(game)
        self._begin(np.arange(games))

    def play_frame(self) -> None:
        game = self._game
        actions, _ = self._seats.choose(game, self._players, self._rng)
        self._fixed.act(actions)
        choosing = np.flatnonzero((game.masks.sum(axis=2) > 1) & (self._playing != IDLE)[:, None])
        self._chosen[choosing, actions.take(choosing)] += 1
        self._reservoir.offer(choosing, self._rng)
        step = game.advance(actions)
        self._returns += step.rewards[:, 0]
        np.maximum(self._largest, np.abs(step.rewards[:, 0]), out=self._largest)
        self._rewarded[
            self._playing[(step.rewards[:, 0] != 0) & (self._playing != IDLE)] // self._episodes
        ] = True
        self._frames += 1
        if self._frames.max() > MAX_FRAMES * game.spec.parts:
            raise UserError(f"An episode went past {MAX_FRAMES:,} frames. Give the game a time limit.")
        ended = np.flatnonzero(step.terminated | step.truncated)
        if len(ended):
            self._score(ended[self._playing[ended] != IDLE])
            self._begin(ended)

    def result(self) -> Matches:
        per_seat = self._episodes // SEATS
        means, squares = self._moments / per_seat
        if per_seat > 1:  # the seats are played in fixed numbers, so a seat's advantage adds no error
            variance = (squares - means**2).mean(axis=1) * per_seat / (per_seat - 1)
        else:
            variance = means.var(axis=1, ddof=1)
        returns = Estimate(means.mean(axis=1), np.sqrt(variance.clip(min=0) / self._episodes))
        choices, summaries = self._choices / self._episodes, self._summaries / self._episodes
        by_seat = Estimate(means, np.sqrt((squares - means**2).clip(min=0) / max(1, per_seat - 1)))
        return Matches(
            returns, choices, summaries, self._reservoir.situations(), self._rewarded, self._outcomes, by_seat
        )

    def _begin(self, games: IntArray) -> None:
        taken = games[: self.total - self._begun]
        episodes = self._begun + np.arange(len(taken))
        self._begun += len(taken)
        self._playing[games], self._players[games] = IDLE, RANDOM_PLAYER
        self._playing[taken] = episodes
        pairs, seats = self._pairs[episodes // self._episodes], episodes % SEATS
        self._players[taken, seats], self._players[taken, 1 - seats] = pairs.T
        self._returns[games] = self._largest[games] = self._frames[games] = 0
        self._seats.restart_games(games)
        self._chosen.reshape(self._game.games, -1)[games] = 0
        self._game.restart(games)
        self._fixed.begin(self._players, games)

    def _score(self, games: IntArray) -> None:
        pairs, seats = self._playing[games] // self._episodes, self._playing[games] % SEATS
        returns = self._returns[games] * (1 - 2 * seats)
        np.add.at(self._moments[0], (pairs, seats), returns)
        np.add.at(self._moments[1], (pairs, seats), returns**2)
        a_draw = ROUNDING * self._largest[games]
        np.add.at(self._outcomes, (pairs, seats, 1 - (returns > a_draw) + (returns < -a_draw)), 1)
        for side, seat in enumerate((seats, 1 - seats)):
            np.add.at(self._choices[:, side], pairs, self._chosen[SEATS * games + seat])
            np.add.at(self._summaries[:, side], pairs, self._game.summaries[games, seat])
        self.finished += len(games)


class _Reservoir:
    """A uniform sample of all the rows offered (Vitter's algorithm R)."""

    def __init__(self, game: BatchedGame) -> None:
        self._game, self._offered = game, 0
        self._kept = take_rows(self._rows(), np.zeros(SITUATIONS, np.int64))

    def offer(self, rows: IntArray, rng: np.random.Generator) -> None:
        numbers = self._offered + np.arange(len(rows))
        slots = np.where(numbers < SITUATIONS, numbers, (rng.random(len(rows)) * (numbers + 1)).astype(int))
        self._offered += len(rows)
        kept = np.flatnonzero(slots < SITUATIONS)
        if len(kept):
            for key, array in self._rows().items():
                self._kept[key][slots[kept]] = array[rows[kept]]

    def situations(self) -> Situations:
        kept = {key: array[: self._offered] for key, array in self._kept.items()}
        masks = kept.pop("masks")
        return Situations(kept, masks)

    def _rows(self) -> Arrays:
        masks = self._game.masks
        return {**by_seat(self._game), "masks": masks.reshape(-1, masks.shape[2])}
