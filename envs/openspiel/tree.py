"""A small OpenSpiel game's whole tree as arrays, and exact best responses in it."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray
from neupl.basics.compiling import compiled
from neupl.envs.batched import TIE, VECTOR, Judge, Situations, TooLargeToSolve

MAX_HISTORIES, MAX_MOVES = 300_000, 100
CHANCE = -1  # OpenSpiel's number for it; other negative ones mean that the game is over
START = (-1, 0)


class GameTree(Judge):
    """Histories are numbered breadth first, so that a history's children stand together."""

    def __init__(self, game: Any, see: Callable[[Any], list[float]]) -> None:
        _require_small(game)
        self._game = game
        self._last_moves = [(0, 0)]  # each history's parent, and the action there
        self.information_states: dict[str, int] = {}  # numbered, each after those that lead to it
        came_from: list[tuple[int, int]] = []  # its player's last information state, and the action there
        endings = []  # both seats' last moves, and seat 0's return times the chance of getting there
        vectors: list[Float32Array] = []
        masks, histories = [], []
        pending, numbered = deque([(game.new_initial_state(), [START, START], 1.0, 1.0)]), 1
        while pending:
            state, last, chance, reach = pending.popleft()
            turn, number, (first, second) = state.current_player(), -1, state.returns()
            if turn >= 0:
                number = self.information_states.setdefault(state.information_state_string(), len(vectors))
                if number == len(vectors):
                    vectors.append(np.array(see(state), np.float32))
                    masks.append(state.legal_actions_mask())
                    came_from.append(last[turn])
                elif came_from[number] != last[turn]:
                    raise TooLargeToSolve("its players forget their own moves.")
            moves = (
                state.chance_outcomes()
                if turn == CHANCE
                else [(action, 1.0) for action in state.legal_actions()]
            )
            histories.append((turn, number, numbered, len(moves), chance, (first - second) / 2))
            numbered += len(moves)
            if not moves:
                endings.append((*last[0], *last[1], reach * (first - second) / 2))
            for action, likelihood in moves:
                self._last_moves.append((len(histories) - 1, action))
                following = [(number, action) if seat == turn else move for seat, move in enumerate(last)]
                pending.append((state.child(action), following, likelihood, reach * likelihood))
        columns = np.array(histories).T
        turns, states, children, counts = columns[:4].astype(np.int64, order="C")
        self.vectors, self.masks = np.array(vectors), np.array(masks, np.bool_)
        self._came_from, self._worth = np.array(came_from, np.int64), np.array(endings)[:, 4].copy()
        self._endings = np.array(endings)[:, :4].astype(np.int64).reshape(-1, 2, 2)
        self.arrays = (
            turns,
            states,
            children,
            counts,
            columns[4].copy(),
            columns[5].copy(),
            self.vectors,
            self.masks,
        )

    def state(self, history: int) -> Any:
        """OpenSpiel's own."""
        parent, action = self._last_moves[history]
        return self.state(parent).child(action) if history else self._game.new_initial_state()

    def situations(self) -> Situations:
        return Situations({VECTOR: self.vectors}, self.masks)

    def earlier(self) -> IntArray:
        return self._came_from[:, 0]

    def exploitability(self, policies: FloatArray, mixtures: FloatArray) -> FloatArray:
        """In sequence form, where a mixture of players is the same mixture of their realisation plans."""
        plans = np.array([_realisation_plan(policy, self._came_from) for policy in policies])
        return np.array([self._values(np.tensordot(row, plans, 1))[-1, 0] / 2 for row in mixtures])

    def responses(self, graph: FloatArray) -> FloatArray:
        policies = [self.masks / self.masks.sum(axis=1, keepdims=True)]
        plans = np.zeros((1 + len(graph), len(self.masks) + 1, self.masks.shape[1]))
        for number, row in enumerate(graph):
            plans[number] = _realisation_plan(policies[-1], self._came_from)
            values = np.where(self.masks, self._values(np.tensordot(row, plans, 1))[:-1], -np.inf)
            best = values >= values.max(axis=1, keepdims=True) - TIE * np.abs(self._worth).max()
            policies.append(best / best.sum(axis=1, keepdims=True))
        return np.array(policies)

    def _values(self, plan: FloatArray) -> FloatArray:
        return _best_response_values(plan, self._came_from, self.masks, self._endings, self._worth)


def _require_small(game: Any) -> None:
    kind = game.get_type()
    if not kind.provides_information_state_string or kind.chance_mode == kind.ChanceMode.SAMPLED_STOCHASTIC:
        raise TooLargeToSolve("OpenSpiel cannot walk this game's tree.")
    pending, histories = [game.new_initial_state()], 1
    while pending:
        state = pending.pop()
        children = [state.child(action) for action in state.legal_actions()]
        pending += children
        histories += len(children)
        if histories > MAX_HISTORIES or state.move_number() > MAX_MOVES:
            raise TooLargeToSolve(
                f"its tree is past the limit of {MAX_HISTORIES:,} histories or {MAX_MOVES} moves."
            )


@compiled()
def _realisation_plan(policy: FloatArray, came_from: IntArray) -> FloatArray:
    """The product of a seat's own chances on the way to each move. The last row is START's."""
    plan = np.ones((len(policy) + 1, policy.shape[1]))
    for state in range(len(policy)):
        for action in range(policy.shape[1]):
            plan[state, action] = plan[came_from[state, 0], came_from[state, 1]] * policy[state, action]
    return plan


@compiled()
def _best_response_values(
    plan: FloatArray, came_from: IntArray, legal: BoolArray, endings: IntArray, worth: FloatArray
) -> FloatArray:
    """Each move's counterfactual value against the plan. START's is what the two seats can earn together."""
    values = np.zeros(plan.shape)
    for ending in range(len(worth)):
        for seat in range(2):
            own, other = endings[ending, seat], endings[ending, 1 - seat]
            values[own[0], own[1]] += (1 - 2 * seat) * plan[other[0], other[1]] * worth[ending]
    for state in range(len(legal) - 1, -1, -1):
        best = -np.inf
        for action in range(legal.shape[1]):
            if legal[state, action]:
                best = max(best, values[state, action])
        values[came_from[state, 0], came_from[state, 1]] += best
    return values
