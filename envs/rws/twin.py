"""`rws`: Running With Scissors as a compiled batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neupl.basics.arrays import BoolArray, Float32Array, FloatArray, IntArray, UInt8Array
from neupl.basics.compiling import compiled
from neupl.basics.streams import Streams, draw, make_streams
from neupl.envs.batched import PIXELS, SEATS, VECTOR, BatchedGame, Step
from neupl.envs.rws import grid, sight, terms
from neupl.envs.rws.grid import PICKED, Cells, lay_out, play_frame
from neupl.envs.rws.picture import picture
from neupl.envs.rws.sight import VIEW, look
from neupl.envs.rws.terms import MEMORY, PAYOFF_SCALE, cyclic_payoff, rules, shaped_reward

__all__ = ["build", "rules"]
CHANCES = 4  # who moves first, and who tags first


class Twin(BatchedGame):
    def __init__(self, games: int, seed: int, frames: int) -> None:
        super().__init__(terms.spec(max_batch=1024, compiled=True), games)
        self.frames = frames
        self.cells: Cells = np.zeros((games, grid.PLANES, grid.AREA), np.int8)
        self.players: IntArray = np.zeros((games, SEATS, grid.FIELDS), np.int64)
        self.inventories: FloatArray = np.ones((games, SEATS, 3))
        self.clocks: IntArray = np.zeros(games, np.int64)
        self._state = (self.cells, self.players, self.inventories)
        self._seen = (self.observations[PIXELS].reshape(-1), self.observations[VECTOR], self.summaries)
        self._streams = make_streams(games, seed)

    def restart(self, which: IntArray) -> None:
        _lay_out(*self._state, self._streams, which)
        self.begin(which)

    def begin(self, which: IntArray) -> None:
        """Start these games from the state that they are in."""
        self.clocks[which] = 0
        _observe(*self._state, *self._seen, which, True)

    def advance(self, actions: IntArray, chances: IntArray | None = None) -> Step:
        """`chances` settles who is first in each game, in place of the random stream."""
        chances = _draw_chances(self._streams) if chances is None else chances
        (rewards, shaped), hits = np.zeros((2, self.games, SEATS), np.float32), np.zeros(self.games, np.bool_)
        _advance(*self._state, actions, chances, rewards, shaped, hits)
        _observe(*self._state, *self._seen, np.arange(self.games), False)
        self.clocks += 1
        return Step(rewards, hits, (self.clocks >= self.frames) & ~hits, shaped)

    def render(self, game: int) -> UInt8Array:
        cells, players = self.cells[game], self.players[game].copy()
        places = players[:, grid.PLACE].copy()
        players[0, grid.FACING] = 0  # the map is drawn north up
        rows = [[grid.place(x, y) for x in range(grid.WIDTH)] for y in range(grid.HEIGHT)]
        sprites = np.array([[sight.sprite_at(cells, players, 0, cell) for cell in row] for row in rows])
        tiles = sight.SPRITES.reshape(-1, terms.SPRITE, terms.SPRITE, 3)[sprites]
        world = tiles.swapaxes(1, 2).reshape(grid.HEIGHT * terms.SPRITE, grid.WIDTH * terms.SPRITE, 3)
        spots = np.column_stack([places % grid.STRIDE, places // grid.STRIDE]) - grid.MARGIN
        facings = self.players[game, :, grid.FACING]
        return picture(world, spots, facings, self.inventories[game], self.frames - int(self.clocks[game]))


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> Twin:
    return Twin(games, seed, rules["frames"])


@compiled()
def _lay_out(
    cells: Cells, players: IntArray, inventories: FloatArray, streams: Streams, which: IntArray
) -> None:
    for game in which:
        lay_out(cells[game], players[game], inventories[game], streams, game)


@compiled()
def _draw_chances(streams: Streams) -> IntArray:
    chances = np.empty(len(streams), np.int64)
    for game in range(len(streams)):
        chances[game] = draw(streams, game, CHANCES)
    return chances


# These two allocate nothing, so they can do without Numba's reference counts, which would double their time.
@compiled(_nrt=False)
def _advance(
    cells: Cells,
    players: IntArray,
    inventories: FloatArray,
    actions: IntArray,
    chances: IntArray,
    rewards: Float32Array,
    shaped: Float32Array,
    hits: BoolArray,
) -> None:
    for game in range(len(actions)):
        hits[game] = play_frame(cells[game], players[game], inventories[game], actions[game], chances[game])
        if hits[game]:
            rewards[game, 0] = PAYOFF_SCALE * cyclic_payoff(inventories[game, 0], inventories[game, 1])
            rewards[game, 1] = -rewards[game, 0]
        for seat in range(SEATS):
            shaped[game, seat] = shaped_reward(rewards[game, seat], players[game, seat, PICKED])


@compiled(_nrt=False)
def _observe(
    cells: Cells,
    players: IntArray,
    inventories: FloatArray,
    pixels: UInt8Array,
    ratios: Float32Array,
    summaries: Float32Array,
    which: IntArray,
    first: bool,
) -> None:
    for game in which:
        for seat in range(SEATS):
            look(cells[game], players[game], seat, pixels, (SEATS * game + seat) * MEMORY * VIEW, first)
            total = inventories[game, seat, 0] + inventories[game, seat, 1] + inventories[game, seat, 2]
            for kind in range(3):
                now = summaries[game, seat, kind] = inventories[game, seat, kind] / total
                for frame in range(MEMORY):
                    newest = first or frame == MEMORY - 1
                    ratios[game, seat, 3 * frame + kind] = (
                        now if newest else ratios[game, seat, 3 * frame + 3 + kind]
                    )
