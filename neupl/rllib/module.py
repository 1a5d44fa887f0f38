"""The networks as RLlib's RLModule, which RLlib puts on its device and wraps for data parallelism."""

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

from neupl.learning.networks import Batch, Networks
from neupl.learning.samples import MASKS
from neupl.models.base import PopulationNetwork, masked

LOG_BELIEFS = "log_beliefs"


class PopulationModule(TorchRLModule, ValueFunctionAPI, TargetNetworkAPI):
    def setup(self) -> None:
        self.networks = Networks(self.model_config["plan"])

    def make_target_networks(self) -> None:
        """Done in `setup`: RLlib calls this only after it has wrapped the module for data parallelism."""

    def get_target_network_pairs(self) -> list[tuple[PopulationNetwork, PopulationNetwork]]:
        return [(self.networks.trained, self.networks.target)]

    def _forward(self, batch: Batch, **kwargs: Any) -> dict[str, Tensor]:
        return {Columns.ACTION_DIST_INPUTS: self._logits(self.networks.trained, batch)}

    def _forward_train(self, batch: Batch, **kwargs: Any) -> dict[str, Tensor]:
        """Values too, since data parallelism only follows what this call computes."""
        logits, values, log_beliefs = self.networks(batch)
        outputs = {Columns.ACTION_DIST_INPUTS: masked(logits, batch[MASKS]), Columns.VF_PREDS: values}
        return outputs if log_beliefs is None else outputs | {LOG_BELIEFS: log_beliefs}

    @torch.no_grad()
    def forward_target(self, batch: Batch) -> dict[str, Tensor]:
        return {TARGET_NETWORK_ACTION_DIST_INPUTS: self._logits(self.networks.target, batch)}

    def compute_values(self, batch: Batch, embeddings: Any = None) -> Tensor:
        return self.networks(batch)[1]

    def _logits(self, network: PopulationNetwork, batch: Batch) -> Tensor:
        return masked(self.networks.logits(network, batch), batch[MASKS])
