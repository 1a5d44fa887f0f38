"""The twin's state, and its rules on that state. Each was found by experiment on the substrate."""

import numpy as np
from numpy.typing import NDArray

from neupl.basics.arrays import FloatArray, IntArray
from neupl.basics.compiling import compiled
from neupl.basics.streams import Streams, draw
from neupl.envs.batched import SEATS
from neupl.envs.rws.terms import PAPER, ROCK, SCISSORS, action_parts

Cells = NDArray[np.int8]  # [PLANES, rows x columns], with a margin so that no view leaves the array

WIDTH, HEIGHT, MARGIN = 23, 15, 3
STRIDE = WIDTH + 2 * MARGIN
AREA = STRIDE * (HEIGHT + 2 * MARGIN)
AHEAD = np.array([-STRIDE, 1, STRIDE, -1])  # one step north, east, south, west

THING, WEAR, LIT = range(3)  # planes: what stands there, the hits that an item has taken, a tag's light
PLANES = 3
EMPTY, ITEM, WALL = 0, 1, 4  # an item of kind k is ITEM + k

PLACE, FACING, COOLING, MARKED, PICKED = range(5)  # a player; MARKED shows that it has picked something up
FIELDS = 5

ITEM_HEALTH, TAG_LENGTH, COOLDOWN = 3, 3, 2
ANY_KIND = -1


def place(column: int, row: int) -> int:
    return (row + MARGIN) * STRIDE + column + MARGIN


_NORTH = {3: ROCK, 6: ROCK, 9: ANY_KIND, 13: ANY_KIND, 16: PAPER, 19: PAPER}
_SOUTH = {3: SCISSORS, 6: SCISSORS, 9: ANY_KIND, 13: ANY_KIND, 16: ANY_KIND, 19: ANY_KIND}
_ITEM_ROWS = {1: _NORTH, 3: _NORTH, 5: _NORTH, 9: _SOUTH, 11: _SOUTH, 13: _SOUTH}
ITEMS = np.array([(place(x, y), kind) for y, row in _ITEM_ROWS.items() for x, kind in row.items()])
STARTS = np.array([place(x, y) for y in _ITEM_ROWS for x in (1, 21)] + [place(x, 7) for x in (6, 11, 16)])
WALLS = np.array(
    [place(x, y) for y in range(HEIGHT) for x in range(WIDTH) if x in (0, WIDTH - 1) or y in (0, HEIGHT - 1)]
)


@compiled()
def lay_out(cells: Cells, players: IntArray, inventories: FloatArray, streams: Streams, game: int) -> None:
    cells[:] = 0
    for wall in WALLS:
        cells[THING, wall] = WALL
    for index in range(len(ITEMS)):
        kind = ITEMS[index, 1]
        cells[THING, ITEMS[index, 0]] = ITEM + (draw(streams, game, 3) if kind == ANY_KIND else kind)
    first = draw(streams, game, len(STARTS))
    second = (first + 1 + draw(streams, game, len(STARTS) - 1)) % len(STARTS)
    players[:] = 0
    players[0, PLACE], players[1, PLACE] = STARTS[first], STARTS[second]
    for seat in range(SEATS):
        players[seat, FACING] = draw(streams, game, 4)
    inventories[:] = 1


@compiled(inline="always")
def play_frame(
    cells: Cells, players: IntArray, inventories: FloatArray, actions: IntArray, chance: int
) -> bool:
    """Both turn and move, then both tag. Bits 0 and 1 of `chance` say who is first at each. True on a hit."""
    for index in range(AREA):
        cells[LIT, index] = 0
    for seat in range(SEATS):
        players[seat, MARKED] = _has_picked_up(inventories, seat)  # so the mark shows a frame late
        players[seat, PICKED] = -1
    for order in range(SEATS):
        seat = order ^ (chance & 1)
        move, turn, _ = action_parts(actions[seat])
        _move(cells, players, inventories, seat, move, turn)
    hit = False
    for order in range(SEATS):
        seat = order ^ (chance >> 1)
        if players[seat, COOLING] > 0:
            players[seat, COOLING] -= 1
        elif action_parts(actions[seat])[2]:
            players[seat, COOLING] = COOLDOWN
            hit |= _tag(cells, players, seat)
    if players[0, COOLING] == COOLDOWN or players[1, COOLING] == COOLDOWN:
        for index in range(len(ITEMS)):  # a ray lights no item but the one that it destroys
            cells[THING, ITEMS[index, 0]] *= 1 - cells[LIT, ITEMS[index, 0]]
    return hit and _has_picked_up(inventories, 0) and _has_picked_up(inventories, 1)


@compiled(inline="always")
def _has_picked_up(inventories: FloatArray, seat: int) -> bool:
    return inventories[seat, ROCK] + inventories[seat, PAPER] + inventories[seat, SCISSORS] > 3


@compiled(inline="always")
def _move(cells: Cells, players: IntArray, inventories: FloatArray, seat: int, move: int, turn: int) -> None:
    """The turn comes first, and the step is taken from the new facing."""
    facing = players[seat, FACING] = (players[seat, FACING] + turn) % 4
    target = players[seat, PLACE] + AHEAD[(facing + move - 1) % 4]
    thing = cells[THING, target]
    if move > 0 and thing != WALL and target != players[1 - seat, PLACE]:
        players[seat, PLACE] = target
        if thing != EMPTY:
            players[seat, PICKED] = thing - ITEM
            inventories[seat, thing - ITEM] += 1
            cells[THING, target] = EMPTY


@compiled(inline="always")
def _tag(cells: Cells, players: IntArray, seat: int) -> bool:
    """Three rays of three cells: one from the cell ahead, and one from the cell on each side."""
    origin, facing, hit = players[seat, PLACE], players[seat, FACING], False
    for turn in (0, 1, 3):
        cell = origin + AHEAD[(facing + turn) % 4]
        for _ in range(TAG_LENGTH):
            hit |= cell == players[1 - seat, PLACE]
            if cell == players[1 - seat, PLACE] or _stops_ray(cells, cell):
                break
            cells[LIT, cell] = 1
            cell += AHEAD[facing]
    return hit


@compiled(inline="always")
def _stops_ray(cells: Cells, cell: int) -> bool:
    """An item stops every ray but the one that destroys it, even a later one of the same frame."""
    if ITEM <= cells[THING, cell] < WALL:
        cells[WEAR, cell] += 1
        return cells[WEAR, cell] != ITEM_HEALTH
    return cells[THING, cell] == WALL
