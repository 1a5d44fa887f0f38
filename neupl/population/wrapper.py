"""The NeuPL wrapper: a batch of two-player games, seen as single-player games of the drawn learners."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import BoolArray, Float32Array, IntArray
from neupl.basics.compiling import compiled
from neupl.envs.batched import SEATS, BatchedGame
from neupl.population.acting import RANDOM_PLAYER, Seats
from neupl.population.fixed import FixedPlayers, PlayerFactory
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import Policy
from neupl.population.priors import Priors

STOCK = 8  # pairings for each game are drawn at a time: a call to numpy costs as much as hundreds of them
NEVER = 2**62


class LearnerStep(NamedTuple):
    rewards: Float32Array  # [games]; the game's own
    training_rewards: Float32Array  # [games]; shaped, where the game shapes agent 1's
    terminated: BoolArray  # [games]
    truncated: BoolArray  # [games]


class PopulationEnv:
    """Draws a learner and an opponent for each episode, and plays the opponent's seat.

    With `frozen_opponents` = n, the policy's agents 1..n are the opponents and the learners follow them.
    With `self_play`, an agent that meets itself learns in both seats.
    Seat s of game g is numbered 2g + s.
    """

    def __init__(
        self,
        game: BatchedGame,
        matchmaker: Matchmaker,
        policy: Policy,
        rng: np.random.Generator,
        frozen_opponents: int = 0,
        self_play: bool = False,
        fixed: Sequence[PlayerFactory] = (),
        priors: Priors | None = None,
    ) -> None:
        self.game, self.seats, self.rng = game, Seats(policy, game.games * SEATS), rng
        self._frozen_opponents, self._self_play, self.priors = frozen_opponents, self_play, priors
        self._shapes = not (frozen_opponents or self_play or fixed)  # only against the random player alone
        self.learners: IntArray = np.zeros(game.games, np.int64)
        self.opponents: IntArray = np.zeros(game.games, np.int64)
        self.rows: IntArray = np.zeros(game.games, np.int64)  # the drawn learner's seat
        self.practising: BoolArray = np.zeros(game.games, np.bool_)  # its return is not the true game's
        self.learning: BoolArray = np.zeros(game.games * SEATS, np.bool_)  # the seats that are trained on
        self.exploration: Float32Array = np.zeros(game.games * SEATS, np.float32)  # see `Seats.choose`
        self._players: IntArray = np.zeros(game.games * SEATS, np.int64)
        self._frame, self._cut_at = 0, np.full(game.games, NEVER)
        self._fixed = FixedPlayers(fixed, game, rng)
        self.follow(matchmaker)
        self.restart(np.arange(game.games))

    def follow(self, matchmaker: Matchmaker) -> None:
        """From each game's next episode on."""
        self._matchmaker, self._stock = matchmaker, np.zeros((0, 6), np.int64)

    def restart(self, which: IntArray) -> None:
        """New episodes with new pairs."""
        if len(which) > len(self._stock):
            self._stock = self._matchmaker.pairings(STOCK * self.game.games, self.rng)
        state = (self.learners, self.opponents, self.rows, self.practising, self.learning, self._players)
        numbering = (self._frozen_opponents, self._matchmaker.agents)
        true, anywhere = _assign_players(
            which,
            self._stock,
            *state,
            *numbering,
            self._self_play,
            self.exploration,
            self._matchmaker.exploration,
        )
        self._stock = self._stock[len(which) :]
        self.seats.restart_games(which)
        if self.priors:
            told, odds = self.priors.draw(self.learners[which], self.opponents[which], self.rng)
            self.seats.set_priors(self.rows[which[told]], odds)
            self.practising[which[told]] = True
        self.game.restart(true)
        if len(anywhere):
            self.game.restart_anywhere(anywhere)
        if frames := self._matchmaker.anywhere_frames:
            self._cut_at[true], self._cut_at[anywhere] = NEVER, self._frame + frames
        self._fixed.begin(self._players.reshape(-1, SEATS), which)

    def decide(self) -> tuple[IntArray, Float32Array]:
        """Both seats' actions and log-probabilities from one pass of the policy."""
        players = self._players.reshape(-1, SEATS)
        actions, log_probs = self.seats.choose(self.game, players, self.rng, self.exploration)
        self._fixed.act(actions)
        return actions, log_probs

    def advance(self, actions: IntArray) -> LearnerStep:
        """Play `[games, seats]` actions. Ended games await `restart`."""
        step = self.game.advance(actions)
        rewards = training_rewards = step.rewards.take(self.rows)
        if step.shaped_rewards is not None and self._shapes:
            training_rewards = np.where(self.learners == 1, step.shaped_rewards.take(self.rows), rewards)
        self._frame, truncated = self._frame + 1, step.truncated
        if self._matchmaker.anywhere_frames:
            truncated = truncated | _with_both_seats_choosing(self._cut_at <= self._frame, self.game.masks)
        return LearnerStep(rewards, training_rewards, step.terminated, truncated)

    def step(self, learner_actions: IntArray) -> LearnerStep:
        """`advance` for a caller who chooses the learners' actions itself."""
        players = self._players.copy()
        players[self.rows] = RANDOM_PLAYER  # costs no network pass, and is overwritten below
        actions, _ = self.seats.choose(self.game, players.reshape(-1, SEATS), self.rng)
        actions.put(self.rows, learner_actions)
        return self.advance(actions)


@compiled()
def _assign_players(
    which: IntArray,
    pairings: IntArray,
    learners: IntArray,
    opponents: IntArray,
    rows: IntArray,
    practising: BoolArray,
    learning: BoolArray,
    players: IntArray,
    frozen_opponents: int,
    agents: int,
    self_play: bool,
    exploration: Float32Array,
    share: float,
) -> tuple[IntArray, IntArray]:
    """Returns the games that begin at the true start, and those that begin anywhere."""
    games, true, scattered = np.empty((2, len(which)), np.int64), 0, 0
    for index, game in enumerate(which):
        learner, opponent, row = pairings[index, 0], pairings[index, 1], SEATS * game + pairings[index, 2]
        learners[game], opponents[game], rows[game] = learner, opponent, row
        players[row] = learner + frozen_opponents
        players[row ^ 1] = opponent if opponent <= agents else agents - opponent
        anywhere, explores, practising[game] = pairings[index, 3], pairings[index, 4], pairings[index, 5]
        exploration[row], exploration[row ^ 1] = explores * share, 0
        learning[row], learning[row ^ 1] = True, self_play and opponent == learner and not explores
        games[anywhere, scattered if anywhere else true] = game
        true, scattered = true + 1 - anywhere, scattered + anywhere
    return games[0, :true], games[1, :scattered]


@compiled()
def _with_both_seats_choosing(due: BoolArray, masks: BoolArray) -> BoolArray:
    """Of the games that are due, those in which both seats have a choice: the critic knows no others."""
    for game in range(len(due)):
        if due[game]:
            due[game] = masks[game, 0].sum() > 1 and masks[game, 1].sum() > 1
    return due
