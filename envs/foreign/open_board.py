"""Finding out whether a foreign game hides nothing, so that its players need not mix their moves."""

from collections.abc import Callable

import numpy as np

from neupl.envs.batched import BatchedGame
from neupl.envs.probe import random_actions

FRAMES = 150


def is_open(game: BatchedGame, boards: Callable[[], list[np.ndarray]]) -> bool:
    """Whether both players see the same pieces on the same cells, and each move shows on the board.

    `boards` gives both views of the first game, as `[height, width, planes]`. Whose a piece is may be told by
    the order of the planes, or by a sign.
    """
    rng, moves = np.random.default_rng(0), dict[bytes, int]()

    def cells() -> np.ndarray | None:
        one, other = (np.sort(np.abs(board.astype(float)), axis=2) for board in boards())
        return one if np.array_equal(one, other) else None

    game.reset()
    before = cells()
    for _ in range(FRAMES):
        actions, chose = random_actions(game.masks, rng), game.masks[0].sum(axis=1) > 1
        step = game.step(actions)
        if before is None or (after := cells()) is None:
            return False
        if chose.any() and not (step.terminated[0] or step.truncated[0]):
            changed, move = (after != before).any(axis=2), int(actions[0, chose.argmax()])
            if not changed.any() or moves.setdefault(chose.tobytes() + changed.tobytes(), move) != move:
                return False
        before = after
    return True
