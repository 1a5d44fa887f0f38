"""A small network for each agent, with each layer of all of them computed as one batched product."""

from itertools import pairwise

import torch
from torch import Tensor, nn


class PerAgentMLP(nn.Module):
    def __init__(self, agents: int, *widths: int) -> None:
        super().__init__()
        self.agents = agents
        shapes = list(pairwise(widths))
        self.weights = nn.ParameterList(torch.randn(agents, i, o) * (2 / i) ** 0.5 for i, o in shapes)
        self.biases = nn.ParameterList(torch.zeros(agents, 1, o) for _, o in shapes)
        with torch.no_grad():
            self.weights[-1] *= 0.01  # every agent starts as the random player

    def forward(self, inputs: Tensor, indices: Tensor) -> Tensor:
        """Row r goes through the network with index `indices[r]`, counted from 0."""
        counts = torch.bincount(indices, minlength=self.agents)
        layers = list(zip(self.weights, self.biases, strict=True))
        present = counts.nonzero()[:, 0]
        if 2 * len(present) <= self.agents:  # picking weights costs a copy, so only when few are needed
            layers = [(weight[present], bias[present]) for weight, bias in layers]
            indices, counts = torch.searchsorted(present, indices), counts[present]

        depth = int(counts.max()) if len(indices) else 0
        slots = _slots(indices, counts, depth)
        padded = inputs.new_zeros(len(counts) * depth, inputs.shape[1]).index_copy_(0, slots, inputs)
        hidden = padded.view(len(counts), depth, inputs.shape[1])
        for number, (weight, bias) in enumerate(layers):
            hidden = torch.baddbmm(bias, hidden.relu_() if number else hidden, weight)
        return hidden.flatten(0, 1).index_select(0, slots)


def _slots(indices: Tensor, counts: Tensor, depth: int) -> Tensor:
    """Each row's place in a `[networks × depth]` table in which a network's rows stand together."""
    grouped, order = torch.sort(indices, stable=True)
    shifts = torch.arange(len(counts), device=indices.device) * depth - (counts.cumsum(0) - counts)
    places = torch.arange(len(indices), device=indices.device) + shifts.index_select(0, grouped)
    return torch.empty_like(places).scatter_(0, order, places)
