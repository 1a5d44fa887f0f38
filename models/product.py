"""A matrix product for blocks that fit the processor's cache, with the bias and ReLU in the same pass.

At the sizes of our layers it is about twice as fast as torch's or OpenBLAS's, which repack their operands,
and it starts no threads. Numba compiles it for the processor at hand, so no compiler is needed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from neupl.basics.arrays import Float32Array

_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8  # a product's columns come in multiples of this
ROWS = 8  # and its rows in multiples of this
_TALL_ROWS, _WIDE_ROWS, _WIDE_VECTORS = 6, 4, LANES // 4  # tiles whose sums all stay in registers
ADD, ADD_RELU, GATE = range(3)


def padded(size: int, multiple: int = LANES) -> int:
    return size + -size % multiple


@njit(cache=True)
def aligned(count: int, rows: int, width: int) -> Float32Array:
    """Uninitialised. Rows begin on cache lines, and wide ones are spaced so as not to evict each other."""
    spacing = width + -width % LANES
    spacing += LANES * (spacing % 128 == 0)
    flat = np.empty(count * rows * spacing + 16, np.float32)
    start = -np.int64(flat.ctypes.data) % 64 // 4
    return flat[start : start + count * rows * spacing].reshape(count, rows, spacing)


def _tile(rows: int, vectors: int) -> Callable[..., None]:
    """Emits the code for `rows` by `vectors` x LANES entries of `multiply`'s result."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        scalar, index = ir.FloatType(), ir.IntType(64)
        vector = ir.VectorType(scalar, LANES)
        zeros, first_lane = vector(None), ir.VectorType(ir.IntType(32), LANES)(None)
        name, kind = f"llvm.fmuladd.v{LANES}f32", ir.FunctionType(vector, [vector] * 3)
        multiply_add = cgutils.get_or_insert_function(builder.module, kind, name)
        a, b, extra, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:4], arguments, strict=False)
        )
        mode, top, left = arguments[4:]

        def at(array: Any, row: Any, column: Any, kind: Any) -> Any:
            down, across = cgutils.unpack_tuple(builder, array.strides)
            offset = builder.add(builder.mul(row, down), builder.mul(column, across))
            return builder.bitcast(
                builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset]), kind.as_pointer()
            )

        downs = [builder.add(top, index(row)) for row in range(rows)]
        acrosses = [builder.add(left, index(part * LANES)) for part in range(vectors)]
        sums = [[cgutils.alloca_once_value(builder, zeros) for _ in acrosses] for _ in downs]
        with cgutils.for_range(builder, builder.extract_value(a.shape, 1)) as loop:
            parts = [builder.load(at(b, loop.index, across, vector), align=4) for across in acrosses]
            for down, row_sums in zip(downs, sums, strict=True):
                factor = builder.load(at(a, down, loop.index, scalar))
                factor = builder.insert_element(zeros, factor, index(0))
                factor = builder.shuffle_vector(factor, zeros, first_lane)
                for part, total in zip(parts, row_sums, strict=True):
                    builder.store(builder.call(multiply_add, [factor, part, builder.load(total)]), total)

        one_row = builder.icmp_signed("==", builder.extract_value(extra.shape, 0), index(1))
        for way in (ADD, ADD_RELU, GATE):
            with builder.if_then(builder.icmp_signed("==", mode, index(way))):
                for down, row_sums in zip(downs, sums, strict=True):
                    for across, total in zip(acrosses, row_sums, strict=True):
                        place = at(extra, builder.select(one_row, index(0), down), across, vector)
                        value, other = builder.load(total), builder.load(place, align=4)
                        if way == GATE:
                            value = builder.select(builder.fcmp_ordered(">", other, zeros), value, zeros)
                        else:
                            value = builder.fadd(value, other)
                        if way == ADD_RELU:  # this way round, a NaN stays one
                            value = builder.select(builder.fcmp_ordered("<", value, zeros), zeros, value)
                        builder.store(value, at(out, down, across, vector), align=4)

    @intrinsic
    def tile(typing: Any, a: Any, b: Any, extra: Any, out: Any, mode: Any, top: Any, left: Any) -> Any:
        return types.void(a, b, extra, out, types.int64, types.int64, types.int64), emit

    return tile


_tall, _wide, _narrow = _tile(_TALL_ROWS, _WIDE_VECTORS), _tile(_WIDE_ROWS, _WIDE_VECTORS), _tile(ROWS, 1)


@njit(cache=True)
def multiply(a: Float32Array, b: Float32Array, extra: Float32Array, out: Float32Array, mode: int) -> None:
    """`out` = `a @ b + extra` (ADD), its ReLU (ADD_RELU), or `a @ b` where `extra > 0` (GATE).

    `extra` has one row, or as many as `out`, and may be `out`. Only `a` may have gaps between its columns.
    """
    if len(out) % ROWS or out.shape[1] % LANES or len(a) < len(out) or len(b) < a.shape[1]:
        raise ValueError("The product's shapes do not fit.")
    wide = out.shape[1] - out.shape[1] % (_WIDE_VECTORS * LANES)
    tall = len(out) - len(out) % (2 * _TALL_ROWS)  # leaves a multiple of _WIDE_ROWS
    for left in range(0, wide, _WIDE_VECTORS * LANES):
        for top in range(0, tall, _TALL_ROWS):
            _tall(a, b, extra, out, mode, top, left)
        for top in range(tall, len(out), _WIDE_ROWS):
            _wide(a, b, extra, out, mode, top, left)
    for left in range(wide, out.shape[1], LANES):
        for top in range(0, len(out), ROWS):
            _narrow(a, b, extra, out, mode, top, left)
