"""A population network as one graph with no branches, which is what ONNX can hold."""

from typing import cast

import torch
from torch import Tensor, nn

from neupl.envs.batched import PIXELS, VECTOR
from neupl.models.base import Observations, PopulationNetwork, masked
from neupl.models.separate import SeparateNetworks


class ExportedPolicy(nn.Module):
    """Probabilities from the mask, the agent (0 is the random player), the vector and any pixels."""

    def __init__(self, network: PopulationNetwork) -> None:
        super().__init__()
        self.network = network.eval().requires_grad_(False)

    def forward(self, masks: Tensor, agents: Tensor, *seen: Tensor) -> Tensor:
        observations = dict(zip((VECTOR, PIXELS), seen, strict=False))
        if PIXELS in observations:  # ONNX cannot reshape a batch of no rows, so one row more goes through
            padded = {key: _with_one_more_row(tensor) for key, tensor in observations.items()}
            logits = _logits(self.network, padded, _with_one_more_row(agents).clamp(min=1))[:-1]
        else:
            logits = _logits(self.network, observations, agents.clamp(min=1))
        return masked(logits * (agents > 0)[:, None], masks).softmax(1)


def _with_one_more_row(tensor: Tensor) -> Tensor:
    return torch.cat([tensor, tensor.new_zeros(1, *tensor.shape[1:])])


def _logits(network: PopulationNetwork, observations: Observations, agents: Tensor) -> Tensor:
    if (layers := network.actor_layers()) is not None:
        hidden = (network.encode(observations) if PIXELS in observations else observations[VECTOR])[:, None]
        for number, (weight, bias) in enumerate(layers):
            hidden = (hidden.relu() if number else hidden) @ weight.index_select(0, agents - 1)
            hidden = hidden + bias.index_select(0, agents - 1)
        return hidden[:, 0]
    if isinstance(network, SeparateNetworks):
        members, first = cast(list[PopulationNetwork], network.members), torch.ones_like(agents)
        each = torch.stack([_logits(member, observations, first) for member in members], 1)
        return each.gather(1, (agents - 1)[:, None, None].expand(-1, 1, len(network.game.actions)))[:, 0]
    return network(observations, agents)
