"""ReLU networks run in blocks of rows: each block goes through every layer while it is in the cache.

One call serves many networks of one shape, each row going through its own.
"""

import threading
from collections.abc import Sequence

import numpy as np

from neupl.basics.arrays import Float32Array, IntArray
from neupl.basics.compiling import compiled
from neupl.kernels.product import ROWS, add_products, aligned, multiply_sparse, padded
from neupl.kernels.second_thread import in_pieces
from neupl.kernels.tiles import ADD, ADD_RELU, GATE, LANES

BLOCK = 96  # rows
# A large call is cut into pieces for two threads. Its size alone decides how, so results repeat.
PIECE_PRODUCTS, PIECE_ROWS, MOST_PIECES = 25_000_000, 256, 8  # the least multiply-adds, and rows of a network
NO_TABLE, NO_LOOKUPS = np.zeros((0, 0), np.float32), np.zeros((0, 0), np.int64)


class BlockedMLP:
    """Holds a copy of `[networks, inputs, outputs]` weights and `[networks, outputs]` biases.

    Row r of a call may also add the rows `lookups[r]` of `table` to its first layer.
    """

    def __init__(self, weights: Sequence[Float32Array], biases: Sequence[Float32Array]) -> None:
        self._networks = len(weights[0])
        self._widths = np.array([weights[0].shape[1], *(weight.shape[2] for weight in weights)])
        self._sizes = [weight.shape[1:] for weight in weights]
        self._products = sum(before * after for before, after in self._sizes)
        self._layers = self._zero_layers()
        for layer, weight, bias in zip(self._layers, weights, biases, strict=True):
            layer[:, : weight.shape[1], : weight.shape[2]], layer[:, -1, : bias.shape[1]] = weight, bias
        self._scratches: dict[int, tuple[Float32Array, ...]] = {}

    def __call__(
        self,
        inputs: Float32Array,
        networks: IntArray,
        table: Float32Array = NO_TABLE,
        lookups: IntArray = NO_LOOKUPS,
        remember: bool = False,
    ) -> Float32Array:
        """`[rows, outputs]`. `networks` count from 0. `backward` needs a call that remembers."""
        if inputs.shape != (len(networks), self._widths[0]):
            raise ValueError("The observations do not have the size that the network reads.")
        if lookups.size and not 0 <= lookups.min() <= lookups.max() < len(table):
            raise ValueError("The network has no such agent or opponent.")
        order, blocks = _blocks(networks, self._networks, remember)
        pieces, inputs = self._pieces(blocks, len(inputs)), np.ascontiguousarray(inputs, np.float32)
        kept = self._hidden(len(inputs) + ROWS * len(blocks)) if remember else None
        if remember:
            self._for_backward = (kept, order, pieces, lookups, table.shape)
        outputs = np.empty((len(inputs), self._widths[-1]), np.float32)

        def work(piece: int) -> None:
            hidden = kept or self._scratch()
            _forward(
                self._layers, self._widths, hidden, order, pieces[piece], lookups, table, inputs, outputs
            )

        in_pieces(work, len(pieces))
        return outputs

    def backward(
        self, gradient: Float32Array, of_inputs: bool
    ) -> tuple[Float32Array, Float32Array, list[Float32Array]]:
        """The gradients of the inputs (if asked for), of the table, and of each weight and bias in turn."""
        hidden, order, pieces, lookups, table_shape = self._for_backward
        inputs = np.empty((len(gradient) * of_inputs, self._widths[0]), np.float32)
        gradient, turned = np.ascontiguousarray(gradient), self._turned(of_inputs)
        zeros = np.zeros((1, padded(self._widths[0]) + 1), np.float32)

        def work(piece: int) -> tuple[Float32Array, ...]:
            sums, table = self._zero_layers(), np.zeros(table_shape, np.float32)
            given = (turned, self._widths, hidden, order, pieces[piece], lookups, gradient)
            _backward(*given, self._scratch(), zeros, sums, table, inputs)
            return table, *sums

        (table, *sums), *others = in_pieces(work, len(pieces))
        for other in others:
            for total, part in zip((table, *sums), other, strict=True):
                total += part
        pairs = [(s[:, :i, :o], s[:, -1, :o]) for s, (i, o) in zip(sums, self._sizes, strict=True)]
        return inputs, table, [part for pair in pairs for part in pair]

    def _pieces(self, blocks: IntArray, rows: int) -> list[IntArray]:
        count = min(
            rows * self._products // PIECE_PRODUCTS, rows // self._networks // PIECE_ROWS, MOST_PIECES
        )
        return np.array_split(blocks, count) if count > 1 else [blocks]

    def _scratch(self) -> tuple[Float32Array, ...]:
        """Each thread has its own, since a pass releases the GIL."""
        if (thread := threading.get_ident()) not in self._scratches:
            self._scratches[thread] = self._hidden(BLOCK)
        return self._scratches[thread]

    def _turned(self, first_too: bool) -> tuple[Float32Array, ...]:
        """The transposed weights. The first layer's serve only for the gradient of the inputs."""
        turned = tuple(aligned(self._networks, after, before) for before, after in self._sizes)
        for back, layer in [*zip(turned, self._layers, strict=True)][not first_too :]:
            back[:, :, : layer.shape[1] - 1] = layer[:, :-1, : back.shape[1]].swapaxes(1, 2)
        return turned

    def _zero_layers(self) -> tuple[Float32Array, ...]:
        """Padded, with the bias as one more row."""
        layers = tuple(aligned(self._networks, padded(before) + 1, after) for before, after in self._sizes)
        for layer in layers:
            layer.fill(0)
        return layers

    def _hidden(self, rows: int) -> tuple[Float32Array, ...]:
        return tuple(aligned(1, rows, width)[0] for width in self._widths.tolist())


@compiled()
def _blocks(networks: IntArray, count: int, remember: bool) -> tuple[IntArray, IntArray]:
    """The rows in the order of their networks; each block's network, first row, rows, and place in memory."""
    starts = np.zeros(count + 1, np.int64)
    for network in networks:
        if not 0 <= network < count:
            raise ValueError("The network has no such agent.")
        starts[network + 1] += 1
    blocks, made, place = np.empty((count + len(networks) // BLOCK, 4), np.int64), 0, 0
    for network in range(count):
        starts[network + 1] += starts[network]
        for first in range(starts[network], starts[network + 1], BLOCK):
            rows = min(BLOCK, starts[network + 1] - first)
            blocks[made, 0], blocks[made, 1], blocks[made, 2], blocks[made, 3] = network, first, rows, place
            made, place = made + 1, place + remember * (rows + -rows % ROWS)
    order = np.empty(len(networks), np.int64)
    for row, network in enumerate(networks):
        order[starts[network]] = row
        starts[network] += 1
    return order, blocks[:made]


@compiled(inline="always")
def _part(matrix: Float32Array, top: int, rows: int, width: int) -> Float32Array:
    return matrix[top : top + rows + -rows % ROWS, : width + -width % LANES]


@compiled()
def _gather(source: Float32Array, chosen: IntArray, block: Float32Array, top: int) -> None:
    """Padding is zero, so that it adds nothing to any sum."""
    flat = block[top : top + len(chosen) + -len(chosen) % ROWS].reshape(-1)
    for place in range(len(flat)):
        flat[place] = 0
    for row in range(len(chosen)):
        origin, target = np.uint64(chosen[row]), np.uint64(top + row)
        for column in range(source.shape[1]):
            block[target, column] = source[origin, column]


@compiled()
def _scatter(block: Float32Array, top: int, chosen: IntArray, target: Float32Array) -> None:
    for row in range(len(chosen)):
        for column in range(target.shape[1]):
            target[np.uint64(chosen[row]), column] = block[np.uint64(top + row), column]


@compiled(inline="always")
def _add_row(source: Float32Array, origin: int, target: Float32Array, row: int, width: int) -> None:
    for column in range(width):
        target[np.uint64(row), column] += source[np.uint64(origin), column]


@compiled(nogil=True)
def _forward(
    layers: tuple,
    widths: IntArray,
    hidden: tuple,
    order: IntArray,
    blocks: IntArray,
    lookups: IntArray,
    table: Float32Array,
    inputs: Float32Array,
    outputs: Float32Array,
) -> None:
    for block in range(len(blocks)):
        network, first, rows, top = blocks[block]
        chosen = order[first : first + rows]
        _gather(inputs, chosen, hidden[0], top)
        for number in range(len(layers)):
            layer, after = layers[number][network], hidden[number + 1]
            before = _part(hidden[number], top, rows, widths[number])[:, : widths[number]]
            out = _part(after, top, rows, widths[number + 1])
            extra = layer[-1:, : out.shape[1]]
            if number == 0 and len(lookups):
                for row in range(len(out)):
                    for column in range(out.shape[1]):
                        after[np.uint64(top + row), column] = layer[np.uint64(len(layer) - 1), column]
                    for lookup in range(lookups.shape[1] if row < rows else 0):
                        _add_row(table, lookups[chosen[row], lookup], after, top + row, table.shape[1])
                extra = out
            mode = ADD_RELU if number + 1 < len(layers) else ADD
            multiply_sparse(before, layer[:, : out.shape[1]], extra, out, mode)
        _scatter(hidden[-1], top, chosen, outputs)


@compiled(nogil=True)
def _backward(
    turned: tuple,
    widths: IntArray,
    hidden: tuple,
    order: IntArray,
    blocks: IntArray,
    lookups: IntArray,
    gradient: Float32Array,
    scratch: tuple,
    zeros: Float32Array,
    sums: tuple,
    table: Float32Array,
    inputs: Float32Array,
) -> None:
    for block in range(len(blocks)):
        network, first, rows, top = blocks[block]
        chosen = order[first : first + rows]
        _gather(gradient, chosen, scratch[-1], 0)
        for number in range(len(sums) - 1, -1, -1):
            total, back = sums[number][network], turned[number][network]
            before, errors = _part(hidden[number], top, rows, widths[number]), scratch[number + 1]
            after = _part(errors, 0, rows, widths[number + 1])
            add_products(before, after, total[:-1, : after.shape[1]])
            for row in range(rows):
                _add_row(errors, row, total, len(total) - 1, after.shape[1])
                for lookup in range(lookups.shape[1] if number == 0 else 0):
                    _add_row(errors, row, table, lookups[chosen[row], lookup], table.shape[1])
            if number == 0 and not len(inputs):
                break
            out = _part(scratch[number], 0, rows, widths[number])
            extra, mode = (before, GATE) if number else (zeros[:, : out.shape[1]], ADD)
            multiply_sparse(after[:, : len(back)], back[:, : out.shape[1]], extra, out, mode)
        if len(inputs):
            _scatter(scratch[0], 0, chosen, inputs)
