"""The network that trains, the copies that follow it, and their passes over a batch."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn

from neupl.envs.batched import MEMORY, PIXELS, VECTOR
from neupl.learning.plan import TrainingPlan
from neupl.learning.samples import AGENTS, MASKS, OPPONENTS, OTHER_MOVES, OTHER_VECTORS, STARTS
from neupl.models.base import OtherSeat, PopulationNetwork, masked

Batch = Mapping[str, Tensor]


class Networks(nn.Module):
    def __init__(self, plan: TrainingPlan) -> None:
        super().__init__()
        self.plan = plan
        self.trained = plan.make_network()
        self.target = copy.deepcopy(self.trained).requires_grad_(False)
        self.magnet = copy.deepcopy(self.target) if plan.has_magnet else None

    def copies(self) -> dict[str, PopulationNetwork]:
        """Those that follow the trained network, by their names in a checkpoint."""
        return {"target": self.target} | ({} if self.magnet is None else {"magnet": self.magnet})

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The trained network's logits and values. A centralised critic has a value for each action."""
        network, pair = self.trained, (batch[AGENTS], batch[OPPONENTS])
        with self._precision():
            features = _features(network, batch)
            if network.central:
                other = OtherSeat(batch[OTHER_VECTORS], batch[OTHER_MOVES])
                values = network.action_values(features, other, *pair).float()
            else:
                values = network.critic(features, *pair).float()
        return self.logits(network, batch, features), values

    def logits(self, network: PopulationNetwork, batch: Batch, features: Tensor | None = None) -> Tensor:
        """Masked. A row with one legal action has probability 1 and no gradient, so needs no pass."""
        masks, agents = batch[MASKS], batch[AGENTS]
        with self._precision():
            features = _features(network, batch) if features is None else features
            if self.plan.folds:  # hardly any such row is left
                return masked(network.actor(features, agents).float(), masks)
            rows = (masks.sum(1) > 1).nonzero()[:, 0]
            logits = network.actor(features.index_select(0, rows), agents[rows]).float()
        return masked(logits.new_zeros(masks.shape).index_copy(0, rows, logits), masks)

    def _precision(self) -> AbstractContextManager[Any]:
        mixed = self.plan.config.resources.mixed_precision
        return torch.autocast(self.trained.graph.device.type, torch.bfloat16) if mixed else nullcontext()


def _features(network: PopulationNetwork, batch: Batch) -> Tensor:
    features = network.encode({key: batch[key] for key in (VECTOR, PIXELS) if key in batch})
    if not network.memory:
        return features
    return torch.cat([features, network.unroll(features, batch[MEMORY], batch[STARTS], batch[AGENTS])], 1)
