"""Machine code for one tile of a matrix product, whose sums all stay in the processor's registers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in _FEATURES else 8
ADD, ADD_RELU, GATE = range(3)
END = -1


def make_tile(rows: int, vectors: int) -> Callable[..., None]:
    """`tile((a, b, extra, out), mode, top, left)` makes `rows` by `vectors` x LANES entries of `multiply`.

    A fifth array, of int32, picks. One list picks rows: `top` is then a place in it. A list for each tile
    picks terms: list `top // 2` names the columns of `a` to use, up to an END.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        scalar, index = ir.FloatType(), ir.IntType(64)
        vector = ir.VectorType(scalar, LANES)
        zeros, first_lane = vector(None), ir.VectorType(ir.IntType(32), LANES)(None)
        name, kind = f"llvm.fmuladd.v{LANES}f32", ir.FunctionType(vector, [vector] * 3)
        multiply_add = cgutils.get_or_insert_function(builder.module, kind, name)
        arrays, mode, top, left = arguments
        a, b, extra, out, *picks = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arrays), strict=True)
        )

        picked = ("rows", "terms")[signature.args[0][4].ndim - 1] if picks else ""
        at = partial(_address, builder)

        def pick(row: Any, column: Any) -> Any:
            return builder.sext(builder.load(at(picks[0], row, column, ir.IntType(32))), index)

        downs = [builder.add(top, index(row)) for row in range(rows)]
        if picked == "rows":
            downs = [builder.sext(builder.load(builder.gep(picks[0].data, [down])), index) for down in downs]
        acrosses = [builder.add(left, index(part * LANES)) for part in range(vectors)]
        sums = [[cgutils.alloca_once_value(builder, zeros) for _ in acrosses] for _ in downs]
        if picked == "terms":
            terms = _until_end(builder, partial(pick, builder.lshr(top, index(1))))
        else:
            terms = _counting(builder, builder.extract_value(a.shape, 1))
        with terms as term:
            parts = [builder.load(at(b, term, across, vector), align=4) for across in acrosses]
            for down, row_sums in zip(downs, sums, strict=True):
                factor = builder.load(at(a, down, term, scalar))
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
    def tile(typing: Any, arrays: Any, mode: Any, top: Any, left: Any) -> Any:
        return types.void(arrays, types.int64, types.int64, types.int64), emit

    return tile


@intrinsic
def lanes_in_use(typing: Any, a: Any, top: Any, rows: Any, left: Any) -> Any:
    """A bit for each of LANES adjacent columns, which is 0 if all of these rows hold +0.0 there."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, (top, rows, left) = context.make_array(a)(context, builder, arguments[0]), arguments[1:]
        vector = ir.VectorType(ir.IntType(32), LANES)
        bits = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, rows) as loop:
            row = builder.load(_address(builder, array, builder.add(top, loop.index), left, vector), align=4)
            builder.store(builder.or_(builder.load(bits), row), bits)
        used = builder.icmp_unsigned("!=", builder.load(bits), vector(None))
        return builder.zext(builder.bitcast(used, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(a, types.int64, types.int64, types.int64), emit


@contextmanager
def _counting(builder: Any, count: Any) -> Iterator[Any]:
    with cgutils.for_range(builder, count) as loop:
        yield loop.index


@contextmanager
def _until_end(builder: Any, entry: Callable[[Any], Any]) -> Iterator[Any]:
    """Given a length instead, LLVM unrolls the loop, runs out of registers, and halves its speed."""
    index = ir.IntType(64)
    place = cgutils.alloca_once_value(builder, index(0))
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    value = entry(builder.load(place))
    builder.cbranch(builder.icmp_signed("!=", value, index(END)), body, after)
    builder.position_at_end(body)
    yield value
    builder.store(builder.add(builder.load(place), index(1)), place)
    builder.branch(test)
    builder.position_at_end(after)


def _address(builder: Any, array: Any, row: Any, column: Any, kind: Any) -> Any:
    down, across = cgutils.unpack_tuple(builder, array.strides)
    offset = builder.add(builder.mul(row, down), builder.mul(column, across))
    start = builder.bitcast(array.data, cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())
