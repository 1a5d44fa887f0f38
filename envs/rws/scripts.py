"""Three scripted specialists, for the twin and for Melting Pot: `script:neupl.envs.rws.scripts:rock`.

Each roams until it holds five of its item, stepping round the others. Then it hunts, and tags whoever it
meets. It goes by its own view alone, as an agent does.
"""

from typing import Any

import numpy as np

from neupl.basics.arrays import Float32Array, IntArray, UInt8Array
from neupl.basics.compiling import compiled
from neupl.basics.errors import UserError
from neupl.envs.batched import PIXELS, VECTOR, BatchedGame
from neupl.envs.rws import terms
from neupl.envs.rws.grid import EMPTY, ITEM, TAG_LENGTH, WALL
from neupl.envs.rws.sight import BEAM, CELLS_AHEAD, CELLS_ASIDE, OTHER, SPRITES
from neupl.envs.rws.terms import CELLS, SPRITE

ENOUGH = 0.74  # of its inventory, which five items make
PATIENCE = 300  # frames, after which any number of items will do
WANDERS = 0.08  # the chance of a turn where the way is free
LOOKS = SPRITES.reshape(-1, SPRITE, SPRITE, 3)[:, :, 1].copy()  # a sprite's middle column tells it
STAY, FORWARD, RIGHT, BACK, LEFT = range(5)


class Specialist:
    """The factory of one."""

    def __init__(self, kind: int) -> None:
        self._kind = kind

    def __call__(self) -> "Player":
        return Player(self._kind, np.random.default_rng())

    def for_a_batch(self, game: BatchedGame, rng: np.random.Generator) -> "Seats":
        if game.spec.actions != terms.ACTIONS:
            raise UserError("The specialists play only rws and rws_meltingpot.")
        return Seats(self._kind, game, rng)


rock, paper, scissors = map(Specialist, range(3))


class Player:
    def __init__(self, kind: int, rng: np.random.Generator) -> None:
        self._kind, self._rng, self._clock = kind, rng, 0

    def reset(self) -> None:
        self._clock = 0

    def __call__(self, observation: dict, name: Any = None, info: dict | None = None) -> int:
        self._clock += 1
        seen = (observation[PIXELS][-1], observation[VECTOR][-3:])
        return _choose(self._kind, *seen, self._clock, self._rng.random())


class Seats:
    def __init__(self, kind: int, game: BatchedGame, rng: np.random.Generator) -> None:
        self._kind, self._rng, self._clocks = kind, rng, np.zeros(2 * game.games, np.int64)
        self._seen = [
            game.observations[key].reshape(2 * game.games, *game.observations[key].shape[2:])
            for key in (PIXELS, VECTOR)
        ]

    def begin(self, seats: IntArray) -> None:
        self._clocks[seats] = 0

    def act(self, seats: IntArray, actions: IntArray) -> None:
        _choose_all(self._kind, *self._seen, self._clocks, self._rng.random(len(seats)), seats, actions)


@compiled()
def _choose_all(
    kind: int,
    pixels: UInt8Array,
    ratios: Float32Array,
    clocks: IntArray,
    luck: Any,
    seats: IntArray,
    actions: IntArray,
) -> None:
    for index, seat in enumerate(seats):
        clocks[seat] += 1
        actions[seat] = _choose(kind, pixels[seat, -1], ratios[seat, -3:], clocks[seat], luck[index])


@compiled()
def _choose(kind: int, view: UInt8Array, ratios: Float32Array, clock: int, luck: float) -> int:
    things = _read(view)
    hunts = ratios[kind] > (ENOUGH if clock < PATIENCE else 0.34)
    found, ahead, aside = _nearest(things, OTHER if hunts else ITEM + kind)
    side = 1 if aside > 0 else -1
    if found and hunts and abs(aside) <= 1 and 0 <= ahead <= TAG_LENGTH - abs(aside):
        return _action(FORWARD if _free(things, 1, 0, kind) else STAY, 0, 1)
    if found and ahead > 0 and _free(things, 1, 0, kind):
        return _action(FORWARD, 0, 0)
    if found and aside and _free(things, 0, side, kind):
        return _action(FORWARD, side, 0) if ahead <= 0 else _action(RIGHT if side > 0 else LEFT, 0, 0)
    if found and ahead < 0:
        return _action(STAY, side, 0) if hunts or aside else _action(BACK, 0, 0)
    return _roam(things, kind, luck)


@compiled()
def _roam(things: IntArray, kind: int, luck: float) -> int:
    """Straight on, round an item, and away from a wall."""
    side = 1 if luck * 1000 % 1 < 0.5 else -1
    if things[CELLS_AHEAD, CELLS_ASIDE + side] == WALL or things[CELLS_AHEAD, CELLS_ASIDE + 2 * side] == WALL:
        side = -side
    if luck < WANDERS or WALL in (things[CELLS_AHEAD - 1, CELLS_ASIDE], things[CELLS_AHEAD - 2, CELLS_ASIDE]):
        return _action(FORWARD if _free(things, 0, side, kind) else STAY, side, 0)
    if _free(things, 1, 0, kind):
        return _action(FORWARD, 0, 0)
    return (
        _action(RIGHT if side > 0 else LEFT, 0, 0) if _free(things, 0, side, kind) else _action(STAY, side, 0)
    )


@compiled()
def _read(view: UInt8Array) -> IntArray:
    """`[rows, columns]`: EMPTY, an item, WALL or OTHER."""
    things = np.full((CELLS, CELLS), EMPTY)
    for cell in range(CELLS * CELLS):
        top, middle = cell // CELLS * SPRITE, cell % CELLS * SPRITE + 1
        for sprite in range(1, len(LOOKS) if view[top + 1, middle, 0] else 0):
            same = True
            for place in range(SPRITE * 3):
                same = (
                    same and view[top + place // 3, middle, place % 3] == LOOKS[sprite, place // 3, place % 3]
                )
            if same and not BEAM <= sprite < OTHER:
                things[cell // CELLS, cell % CELLS] = OTHER if sprite >= OTHER else min(sprite, WALL)
    return things


@compiled()
def _nearest(things: IntArray, wanted: int) -> tuple[bool, int, int]:
    """Whether one is in view, how far ahead, and how far to the right."""
    best = (False, CELLS, CELLS)
    for cell in range(CELLS * CELLS):
        ahead, aside = CELLS_AHEAD - cell // CELLS, cell % CELLS - CELLS_ASIDE
        if things[cell // CELLS, cell % CELLS] == wanted and abs(ahead) + abs(aside) < abs(best[1]) + abs(
            best[2]
        ):
            best = (True, ahead, aside)
    return best


@compiled(inline="always")
def _free(things: IntArray, ahead: int, aside: int, kind: int) -> bool:
    return things[CELLS_AHEAD - ahead, CELLS_ASIDE + aside] in (EMPTY, ITEM + kind)


_action = compiled(inline="always")(terms.action_number)
