"""A small network for each agent, with each layer of all of them computed as one batched product."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import torch
from torch import Tensor, nn

from neupl.basics.arrays import FloatArray
from neupl.models.base import Layers
from neupl.models.fast_path import fits, run_blocked

ROWS_A_PASS_COSTS = 1024  # the fixed cost of a second pass, as rows of padding
# Shared weights move this much as fast as an agent's own. Faster, each agent's progress upsets the others.
SHARED_PACE = 0.125


class PerAgentMLP(nn.Module):
    def __init__(self, agents: int, *widths: int) -> None:
        super().__init__()
        self.agents = agents
        shapes = list(pairwise(widths))
        self.weights = nn.ParameterList(torch.randn(agents, i, o) * (2 / i) ** 0.5 for i, o in shapes)
        self.biases = nn.ParameterList(torch.zeros(agents, 1, o) for _, o in shapes)
        with torch.no_grad():
            self.weights[-1] *= 0.01  # every agent starts as the random player
        self._layers = list(zip(self.weights, self.biases, strict=True))  # a ParameterList is slow to read

    def layers(self) -> Layers:
        return self._layers

    def forward(self, inputs: Tensor, indices: Tensor) -> Tensor:
        """Row r goes through the network with index `indices[r]`, counted from 0."""
        layers = self.layers()
        if fits(inputs, layers):
            return run_blocked(inputs, layers, indices)
        return self._batched(inputs, indices)

    def _batched(self, inputs: Tensor, indices: Tensor) -> Tensor:
        """Each network's rows are padded to one depth.

        Where a few have far more rows than the rest, what they have over goes through a pass of its own.
        """
        counts = torch.bincount(indices, minlength=self.agents)
        sizes, ranks = counts.tolist(), _ranks(indices, counts)
        present = [index for index, size in enumerate(sizes) if size]
        depth, fair = max(sizes), 2 * len(indices) // max(1, len(present))
        if len(present) * (depth - fair) <= ROWS_A_PASS_COSTS:
            return self._padded(inputs, indices, ranks, present, depth)
        within, over = (ranks < fair).nonzero()[:, 0], (ranks >= fair).nonzero()[:, 0]
        first = self._padded(inputs.index_select(0, within), indices[within], ranks[within], present, fair)
        outputs = first.new_empty(len(inputs), first.shape[1]).index_copy_(0, within, first)
        return outputs.index_copy_(0, over, self._batched(inputs.index_select(0, over), indices[over]))

    @torch.no_grad()
    def copy_network(self, source: int, target: int) -> None:
        for parameter in (*self.weights, *self.biases):
            parameter[target] = parameter[source]

    def stacks(self) -> list[Tensor]:
        return [part for layer in self._layers for part in layer]

    @torch.no_grad()
    def scale_outputs(self, factor: float) -> None:
        for part in self._layers[-1]:
            part *= factor

    def _padded(
        self, inputs: Tensor, indices: Tensor, ranks: Tensor, present: list[int], depth: int
    ) -> Tensor:
        layers, networks = self.layers(), self.agents
        if 2 * len(present) <= self.agents:  # picking weights costs a copy, so only when few are needed
            chosen, networks = indices.new_tensor(present), len(present)
            layers = [
                (weight.index_select(0, chosen), bias.index_select(0, chosen)) for weight, bias in layers
            ]
            indices = torch.searchsorted(chosen, indices)
        slots = torch.add(ranks, indices, alpha=depth)
        hidden = inputs.new_zeros(networks * depth, inputs.shape[1]).index_copy_(0, slots, inputs)
        hidden = hidden.view(networks, depth, inputs.shape[1])
        for number, (weight, bias) in enumerate(layers):
            hidden = torch.baddbmm(bias, hidden.relu_() if number else hidden, weight)
        return hidden.flatten(0, 1).index_select(0, slots)


class SharedPlusOwnMLP(PerAgentMLP):
    """An agent's weights are shared ones, which every agent's games train, plus its own, which start at 0."""

    def __init__(self, agents: int, *widths: int) -> None:
        super().__init__(agents, *widths)
        self.shared = PerAgentMLP(1, *widths)
        with torch.no_grad():
            for own, shared in zip(self.weights, self.shared.weights, strict=True):
                own.zero_()
                shared /= SHARED_PACE

    def layers(self) -> Layers:
        pairs = zip(super().layers(), self.shared.layers(), strict=True)
        return [
            (weight.add(shared[0], alpha=SHARED_PACE), bias.add(shared[1], alpha=SHARED_PACE))
            for (weight, bias), shared in pairs
        ]


@contextmanager
def slowed(stacks: list[Tensor], paces: FloatArray | None) -> Iterator[None]:
    """Of what happens to the stacks meanwhile, each agent's row keeps only the share `paces`."""
    before = [] if paces is None else [stack.detach().clone() for stack in stacks]
    yield
    with torch.no_grad():
        for stack, old in zip(stacks, before, strict=False):
            stack.lerp_(old, 1 - stack.new_tensor(paces).view(-1, *[1] * (stack.ndim - 1)))


def _ranks(indices: Tensor, counts: Tensor) -> Tensor:
    """How many earlier rows have the same index."""
    grouped, order = torch.sort(indices.short(), stable=True)
    starts = (counts.cumsum(0) - counts).index_select(0, grouped.int())
    return torch.empty_like(order).scatter_(0, order, torch.arange(len(order), device=order.device) - starts)
