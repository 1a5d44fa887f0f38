"""Playing the wrapper environment into the columns that APPO's loss reads.

A sample is one stream of rows, seat after seat, and holds the learners' decisions only. A seat's stretch
ends in a true ending (discount 0) or in a masked bootstrap row. That row is the seat's latest decision,
whose outcome is not known yet; it is trained on as the first row of the next sample.
"""

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled
from neupl.envs.batched import MEMORY, PIXELS, SEATS, VECTOR
from neupl.kernels import take_places
from neupl.learning.health import DECISIONS, ENDED, REWARDED, SURPRISE
from neupl.learning.samples import (
    ACTIONS,
    AGENTS,
    DISCOUNTS,
    IMPORTANCE,
    LOG_PROBS,
    LOSS_MASK,
    MASKS,
    OPPONENTS,
    OTHER_MOVES,
    OTHER_VECTORS,
    REWARDS,
    STARTS,
    Episodes,
    Sample,
)
from neupl.population.acting import by_seat
from neupl.population.policies import take_rows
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
        pixel_places: IntArray | None = None,
        central: bool = False,
        memory: int = 0,
        episode_rows: float = 0,
    ) -> None:
        """With `fold`, a frame with one legal action joins the decision before it, and makes no row.

        With the network's `pixel_places`, a row keeps only those bytes. For a `central` critic, it also has
        the other seat's view and move, and with `memory` the seat's state before that frame.
        """
        self.env = env
        self._agents, self._rows, self._fragment = agents, rows, fragment
        self._gamma, self._scale, self._fold = gamma ** (1 / env.game.spec.parts), scale, fold
        games, seats = env.game.games, SEATS * env.game.games
        capacity = rows + 3 * seats
        self._seen = {key: np.zeros((capacity, *a.shape[1:]), a.dtype) for key, a in self._visible().items()}
        self._pixel_places = pixel_places
        if pixel_places is not None:
            self._seen[PIXELS] = np.zeros((capacity, *pixel_places.shape), np.uint8)
        self._moves = np.zeros(seats, np.int64) if central else None  # each seat's latest
        if central:
            self._seen[OTHER_VECTORS] = np.zeros_like(self._seen[VECTOR])
            self._seen[OTHER_MOVES] = np.zeros(capacity, np.int64)
        if memory:
            self._seen[MEMORY] = np.zeros((capacity, memory), np.float32)
            self._seen[STARTS] = np.zeros(capacity, np.bool_)
        self._numbers: Arrays = {
            **{key: np.zeros(capacity, np.int64) for key in ("seat", AGENTS, OPPONENTS, ACTIONS)},
            **{key: np.zeros(capacity, np.float32) for key in (LOG_PROBS, IMPORTANCE, REWARDS, DISCOUNTS)},
            LOSS_MASK: np.zeros(capacity, np.bool_),
        }
        # Episodes of one length would stay in step for ever, and each batch would show one moment of them.
        # So, given `episode_rows`, each of the first samples begins some games anew.
        samples = int(episode_rows * games / rows)
        self._in_step = np.array_split(np.arange(games), samples) if samples > 1 else []
        self._size = 0
        self._open: IntArray = np.full(seats, NO_ROW)  # the row that each seat's rewards now go to
        self._totals = np.zeros((games, 2))  # each episode's return and length so far

    def sample(self) -> Sample:
        records, frames = [np.zeros((0, 5))], 0
        self.abandon(self._in_step.pop() if self._in_step else np.zeros(0, np.int64))
        while self._size < self._rows or self._size - np.count_nonzero(self._open != NO_ROW) < self._rows:
            records.append(self._play_frame())
            frames += self.env.game.games
        columns, ended = self._cut(), np.concatenate(records)
        learners, opponents, returns, lengths = ended[ended[:, -1] == 0, :-1].T
        parts = self.env.game.spec.parts  # the steps of one frame
        frames, lengths = -(-frames // parts), lengths.astype(int) // parts
        episodes = Episodes(learners.astype(int), opponents.astype(int), returns.copy(), lengths)
        counts = _health_counts(
            *(columns[key] for key in (AGENTS, LOSS_MASK, MASKS, LOG_PROBS, IMPORTANCE, REWARDS)),
            self._agents,
        )
        counts[ENDED] = np.bincount(ended[:, 0].astype(int) - 1, minlength=self._agents)
        return Sample(columns, int(columns[LOSS_MASK].sum()), frames, episodes, counts)

    def abandon(self, games: IntArray) -> None:
        """Begin these games anew, and learn nothing from the decisions that are still open."""
        if len(games):
            rows = self._open.reshape(-1, SEATS)[games]
            self._numbers[LOSS_MASK][rows[rows != NO_ROW]] = False
            self._open.reshape(-1, SEATS)[games], self._totals[games] = NO_ROW, 0
            self._restart(games)

    def _restart(self, games: IntArray) -> None:
        self.env.restart(games)
        if self._moves is not None:
            self._moves.reshape(-1, SEATS)[games] = 0

    def _play_frame(self) -> FloatArray:
        """Returns the episodes that ended: learner, opponent, return, length, and whether it was practice."""
        env, numbers = self.env, self._numbers
        shown = env.learning if self._fold else env.learning & ~env.game.waiting().reshape(-1)
        self._note_memory(seats := _deciding(env.game.masks, shown, self._fold))
        actions, log_probs = env.decide()
        if self._moves is not None:
            _note_moves(env.game.masks, actions, self._moves)
        self._add_rows(seats, actions, log_probs)
        step = env.advance(actions)
        ledger = (self._open, numbers[REWARDS], numbers[DISCOUNTS])
        cut_short = _credit(*step[1:], env.rows, *ledger, self._gamma, self._scale)
        if len(cut_short):  # a time limit bootstraps from the last observation
            latest = self._open[cut_short]
            self._note_memory(cut_short)
            self._add_rows(cut_short, actions, log_probs)
            if self._moves is not None:
                self._repeat(latest, self._open[cut_short])
            numbers[LOSS_MASK][self._open[cut_short]] = False
            self._open[cut_short] = NO_ROW
        pairs = (env.learners, env.opponents, env.practising)
        over, records = _close(step.rewards, step.terminated, step.truncated, self._totals, *pairs)
        if len(over):
            self._restart(over)
        return records

    def _repeat(self, rows: IntArray, places: IntArray) -> None:
        """A centralised critic bootstraps from the seat's last decision, and not from what it sees after it.

        Its values need both seats' legal moves, which a game that is over does not have. On made-up ones it
        was never trained, and they would grow without bound.
        """
        for key in self._seen.keys() - {STARTS, MEMORY}:
            self._seen[key][places] = self._seen[key][rows]

    def _visible(self) -> Arrays:
        masks = self.env.game.masks
        return {**by_seat(self.env.game), MASKS: masks.reshape(-1, masks.shape[-1])}

    def _note_memory(self, seats: IntArray) -> None:
        """For the rows that these seats are about to get."""
        if MEMORY in self._seen:
            rows, states = slice(self._size, self._size + len(seats)), self._seen[MEMORY]
            states[rows] = self.env.seats.state[seats, : states.shape[1]]
            self._seen[STARTS][rows] = self._open[seats] == NO_ROW

    def _add_rows(self, seats: IntArray, actions: IntArray, log_probs: Float32Array) -> None:
        env, start, end = self.env, self._size, self._size + len(seats)
        for key, array in self._visible().items():
            out = self._seen[key][start:end]
            if key == PIXELS and self._pixel_places is not None:
                take_places(array, seats, self._pixel_places, out)
            else:
                array.take(seats, axis=0, out=out, mode="clip")  # "raise" would copy twice
        if self._moves is not None:
            by_seat(env.game)[VECTOR].take(
                seats ^ 1, axis=0, out=self._seen[OTHER_VECTORS][start:end], mode="clip"
            )
            self._seen[OTHER_MOVES][start:end] = self._moves[seats ^ 1]
        decisions = (env.learners, env.opponents, actions.reshape(-1), log_probs.reshape(-1), env.exploration)
        _open_rows(start, seats, decisions, self._seen[MASKS], self._open, tuple(self._numbers.values()))
        self._size = end

    def _cut(self) -> Arrays:
        """The rows so far as a stream of whole fragments. Open rows stay behind, too, for the next sample."""
        stored = {**self._seen, **self._numbers}
        waiting = np.flatnonzero(self._open != NO_ROW)
        carried = take_rows(stored, self._open[waiting])
        if STARTS in carried:
            carried[STARTS][:] = True
        self._numbers[LOSS_MASK][self._open[waiting]] = False

        order = np.argsort(
            stored.pop("seat")[: self._size].astype(np.min_scalar_type(len(self._open))), kind="stable"
        )
        columns = take_rows(stored, np.append(order, order[[-1] * (-self._size % self._fragment)]))
        columns[LOSS_MASK][self._size :] = False
        unused = np.flatnonzero(~columns[LOSS_MASK])
        columns[REWARDS][unused] = columns[DISCOUNTS][unused] = 0
        columns[LOG_PROBS][unused] = BOOTSTRAP_LOG_PROB

        self._size = len(waiting)
        self._open[waiting] = np.arange(self._size)
        for key, array in (self._seen | self._numbers).items():
            array[: self._size] = carried[key]
        return columns


@compiled()
def _deciding(masks: BoolArray, learning: BoolArray, fold: bool) -> IntArray:
    """The seats for which this frame makes a row."""
    seats, found = np.empty(len(learning), np.int64), 0
    for seat in range(len(learning)):
        legal = 0
        for action in range(masks.shape[2]):
            legal += masks[seat // SEATS, seat % SEATS, action]
        seats[found] = seat
        found += learning[seat] & (legal > fold)
    return seats[:found]


@compiled()
def _note_moves(masks: BoolArray, actions: IntArray, moves: IntArray) -> None:
    for seat in range(len(moves)):
        legal = 0
        for action in range(masks.shape[2]):
            legal += masks[seat // SEATS, seat % SEATS, action]
        if legal > 1:
            moves[seat] = 1 + actions[seat // SEATS, seat % SEATS]


@compiled()
def _open_rows(
    start: int, seats: IntArray, decisions: tuple, masks: BoolArray, open_rows: IntArray, columns: tuple
) -> None:
    learners, opponents, actions, log_probs, exploration = decisions
    (
        to_seat,
        to_agent,
        to_opponent,
        to_action,
        to_log_prob,
        to_importance,
        to_reward,
        to_discount,
        to_loss_mask,
    ) = columns
    for index, seat in enumerate(seats):
        row = open_rows[seat] = start + index
        to_seat[row], to_agent[row], to_opponent[row] = seat, learners[seat // 2], opponents[seat // 2]
        to_action[row], to_log_prob[row] = actions[seat], log_probs[seat]
        to_reward[row], to_discount[row], to_loss_mask[row] = 0, 1, True
        to_importance[row], share = 1, exploration[seat]
        if share:
            chance = np.exp(log_probs[seat])
            to_importance[row] = chance / ((1 - share) * chance + share / masks[row].sum())


@compiled()
def _credit(
    rewards: Float32Array,
    terminated: BoolArray,
    truncated: BoolArray,
    drawn_seats: IntArray,
    open_rows: IntArray,
    row_rewards: Float32Array,
    row_discounts: Float32Array,
    gamma: float,
    scale: float,
) -> IntArray:
    """Add a frame's rewards to each seat's latest decision. Returns the seats that a time limit cut short."""
    cut_short, found = np.empty(len(open_rows), np.int64), 0
    for seat, row in enumerate(open_rows):
        if row != NO_ROW:
            game = seat // SEATS
            reward = rewards[game] if seat == drawn_seats[game] else -rewards[game]
            row_rewards[row] += row_discounts[row] * scale * reward
            row_discounts[row] *= gamma
            if terminated[game]:
                row_discounts[row], open_rows[seat] = 0, NO_ROW
            elif truncated[game]:
                cut_short[found], found = seat, found + 1
    return cut_short[:found]


@compiled()
def _close(
    rewards: Float32Array,
    terminated: BoolArray,
    truncated: BoolArray,
    totals: FloatArray,
    learners: IntArray,
    opponents: IntArray,
    practising: BoolArray,
) -> tuple[IntArray, FloatArray]:
    """Add a frame to the episodes' totals. Returns the games that ended, and a record of each."""
    over, records, found = np.empty(len(totals), np.int64), np.empty((len(totals), 5)), 0
    for game in range(len(totals)):
        totals[game, 0] += rewards[game]
        totals[game, 1] += 1
        if terminated[game] or truncated[game]:
            over[found], records[found, 4] = game, practising[game]
            records[found, 0], records[found, 1] = learners[game], opponents[game]
            records[found, 2], records[found, 3] = totals[game, 0], totals[game, 1]
            totals[game, 0], totals[game, 1], found = 0, 0, found + 1
    return over[:found], records[:found].copy()


@compiled()
def _health_counts(
    agents: IntArray,
    trained: BoolArray,
    masks: BoolArray,
    log_probs: Float32Array,
    importance: Float32Array,
    rewards: Float32Array,
    size: int,
) -> FloatArray:
    counts = np.zeros((4, size))
    for row, agent in enumerate(agents):
        legal = 0
        for action in range(masks.shape[1]):
            legal += masks[row, action]
        if trained[row] and legal > 1:
            counts[DECISIONS, agent - 1] += 1
            counts[SURPRISE, agent - 1] -= importance[row] * log_probs[row]
        counts[REWARDED, agent - 1] += rewards[row] != 0
    return counts
