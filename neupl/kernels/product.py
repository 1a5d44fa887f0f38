"""Matrix products for blocks that fit the processor's cache, with the bias and ReLU in the same pass.

At the sizes of our layers they are about twice as fast as torch's or OpenBLAS's, which repack their operands,
and they start no threads. Numba compiles them for the processor at hand, so no compiler is needed.
"""

import numpy as np
from numpy.typing import NDArray

from neupl.basics.arrays import Float32Array
from neupl.basics.compiling import compiled
from neupl.kernels.tiles import ADD, END, LANES, lanes_in_use, make_tile

ROWS = 8  # a product's rows come in multiples of this, and its columns in multiples of LANES
_TALL, _SHORT, _VECTORS = 6, 4, LANES // 4
_WIDE = _VECTORS * LANES
_DENSE_WEIGHTS = 64 * 64  # in a layer no larger, looking for zeros costs what it saves
_tall, _short, _narrow = make_tile(_TALL, _VECTORS), make_tile(_SHORT, _VECTORS), make_tile(ROWS, 1)


def padded(size: int, multiple: int = LANES) -> int:
    return size + -size % multiple


@compiled()
def aligned(count: int, rows: int, width: int) -> Float32Array:
    """Uninitialised. Rows begin on cache lines, and wide ones are spaced so as not to evict each other."""
    spacing = width + -width % LANES
    spacing += LANES * (spacing % 128 == 0)
    flat = np.empty(count * rows * spacing + 16, np.float32)
    start = -np.int64(flat.ctypes.data) % 64 // 4
    return flat[start : start + count * rows * spacing].reshape(count, rows, spacing)


@compiled()
def multiply(a: Float32Array, b: Float32Array, extra: Float32Array, out: Float32Array, mode: int) -> None:
    """`out` = `a @ b + extra` (ADD), its ReLU (ADD_RELU), or `a @ b` where `extra > 0` (GATE).

    `extra` has one row, or as many as `out`, and may be `out`. Only `a` may have gaps between its columns.
    """
    _check(a, b, out)
    wide = out.shape[1] - out.shape[1] % _WIDE
    _walk((a, b, extra, out), mode, len(out), wide)
    for left in range(wide, out.shape[1], LANES):
        for top in range(0, len(out), ROWS):
            _narrow((a, b, extra, out), mode, top, left)


@compiled()
def multiply_sparse(
    a: Float32Array, b: Float32Array, extra: Float32Array, out: Float32Array, mode: int
) -> None:
    """`multiply`, leaving out the columns of `a` that are zero in all of a tile's rows.

    After a ReLU about four in ten are, since like rows silence the same units.
    """
    _check(a, b, out)
    wide, tall = _sparse_part(a.shape[1], out.shape[1]), _tall_part(len(out))
    if wide < out.shape[1]:
        multiply(a, b[:, wide:], extra[:, wide:], out[:, wide:], mode)
    if not wide:
        return
    terms = np.empty((len(out) // 2, a.shape[1] + 1), np.int32)
    for top in range(0, tall, _TALL):
        _list_in_use(a, top, _TALL, terms, top // 2)
    for top in range(tall, len(out), _SHORT):
        _list_in_use(a, top, _SHORT, terms, top // 2)
    _walk((a, b, extra, out, terms), mode, len(out), wide)


@compiled()
def add_products(a: Float32Array, b: Float32Array, sums: Float32Array) -> None:
    """`sums += a.T @ b`, leaving out the columns of `a` that are all zero."""
    _check(a.T, b, sums)
    wide = _sparse_part(len(sums), sums.shape[1])
    if wide < sums.shape[1]:
        multiply(a.T, b[:, wide:], sums[:, wide:], sums[:, wide:], np.int64(ADD))
    if not wide:
        return
    rows = np.empty((1, len(sums) + _SHORT), np.int32)
    used = _list_in_use(a[:, : len(sums)], 0, len(a), rows, 0)
    unused = 0
    while unused < used and rows[0, unused] == unused:
        unused += 1
    rows[0, used:] = unused  # fills the last tile, and adds nothing
    _walk((a.T, b, sums, sums, rows[0]), np.int64(ADD), used, wide)


@compiled(inline="always")
def _walk(arrays: tuple, mode: int, rows: int, columns: int) -> None:
    """Covers the product with tiles. The arrays' types say which kind: see `make_tile`."""
    for left in range(0, columns, _WIDE):
        for top in range(0, _tall_part(rows), _TALL):
            _tall(arrays, mode, top, left)
        for top in range(_tall_part(rows), rows, _SHORT):
            _short(arrays, mode, top, left)


@compiled(inline="always")
def _list_in_use(a: Float32Array, top: int, rows: int, lists: NDArray[np.int32], line: int) -> int:
    """Lists the columns that may not be zero in these rows, and returns how many."""
    if a.strides[1] != a.itemsize:
        raise ValueError("A sparse product needs adjacent columns.")
    count, whole = 0, a.shape[1] - a.shape[1] % LANES
    for left in range(0, whole, LANES):
        used = lanes_in_use(a, top, rows, left)
        for lane in range(LANES):
            lists[np.uint64(line), np.uint64(count)] = left + lane
            count += used >> lane & 1
    for column in range(whole, a.shape[1]):
        lists[line, count] = column
        count += 1
    lists[line, count] = END
    return count


@compiled(inline="always")
def _sparse_part(inputs: int, outputs: int) -> int:
    """How many of a layer's outputs are made from lists."""
    return outputs - outputs % _WIDE if inputs * outputs > _DENSE_WEIGHTS else 0


@compiled(inline="always")
def _tall_part(rows: int) -> int:
    """Leaves a multiple of _SHORT."""
    return rows - rows % (2 * _TALL)


@compiled(inline="always")
def _check(a: Float32Array, b: Float32Array, out: Float32Array) -> None:
    if len(out) % ROWS or out.shape[1] % LANES or len(a) < len(out) or len(b) < a.shape[1]:
        raise ValueError("The product's shapes do not fit.")
