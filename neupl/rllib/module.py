"""A population network as RLlib's RLModule."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import (
    TARGET_NETWORK_ACTION_DIST_INPUTS,
    TargetNetworkAPI,
    ValueFunctionAPI,
)
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor

from neupl.envs.batched import MEMORY, PIXELS, VECTOR
from neupl.learning.plan import TrainingPlan
from neupl.learning.samples import AGENTS, MASKS, OPPONENTS, OTHER_MOVES, OTHER_VECTORS, STARTS
from neupl.models.base import OtherSeat, PopulationNetwork, masked

Batch = Mapping[str, Tensor]


class PopulationModule(TorchRLModule, ValueFunctionAPI, TargetNetworkAPI):
    def setup(self) -> None:
        self.plan: TrainingPlan = self.model_config["plan"]
        self.network = self.plan.make_network()
        if not self.inference_only:
            self.target = copy.deepcopy(self.network).requires_grad_(False)
            self.magnet = copy.deepcopy(self.target) if self.plan.has_magnet else None

    def make_target_networks(self) -> None:
        """Done in `setup`: RLlib calls this only after it has wrapped the module for data parallelism."""

    def get_target_network_pairs(self) -> list[tuple[PopulationNetwork, PopulationNetwork]]:
        return [(self.network, self.target)]

    def _forward(self, batch: Batch, **kwargs: Any) -> dict[str, Tensor]:
        return {Columns.ACTION_DIST_INPUTS: self._logits(self.network, batch)}

    def _forward_train(self, batch: Batch, **kwargs: Any) -> dict[str, Tensor]:
        """Values too, since data parallelism only follows what this call computes."""
        with self._precision():
            features = _features(self.network, batch)
            pair = batch[AGENTS], batch[OPPONENTS]
            if self.network.central:
                other = OtherSeat(batch[OTHER_VECTORS], batch[OTHER_MOVES])
                values = self.network.action_values(features, other, *pair).float()
            else:
                values = self.network.critic(features, *pair).float()
        return {
            Columns.ACTION_DIST_INPUTS: self._logits(self.network, batch, features),
            Columns.VF_PREDS: values,
        }

    @torch.no_grad()
    def forward_target(self, batch: Batch) -> dict[str, Tensor]:
        return {TARGET_NETWORK_ACTION_DIST_INPUTS: self._logits(self.target, batch)}

    @torch.no_grad()
    def forward_magnet(self, batch: Batch) -> Tensor:
        assert self.magnet is not None
        return self._logits(self.magnet, batch)

    def copies(self) -> dict[str, PopulationNetwork]:
        """Those that follow the network, by their names in a checkpoint."""
        return {"target": self.target} | ({} if self.magnet is None else {"magnet": self.magnet})

    def compute_values(self, batch: Batch, embeddings: Any = None) -> Tensor:
        return self._forward_train(batch)[Columns.VF_PREDS]

    def _logits(self, network: PopulationNetwork, batch: Batch, features: Tensor | None = None) -> Tensor:
        """Masked logits. A row with one legal action has probability 1 and no gradient, so needs no pass."""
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
        return torch.autocast(self.network.graph.device.type, torch.bfloat16) if mixed else nullcontext()


def _features(network: PopulationNetwork, batch: Batch) -> Tensor:
    features = network.encode({key: batch[key] for key in (VECTOR, PIXELS) if key in batch})
    if not network.memory:
        return features
    return torch.cat([features, network.unroll(features, batch[MEMORY], batch[STARTS], batch[AGENTS])], 1)
