"""Finding out, by playing at random, whose pieces a board shows and where each action puts one."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from neupl.basics.arrays import IntArray
from neupl.envs.batched import SEATS, BatchedGame
from neupl.envs.foreign.game import ForeignBatch
from neupl.envs.foreign.masks import NAMES
from neupl.envs.foreign.parts import Part
from neupl.envs.openspiel.faults import true_shape
from neupl.envs.openspiel.states import OpenSpielGame
from neupl.envs.probe import random_actions

EMPTY, OWN, THEIRS, NO_CELL = range(4)
FRAMES, SMALLEST_SIDE, LARGEST_SIDE, MOST_KINDS = 400, 3, 26, 16
MOSTLY = 0.9  # of the moves that show where they were made; the others may have been captured at once
# OpenSpiel's tensors do not say how a board is drawn.
ROWS_COUNT_UP, SLANTS = ("chess", "go"), {"hex": 1, "y": 1, "havannah": -1}
GOALS = {"hex": ("Join the top to the bottom.", "Join the left side to the right.")}  # by seat
CHESSMEN = "♚♛♜♝♞♟"

Code = tuple[float, ...]  # what a cell holds, in all the planes


class Click(NamedTuple):
    """Cells are numbered row by row."""

    source: int | None  # of a piece that moves
    targets: list[int]  # any of these


class BoardRules(ABC):
    """For one seat. `owners` is empty if the game has no board that can be played by clicking."""

    def __init__(self, seat: int) -> None:
        self.seat, self.owners = seat, dict[Code, int]()
        self.upside_down = self.mirrored = self.by_columns = False
        self.slant, self.goal, self._planes = 0, "", np.zeros(0, np.int64)

    @abstractmethod
    def planes(self, game: Any) -> np.ndarray | None:
        """`[height, width, planes]`, as the seat sees it now. None if the game does not show it."""

    @abstractmethod
    def click(self, game: Any, action: int, owners: IntArray) -> Click | None: ...

    def owners_of(self, planes: np.ndarray) -> IntArray:
        return np.reshape([self.owners.get(code, NO_CELL) for code in self._codes(planes)], planes.shape[:2])

    def marks(self, planes: np.ndarray) -> list[str]:
        """For pieces of several kinds."""
        return [""] * math.prod(planes.shape[:2])

    def _codes(self, planes: np.ndarray) -> list[Code]:
        return [*map(tuple, planes[:, :, self._planes].reshape(-1, len(self._planes)).tolist())]

    def _random_play(self, game: BatchedGame) -> Iterator[list[tuple[np.ndarray | None, int, int]]]:
        """For each episode, each frame's planes, who had a choice (or -1), and the seat's action."""
        rng, episodes = np.random.default_rng(0), [list[tuple[np.ndarray | None, int, int]]()]
        game.reset()
        for _ in range(FRAMES):
            choosing, actions = game.masks[0].sum(axis=1) > 1, random_actions(game.masks, rng)
            mover = self.seat if choosing[self.seat] else 1 - self.seat if choosing.any() else -1
            episodes[-1].append((self.planes(game), mover, int(actions[0, self.seat])))
            step = game.step(actions)
            if step.terminated[0] or step.truncated[0]:
                episodes.append([])
        if seen := [planes for episode in episodes for planes, *_ in episode if planes is not None]:
            # A plane that is the same all over says whose turn it is, or the like.
            self._planes = np.flatnonzero(np.ptp(seen, axis=(1, 2)).any(axis=0))
        yield from episodes if len(self._planes) else ()


class OpenSpielBoard(BoardRules):
    """A piece belongs to the seat whose moves alone make it appear. Each legal move is tried on a copy."""

    def __init__(self, game: OpenSpielGame, seat: int) -> None:
        super().__init__(seat)
        rules = game.openspiel_state(0).get_game()
        self._name, self._shape = (
            rules.get_type().short_name,
            true_shape(rules, rules.observation_tensor_shape()),
        )
        if len(self._shape) != 3 or not _fits(self._shape[1:]):
            return
        appeared = [Counter[Code]() for _ in range(SEATS)]
        for episode in self._random_play(game):
            for (before, mover, _), (after, *_) in zip(episode, episode[1:], strict=False):
                pairs = zip(self._codes(before), self._codes(after), strict=True)  # type: ignore[arg-type]
                appeared[mover].update(new for old, new in pairs if new != old and mover >= 0)
        game.reset()
        own, theirs, start = appeared[seat], appeared[1 - seat], self.planes(game)
        if own - theirs and theirs - own and len(own | theirs) <= 2 * MOST_KINDS:
            common = Counter(code for code in self._codes(start) if any(code))
            empty = ((own & theirs) or common).most_common(1)[0][0]
            self.owners = dict.fromkeys(own, OWN) | dict.fromkeys(theirs, THEIRS) | {empty: EMPTY}
            self._orient(game, self.owners_of(start))

    def planes(self, game: OpenSpielGame) -> np.ndarray:
        return self._planes_of(game.openspiel_state(0))

    def click(self, game: OpenSpielGame, action: int, owners: IntArray) -> Click | None:
        if self.by_columns:
            return Click(None, [*range(action, owners.size, owners.shape[1])])
        after = self.owners_of(self._planes_of(game.openspiel_state(0).child(action)))
        left, taken = (owners == OWN) & (after != OWN), (owners != OWN) & (after == OWN)
        sources, targets = (
            np.flatnonzero(left),
            np.flatnonzero(taken if left.any() else taken & (owners == EMPTY)),
        )
        if len(sources) > 1 or len(targets) != 1:
            return None
        return Click(int(sources[0]) if len(sources) else None, targets.tolist())

    def marks(self, planes: np.ndarray) -> list[str]:
        kinds = planes.reshape(-1, planes.shape[2]).argmax(axis=1).tolist()
        if self._name == "chess":
            return [CHESSMEN[kind // 2 : kind // 2 + 1] for kind in kinds]
        return ["♛" * (self._name == "checkers" and kind in (1, 2)) for kind in kinds]

    def _planes_of(self, state: Any) -> np.ndarray:
        return np.reshape(state.observation_tensor(self.seat), self._shape).transpose(1, 2, 0)

    def _orient(self, game: OpenSpielGame, start: IntArray) -> None:
        """Pieces fall downward, and the seat's own begin at the bottom."""
        state, (height, width) = game.openspiel_state(0), start.shape
        self.slant, self.upside_down = SLANTS.get(self._name, 0), self._name in ROWS_COUNT_UP
        self.goal = GOALS[self._name][self.seat] if self._name in GOALS else ""
        if game.masks.shape[2] == width and (start == EMPTY).all():
            rows, columns = np.nonzero(self.owners_of(self._planes_of(state.child(1))) != EMPTY)
            self.by_columns, self.upside_down = columns.tolist() == [1], rows.tolist() == [0]
        elif (start == OWN).any():
            rows = np.nonzero((start[::-1] if self.upside_down else start) == OWN)[0]
            self.mirrored = bool(rows.mean() < (height - 1) / 2 - 0.6)
            self.upside_down ^= self.mirrored


class ForeignBoard(BoardRules):
    """A board whose actions are its cells or its columns. It is compared from one own turn to the next."""

    def __init__(self, game: ForeignBatch, seat: int) -> None:
        super().__init__(seat)
        self._layout, self._actions = game.layout, game.layout.actions[seat].count
        parts = (part for part, _ in game.layout.placed[seat] if isinstance(part, Part))
        self._part = next((p for p in parts if not set(p.key) & set(NAMES) and self._shape_of(p)), None)
        if self._part is None or game.layout.in_parts:
            return
        moves = []
        for episode in self._random_play(game):
            turns = [
                (self._codes(seen), act) for seen, mover, act in episode if mover == seat and seen is not None
            ]
            moves += [(old, action, new) for (old, action), (new, _) in zip(turns, turns[1:], strict=False)]
        for regions in self._readings(*self._shape_of(self._part)):
            self._regions = regions  # of each action
            if self._learn(moves):
                return

    def planes(self, game: ForeignBatch) -> np.ndarray | None:
        if (view := game.view(0, self.seat)) is None or self._part is None:
            return None
        cells = np.array(self._layout.value_of(self.seat, view, self._part), float)
        cells = np.moveaxis(cells, 0, 2) if cells.ndim == 3 and not self._part.board[1] else cells
        return cells.reshape(*self._shape_of(self._part), -1)

    def click(self, game: Any, action: int, owners: IntArray) -> Click | None:
        return Click(None, self._regions[action]) if action < len(self._regions) else None

    def _shape_of(self, part: Part) -> tuple[int, ...]:
        """Empty for what is no board. A flat one is square, or has a column for each action."""
        shape, size = tuple(part.space.shape), math.prod(part.space.shape)
        if len(shape) == 1:
            square = self._actions - size in (0, 1) and math.isqrt(size) ** 2 == size
            width = math.isqrt(size) if square else self._actions
            shape = (size // width, width) if size % width == 0 else ()
        elif len(shape) == 3:
            shape = shape[:2] if part.board[1] else shape[1:]
        return shape if len(shape) == 2 and _fits(shape) else ()

    def _readings(self, height: int, width: int) -> Iterator[list[list[int]]]:
        """The cells that each action might stand for. One more action may be a pass."""
        cells = np.arange(height * width).reshape(height, width)
        for regions in (cells.reshape(-1, 1), cells.T.reshape(-1, 1), cells.T):
            if self._actions - len(regions) in (0, 1):
                yield regions.tolist()

    def _learn(self, moves: list[tuple[list[Code], int, list[Code]]]) -> bool:
        changes = [
            [(cell, old[cell], new[cell]) for cell in self._regions[action] if old[cell] != new[cell]]
            for old, action, new in moves
            if action < len(self._regions)
        ]
        lone, kinds = (
            [each[0] for each in changes if len(each) == 1],
            {code for *_, new in moves for code in new},
        )
        if not lone or np.mean([*map(bool, changes)]) < MOSTLY or len(kinds) > MOST_KINDS:
            return False
        _, before, after = zip(*lone, strict=True)
        empty, own = (Counter(codes).most_common(1)[0][0] for codes in (before, after))
        self.owners = dict.fromkeys(kinds, THEIRS) | {empty: EMPTY, own: OWN}
        self.by_columns = len(self._regions[0]) > 1
        middle = len(self._regions) * len(self._regions[0]) / 2
        self.upside_down = self.by_columns and changes[0][0][0] < middle if changes[0] else False
        return True


def board_rules(game: BatchedGame, seat: int) -> BoardRules | None:
    """It plays the game to find out."""
    rules: BoardRules | None = None
    if isinstance(game, ForeignBatch):
        rules = ForeignBoard(game, seat)
    elif isinstance(game, OpenSpielGame) and game.spec.hides_nothing:
        shown = game.openspiel_state(0).get_game().get_type().provides_observation_tensor
        rules = OpenSpielBoard(game, seat) if shown else None
    return rules if rules and rules.owners else None


def _fits(sides: Any) -> bool:
    return min(sides) >= SMALLEST_SIDE and max(sides) <= LARGEST_SIDE
