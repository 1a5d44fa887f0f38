"""The heavy steps that networks are built from, in plain torch.

Each is `replaceable`: on a CPU, `neupl.kernels` may stand in for it with compiled code that gives the same
result. A network may use these for speed, or any other torch.
"""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor, nn

from neupl.basics.arrays import IntArray
from neupl.models.base import Layers, along_stretches

Given = ParamSpec("Given")
Result = TypeVar("Result")
Lookup = tuple[Tensor, Tensor]  # a table, and for each row of a batch the index of one of its rows
ROWS_A_PASS_COSTS = 1024  # the fixed cost of a second pass, as rows of padding
# By the name of the function that each stands in for. One that cannot take its arguments returns None.
stand_ins: ContextVar[Mapping[str, Callable[..., Any]] | None] = ContextVar("stand_ins", default=None)


def replaceable(plain: Callable[Given, Result]) -> Callable[Given, Result]:
    @wraps(plain)
    def either(*arguments: Given.args, **options: Given.kwargs) -> Result:
        stand_in = (stand_ins.get() or {}).get(plain.__name__)
        result = stand_in(*arguments, **options) if stand_in else None
        return plain(*arguments, **options) if result is None else result

    return either


@replaceable
def run_mlp(mlp: nn.Sequential, inputs: Tensor, *told: Lookup) -> Tensor:
    """A network made by `base.mlp`, on the inputs and after them the rows that are looked up."""
    return mlp(
        torch.cat([inputs, *(table.index_select(0, rows) for table, rows in told)], 1) if told else inputs
    )


@replaceable
def run_with_offsets(first: nn.Linear, rest: nn.Sequential, inputs: Tensor, *offsets: Lookup) -> Tensor:
    """Likewise, but the rows that are looked up are added to the first layer, which is cheaper."""
    hidden = sum(table.index_select(0, rows) for table, rows in offsets) + first(inputs)
    return rest(hidden.relu_())


@replaceable
def run_per_agent(layers: Layers, inputs: Tensor, indices: Tensor) -> Tensor:
    """Row r goes through the ReLU network with index `indices[r]`, counted from 0.

    Each network's rows are padded to one depth. Where a few have far more rows than the rest, what they have
    over goes through a pass of its own.
    """
    counts = torch.bincount(indices, minlength=len(layers[0][0]))
    sizes, ranks = counts.tolist(), _ranks(indices, counts)
    present = [index for index, size in enumerate(sizes) if size]
    depth, fair = max(sizes), 2 * len(indices) // max(1, len(present))
    if len(present) * (depth - fair) <= ROWS_A_PASS_COSTS:
        return _padded(layers, inputs, indices, ranks, present, depth)
    within, over = (ranks < fair).nonzero()[:, 0], (ranks >= fair).nonzero()[:, 0]
    first = _padded(layers, inputs.index_select(0, within), indices[within], ranks[within], present, fair)
    outputs = first.new_empty(len(inputs), first.shape[1]).index_copy_(0, within, first)
    return outputs.index_copy_(0, over, run_per_agent(layers, inputs.index_select(0, over), indices[over]))


def gated(outputs: Tensor, memory: Tensor) -> Tensor:
    """`outputs` are a gate and a new value for each number of the state. The gate says how far it moves."""
    gates, values = outputs.chunk(2, 1)
    return memory + gates.sigmoid() * (values - memory)


@replaceable
def run_gated(outputs: Tensor, memory: Tensor, starts: Tensor) -> Tensor:
    """`gated` along a stream of rows, as in `PopulationNetwork.unroll`."""
    return along_stretches(lambda rows, before: gated(outputs[rows], before), memory, starts)


@replaceable
def run_on_patches(patch: nn.Linear, layer: nn.Linear, patches: Tensor, sprites: bool) -> Tensor:
    """`patch` on each patch of `[frames, bytes]`, then `layer` on them all. `sprites` have few colours."""
    hidden = patch(patches.float().view(-1, patch.in_features) / 255)
    return layer(hidden.relu_().view(-1, layer.in_features)).relu_()


@replaceable
def pick_pixels(pixels: Tensor, places: IntArray) -> Tensor:
    """Of each row, the bytes at these places of its flattened pixels."""
    index = torch.as_tensor(places.reshape(-1), device=pixels.device)
    return pixels.flatten(1).index_select(1, index).view(-1, *places.shape)


def _padded(
    layers: Layers, inputs: Tensor, indices: Tensor, ranks: Tensor, present: list[int], depth: int
) -> Tensor:
    networks = len(layers[0][0])
    if 2 * len(present) <= networks:  # picking weights costs a copy, so only when few are needed
        chosen, networks = indices.new_tensor(present), len(present)
        layers = [(weight.index_select(0, chosen), bias.index_select(0, chosen)) for weight, bias in layers]
        indices = torch.searchsorted(chosen, indices)
    slots = torch.add(ranks, indices, alpha=depth)
    hidden = inputs.new_zeros(networks * depth, inputs.shape[1]).index_copy_(0, slots, inputs)
    hidden = hidden.view(networks, depth, inputs.shape[1])
    for number, (weight, bias) in enumerate(layers):
        hidden = torch.baddbmm(bias, hidden.relu_() if number else hidden, weight)
    return hidden.flatten(0, 1).index_select(0, slots)


def _ranks(indices: Tensor, counts: Tensor) -> Tensor:
    """How many earlier rows have the same index."""
    grouped, order = torch.sort(indices.short(), stable=True)
    starts = (counts.cumsum(0) - counts).index_select(0, grouped.int())
    return torch.empty_like(order).scatter_(0, order, torch.arange(len(order), device=order.device) - starts)
