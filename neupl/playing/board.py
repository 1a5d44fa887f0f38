"""One match's board, as the page draws it."""

from typing import Any

import numpy as np

from neupl.envs.batched import BatchedGame
from neupl.playing.board_rules import EMPTY, OWN, THEIRS, BoardRules


class Board:
    def __init__(self, rules: BoardRules, game: BatchedGame) -> None:
        self._rules, self._game = rules, game
        self._owners: Any = None
        self._marks: list[str] = []
        self._last: list[int] = []  # the cells of the opponent's latest move
        self._unseen: list[tuple[int, int]] = []  # the owner and the action of each move since the last look

    def moved(self, seat: int, action: int) -> None:
        self._unseen.append((OWN if seat == self._rules.seat else THEIRS, action))

    def scene(self, legal: list[int]) -> dict[str, Any] | None:
        """`rows` has the cells' numbers, as they are drawn."""
        self._look()
        rules, owners = self._rules, self._owners
        if owners is None:
            return None
        rows = np.arange(owners.size).reshape(owners.shape)
        clicks = {action: rules.click(self._game, action, owners) for action in legal}
        return {
            "rows": rows[:: -1 if rules.upside_down else 1, :: -1 if rules.mirrored else 1].tolist(),
            "owners": owners.ravel().tolist(),
            "marks": self._marks,
            "last": self._last,
            "goal": rules.goal,
            "slant": rules.slant,
            "clicks": [{"action": action, **click._asdict()} for action, click in clicks.items() if click],
        }

    def _look(self) -> None:
        before, moves, self._unseen = self._owners, self._unseen, []
        if before is not None and not moves:
            return
        if (planes := self._rules.planes(self._game)) is not None:
            self._owners, self._marks = self._rules.owners_of(planes), self._rules.marks(planes)
        elif before is not None:  # many games show nothing once they are over
            self._owners = before.copy()
            for owner, action in moves:
                self._place(owner, action)
        if self._owners is not None and any(owner == THEIRS for owner, _ in moves):
            self._last = self._newly_theirs(before)
        elif moves:
            self._last = []

    def _newly_theirs(self, before: Any) -> list[int]:
        """Pieces that only changed hands are left out, unless there is no other."""
        theirs = self._owners == THEIRS
        if before is None:
            return np.flatnonzero(theirs).tolist() if theirs.sum() == 1 else []
        placed = theirs & (before == EMPTY)
        return np.flatnonzero(placed if placed.any() else theirs & (before != THEIRS)).tolist()

    def _place(self, owner: int, action: int) -> None:
        click = self._rules.click(self._game, action, self._owners)
        free = [cell for cell in (click.targets if click else ()) if self._owners.flat[cell] == EMPTY]
        if free:
            self._owners.flat[free[0 if self._rules.upside_down else -1]] = owner
