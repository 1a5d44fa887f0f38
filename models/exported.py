"""A population network as one graph with no branches, which is what ONNX can hold."""

from typing import cast

import torch
from torch import Tensor, nn

from neupl.envs.batched import MEMORY, PIXELS, VECTOR
from neupl.models.base import Layers, Observations, PopulationNetwork, masked
from neupl.models.operations import gated
from neupl.models.separate import SeparateNetworks


class ExportedPolicy(nn.Module):
    """Probabilities and any next state, from the mask, the agent (0 plays at random) and what it sees."""

    def __init__(self, network: PopulationNetwork) -> None:
        super().__init__()
        self.network = network.eval().requires_grad_(False)
        self._keys = [VECTOR, *[PIXELS] * bool(network.game.pixel_shape), MEMORY]

    def forward(self, masks: Tensor, agents: Tensor, *seen: Tensor) -> tuple[Tensor, ...]:
        inputs = dict(zip(self._keys, seen, strict=False))
        if self.network.encodes:  # ONNX cannot reshape a batch of no rows, so one row more goes through
            padded = {key: _with_one_more_row(tensor) for key, tensor in inputs.items()}
            outputs = _outputs(self.network, padded, _with_one_more_row(agents).clamp(min=1))[:-1]
        else:
            outputs = _outputs(self.network, inputs, agents.clamp(min=1))
        actions, plays = len(self.network.game.actions), (agents > 0)[:, None]
        logits = masked(outputs[:, :actions] * plays, masks)
        if self.network.plays_best:
            logits = masked(torch.zeros_like(logits), logits == logits.amax(1, keepdim=True))
        chances = logits.softmax(1)
        if MEMORY not in inputs:
            return (chances,)
        moves_on = plays & (masks.float().sum(1, keepdim=True) > float(self.network.folds))
        return chances, torch.where(moves_on, outputs[:, actions:], inputs[MEMORY])


def _with_one_more_row(tensor: Tensor) -> Tensor:
    return torch.cat([tensor, tensor.new_zeros(1, *tensor.shape[1:])])


def _outputs(network: PopulationNetwork, inputs: Observations, agents: Tensor) -> Tensor:
    """The logits, and after them any next state."""
    observations = {key: tensor for key, tensor in inputs.items() if key != MEMORY}
    if (layers := network.actor_layers()) is not None:
        features = network.encode(observations) if network.encodes else inputs[VECTOR]
        if (gates := network.memory_layers()) is None:
            return _run(layers, features, agents)
        memory = gated(_run(gates, features, agents), inputs[MEMORY])
        return torch.cat([_run(layers, torch.cat([features, memory], 1), agents), memory], 1)
    if isinstance(network, SeparateNetworks):
        members, first = cast(list[PopulationNetwork], network.members), torch.ones_like(agents)
        each = torch.stack([_outputs(member, inputs, first) for member in members], 1)
        width = len(network.game.actions) + network.memory
        return each.gather(1, (agents - 1)[:, None, None].expand(-1, 1, width))[:, 0]
    if network.memory:
        return torch.cat(network.step(observations, inputs[MEMORY], agents), 1)
    return network(observations, agents)


def _run(layers: Layers, inputs: Tensor, agents: Tensor) -> Tensor:
    hidden = inputs[:, None]
    for number, (weight, bias) in enumerate(layers):
        hidden = (hidden.relu() if number else hidden) @ weight.index_select(0, agents - 1)
        hidden = hidden + bias.index_select(0, agents - 1)
    return hidden[:, 0]
