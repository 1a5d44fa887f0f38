"""Drawing a player's view as the substrate does, and keeping the last four."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from neupl.basics.arrays import IntArray, UInt8Array
from neupl.basics.compiling import compiled
from neupl.envs.rws.grid import AHEAD, FACING, LIT, MARKED, PLACE, THING, WALL, Cells
from neupl.envs.rws.terms import CELLS, MEMORY, SIDE, SPRITE

# The 3x3 pixels that the substrate shows for each thing, recorded from its output.
_RECORDED = (
    "000000000000000000000000000000000000000000000000000000",  # nothing
    "262203635610262203635610fdd55b635610262203635610262203",  # rock
    "1107262e18631107262e1863835bfd2e18631107262e1863110726",  # paper
    "071d26184d63071d26184d635bd5fd184d63071d26184d63071d26",  # scissors
    "7777777272726d6d6d6d6d6d7272727777777777777272726d6d6d",  # a wall, seen facing north, east, south, west
    "6d6d6d7777776d6d6d7272727272727272727777776d6d6d777777",
    "6d6d6d7272727777777777777272726d6d6d6d6d6d727272777777",
    "7777776d6d6d7777777272727272727272726d6d6d7777776d6d6d",
    "fcfc6afcfc6afcfc6afcfc6afcfc6afcfc6afcfc6afcfc6afcfc6a",  # a tag
    "010205060c170102050911232d5ab4091123050a14183264050a14",  # oneself, without and with the mark
    "0606095153560606090b12222b52a10b1222050a14183264050a14",
    "050201170c06050201231109b45a2d231109140a05643218140a05",  # the other, turned 0 to 3 times to the right
    "050201261309010000251209bc876d1c0f09140a05894521140a05",
    "050201170c060502011c0f09c98a6c1c0f09140a05643218140a05",
    "0100002613090502011c0f09bc876d251209140a05894521140a05",
    "09060658535009060622120ba1522b22120b140a05643218140a05",  # and the same with the mark
    "0906065d565106050524130ba87a631c110b140a05894521140a05",
    "0906065853500906061c110bb47c621c110b140a05643218140a05",
    "0605055d56510906061c110ba87a6324130b140a05894521140a05",
)
SPRITES = np.frombuffer(bytes.fromhex("".join(_RECORDED)), np.uint8).copy()
BEAM, SELF, OTHER = 8, 9, 11
CELLS_AHEAD, CELLS_ASIDE = 3, 2
RUN, LINE, VIEW = SPRITE * 3, SIDE * 3, SIDE * SIDE * 3  # bytes of a sprite's row, a view's row, a view


@compiled(inline="always")
def sprite_at(cells: Cells, players: IntArray, seat: int, cell: int) -> int:
    facing = players[seat, FACING]
    if cell == players[seat, PLACE]:
        return SELF + players[seat, MARKED]
    if cell == players[1 - seat, PLACE]:
        return OTHER + 4 * players[1 - seat, MARKED] + (players[1 - seat, FACING] - facing) % 4
    if cells[LIT, cell]:
        return BEAM
    return WALL + facing if cells[THING, cell] == WALL else int(cells[THING, cell])


@compiled(inline="always")
def look(cells: Cells, players: IntArray, seat: int, pixels: UInt8Array, start: int, first: bool) -> None:
    """Add a view to the memory at `pixels[start:]`. An episode's first view fills all of it."""
    newest = start + (MEMORY - 1) * VIEW
    _copy(pixels, start, pixels, start + VIEW, (MEMORY - 1) * VIEW)
    _clear(pixels, newest, VIEW)
    ahead, right = AHEAD[players[seat, FACING]], AHEAD[(players[seat, FACING] + 1) % 4]
    own, other = players[seat, PLACE], players[1 - seat, PLACE]
    for row in range(CELLS):
        for column in range(CELLS):
            cell = own + (CELLS_AHEAD - row) * ahead + (column - CELLS_ASIDE) * right
            if cells[THING, cell] | cells[LIT, cell] or cell in (own, other):
                sprite, corner = (
                    sprite_at(cells, players, seat, cell),
                    newest + row * SPRITE * LINE + column * RUN,
                )
                for line in range(SPRITE):
                    _copy(pixels, corner + line * LINE, SPRITES, (sprite * SPRITE + line) * RUN, RUN)
    for frame in range(MEMORY - 1 if first else 0):
        _copy(pixels, start + frame * VIEW, pixels, newest, VIEW)


# Numba copies a slice byte by byte, and an overlapping one twice. These are C's memmove and memset.
@intrinsic
def _copy(typing: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        ends = [_address(context, builder, signature, values, index) for index in (0, 2)]
        cgutils.raw_memmove(builder, *ends, values[4], 1)

    return types.void(target, types.int64, source, types.int64, types.int64), generate


@intrinsic
def _clear(typing: Any, target: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        cgutils.memset(builder, _address(context, builder, signature, values, 0), values[2], 0)

    return types.void(target, types.int64, types.int64), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, index: int) -> Any:
    """Of the byte that an array argument and the offset after it name."""
    array = context.make_array(signature.args[index])(context, builder, values[index])
    return builder.gep(array.data, [values[index + 1]])
