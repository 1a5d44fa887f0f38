"""Finding out whether a foreign game hides nothing, so that its players need not mix their moves.

A player that wrongly stops mixing is easy to exploit, and one that mixes needlessly loses little. So a game
counts as open only if random play passes every test here.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from neupl.envs.batched import BatchedGame
from neupl.envs.probe import random_actions

FRAMES = 400

Boards = Callable[[], list[np.ndarray]]  # both players' views of the first game, as [height, width, planes]


class Turn(NamedTuple):
    views: np.ndarray  # [seats, height, width, planes]
    masks: bytes
    movers: bytes
    move: int | None  # None where nobody had a choice, or the game then ended


def is_open(game: BatchedGame, boards: Boards) -> bool:
    turns = _play(game, boards)
    if not (_views_tell_the_same(turns) and _moves_show(turns) and _masks_follow_from_the_board(turns)):
        return False
    if any((turn.views[0] != turn.views[1]).any() for turn in turns):
        return True
    # `observe` may ignore the name, and show the mover's view. Then only chance could still deal a secret.
    return np.array_equal([turn.views for turn in turns], [turn.views for turn in _play(game, boards)])


def _play(game: BatchedGame, boards: Boards) -> list[Turn]:
    """The same moves at each call, with other luck."""
    rng, turns = np.random.default_rng(0), []
    game.reset()
    for _ in range(FRAMES):
        views, masks, actions = (
            np.array(boards(), float) + 0.0,
            game.masks[0].copy(),
            random_actions(game.masks, rng),
        )
        choosing, step = masks.sum(axis=1) > 1, game.step(actions)
        goes_on = choosing.any() and not (step.terminated[0] or step.truncated[0])
        move = int(actions[0, choosing.argmax()]) if goes_on else None
        turns.append(Turn(views, masks.tobytes(), choosing.tobytes(), move))
    return turns


def _views_tell_the_same(turns: list[Turn]) -> bool:
    """Whether what one player sees in a cell decides what the other sees there, and the other way round."""
    both = np.concatenate([np.concatenate(turn.views, axis=2) for turn in turns])
    cells = np.unique(both.reshape(-1, both.shape[2]), axis=0)
    return all(len(np.unique(own, axis=0)) == len(cells) for own in np.split(cells, 2, axis=1))


def _moves_show(turns: list[Turn]) -> bool:
    """Whether the cells that change tell which move was made."""
    changes = [
        (turn, (after.views[0] != turn.views[0]).any(axis=2))
        for turn, after in zip(turns, turns[1:], strict=False)
        if turn.move is not None
    ]
    return all(changed.any() for _, changed in changes) and _is_a_function(
        ((turn.movers, changed.tobytes()), turn.move) for turn, changed in changes
    )


def _masks_follow_from_the_board(turns: list[Turn]) -> bool:
    """Or a player's legal moves could be a hand that the other cannot see."""
    return _is_a_function(((turn.movers, turn.views.tobytes()), turn.masks) for turn in turns)


def _is_a_function(pairs: Iterable[tuple[Hashable, object]]) -> bool:
    known: dict[Hashable, object] = {}
    return all(known.setdefault(given, result) == result for given, result in pairs)
