"""Playing the wrapper environment into the columns that APPO's loss reads.

A sample is one stream of rows, game after game, and holds the learners' decisions only. A game's stretch
ends in a true ending (discount 0) or in a masked bootstrap row. That row is the game's latest decision,
whose outcome is not known yet; it is trained on as the first row of the next sample.
"""

import numpy as np
from numba import njit

from neupl.basics.arrays import Arrays, BoolArray, Float32Array, FloatArray, IntArray
from neupl.learning.samples import (
    ACTIONS,
    AGENTS,
    DISCOUNTS,
    LOG_PROBS,
    LOSS_MASK,
    MASKS,
    OPPONENTS,
    REWARDS,
    Episodes,
    Sample,
)
from neupl.population.acting import by_seat, take_rows
from neupl.population.wrapper import PopulationEnv

NO_ROW = -1
# V-trace does not look at the loss mask: a bootstrap row's own TD error would flow back and cancel the
# value that the row is there to give. This behaviour log-probability makes its importance weight vanish.
BOOTSTRAP_LOG_PROB = 60.0


class Rollout:
    def __init__(
        self,
        env: PopulationEnv,
        agents: int,
        rows: int,
        fragment: int,
        gamma: float,
        scale: float,
        fold: bool,
    ) -> None:
        """With `fold`, a frame with one legal action joins the decision before it, and makes no row."""
        self.env = env
        self._agents, self._rows, self._fragment = agents, rows, fragment
        self._gamma, self._scale, self._fold = gamma, scale, fold
        games = env.game.games
        capacity = rows + 3 * games
        self._seen = {key: np.zeros((capacity, *a.shape[1:]), a.dtype) for key, a in self._visible().items()}
        self._numbers: Arrays = {
            **{key: np.zeros(capacity, np.int64) for key in ("game", AGENTS, OPPONENTS, ACTIONS)},
            **{key: np.zeros(capacity, np.float32) for key in (LOG_PROBS, REWARDS, DISCOUNTS)},
            LOSS_MASK: np.zeros(capacity, np.bool_),
        }
        self._size = 0
        self._open: IntArray = np.full(games, NO_ROW)  # the row that each game's rewards now go to
        self._returns, self._lengths = np.zeros(games), np.zeros(games, np.int64)
        self._ended = np.zeros(agents)  # each agent's episodes in this sample, practice included

    def sample(self) -> Sample:
        ended: list[Episodes] = [Episodes(*(np.zeros(0, kind) for kind in (int, int, float, int)))]
        frames = 0
        while self._size - np.count_nonzero(self._open != NO_ROW) < self._rows:
            self._play_frame(ended)
            frames += self.env.game.games
        columns = self._cut()
        episodes = Episodes(*map(np.concatenate, zip(*ended, strict=True)))
        return Sample(columns, int(columns[LOSS_MASK].sum()), frames, episodes, self._signs(columns))

    def _play_frame(self, ended: list[Episodes]) -> None:
        env, numbers = self.env, self._numbers
        actions, log_probs = env.decide()
        self._add_rows(_deciding(env.game.masks, env.rows, self._fold), actions, log_probs)
        step = env.advance(actions)
        over = _credit(
            (step.rewards, step.training_rewards, step.terminated, step.truncated),
            (self._open, numbers[REWARDS], numbers[DISCOUNTS], self._returns, self._lengths),
            self._gamma,
            self._scale,
        )
        if len(over):
            cut_short = over[self._open[over] != NO_ROW]
            if len(cut_short):  # a time limit bootstraps from the last observation
                self._add_rows(cut_short, actions, log_probs)
                numbers[LOSS_MASK][self._open[cut_short]] = False
                self._open[cut_short] = NO_ROW
            self._ended += np.bincount(env.learners[over] - 1, minlength=self._agents)
            true = over[~env.practising[over]]
            ended.append(
                Episodes(env.learners[true], env.opponents[true], self._returns[true], self._lengths[true])
            )
            self._returns[over] = self._lengths[over] = 0
            env.restart(over)

    def _visible(self) -> Arrays:
        masks = self.env.game.masks
        return {**by_seat(self.env.game), MASKS: masks.reshape(-1, masks.shape[-1])}

    def _add_rows(self, games: IntArray, actions: IntArray, log_probs: Float32Array) -> None:
        env, start, end = self.env, self._size, self._size + len(games)
        seats = env.rows[games]
        for key, array in self._visible().items():
            array.take(seats, axis=0, out=self._seen[key][start:end], mode="clip")  # "raise" would copy twice
        decisions = (env.learners, env.opponents, actions.reshape(-1), log_probs.reshape(-1))
        _open_rows(start, games, seats, decisions, self._open, tuple(self._numbers.values()))
        self._size = end

    def _cut(self) -> Arrays:
        """The rows so far as a stream of whole fragments. Open rows stay behind, too, for the next sample."""
        stored = {**self._seen, **self._numbers}
        waiting = np.flatnonzero(self._open != NO_ROW)
        carried = take_rows(stored, self._open[waiting])
        self._numbers[LOSS_MASK][self._open[waiting]] = False

        order = np.argsort(stored.pop("game")[: self._size].astype(np.uint16), kind="stable")
        columns = take_rows(stored, np.pad(order, (0, -self._size % self._fragment), "edge"))
        columns[LOSS_MASK][self._size :] = False
        unused = ~columns[LOSS_MASK]
        columns[REWARDS][unused] = columns[DISCOUNTS][unused] = 0
        columns[LOG_PROBS][unused] = BOOTSTRAP_LOG_PROB

        self._size = len(waiting)
        self._open[waiting] = np.arange(self._size)
        for key, array in (self._seen | self._numbers).items():
            array[: self._size] = carried[key]
        return columns

    def _signs(self, columns: Arrays) -> FloatArray:
        chosen = columns[LOSS_MASK] & (columns[MASKS].sum(axis=1) > 1)
        amounts = (chosen, -columns[LOG_PROBS] * chosen, columns[REWARDS] != 0)
        signs = [np.bincount(columns[AGENTS] - 1, amount, self._agents) for amount in amounts]
        ended, self._ended = self._ended, np.zeros(self._agents)
        return np.stack([*signs, ended])


@njit(cache=True)
def _deciding(masks: BoolArray, seats: IntArray, fold: bool) -> IntArray:
    """The games in which this frame makes a row."""
    legal = np.zeros(len(masks), np.int64)
    for game in range(len(masks)):
        for action in range(masks.shape[2]):
            legal[game] += masks[game, seats[game] % 2, action]
    return np.flatnonzero(legal > (1 if fold else 0))


@njit(cache=True)
def _open_rows(
    start: int, games: IntArray, seats: IntArray, decisions: tuple, open_rows: IntArray, columns: tuple
) -> None:
    learners, opponents, actions, log_probs = decisions
    to_game, to_agent, to_opponent, to_action, to_log_prob, to_reward, to_discount, to_loss_mask = columns
    for index, game in enumerate(games):
        row = open_rows[game] = start + index
        to_game[row], to_agent[row], to_opponent[row] = game, learners[game], opponents[game]
        to_action[row], to_log_prob[row] = actions[seats[index]], log_probs[seats[index]]
        to_reward[row], to_discount[row], to_loss_mask[row] = 0, 1, True


@njit(cache=True)
def _credit(step: tuple, ledger: tuple, gamma: float, scale: float) -> IntArray:
    """Add a frame's rewards to each game's latest decision. Returns the games that ended."""
    rewards, training_rewards, terminated, truncated = step
    open_rows, row_rewards, row_discounts, returns, lengths = ledger
    for game, row in enumerate(open_rows):
        returns[game] += rewards[game]
        lengths[game] += 1
        if row != NO_ROW:
            row_rewards[row] += row_discounts[row] * scale * training_rewards[game]
            row_discounts[row] *= gamma
            if terminated[game]:
                row_discounts[row], open_rows[game] = 0, NO_ROW
    return np.flatnonzero(terminated | truncated)
