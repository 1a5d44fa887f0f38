"""The network that trains, the copies that follow it, and their passes over a batch."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from neupl.envs.batched import MEMORY, PIXELS, VECTOR
from neupl.learning.plan import TrainingPlan
from neupl.learning.samples import AGENTS, CHOOSING, MASKS, OPPONENTS, OTHER_MOVES, OTHER_VECTORS, STARTS
from neupl.models.base import OtherSeat, PopulationNetwork, with_belief

Batch = Mapping[str, Tensor]


class Pass(NamedTuple):
    logits: Tensor
    values: Tensor  # a centralised critic has one for each action
    log_beliefs: Tensor | None = None  # an adaptive agent's, in each row's true opponent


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

    def forward(self, batch: Batch) -> Pass:
        """Of the trained network."""
        network, pair = self.trained, (batch[AGENTS], batch[OPPONENTS])
        with self._precision():
            features, state = _features(network, batch)
            if network.central:
                other = OtherSeat(batch[OTHER_VECTORS], batch[OTHER_MOVES])
                values = network.action_values(features, other, *pair).float()
            else:
                values = network.critic(features, *pair).float()
        belief = network.opponent_belief
        log_beliefs = belief.of_the_truth(state, batch[OPPONENTS]) if belief else None
        return Pass(self.logits(network, batch, features), values, log_beliefs)

    def logits(self, network: PopulationNetwork, batch: Batch, features: Tensor | None = None) -> Tensor:
        """Before masking. A row with one legal action has no gradient, so it needs no pass."""
        with self._precision():
            features = _features(network, batch)[0] if features is None else features
            if CHOOSING not in batch:  # such rows are folded into the others
                return network.actor(features, batch[AGENTS]).float()
            rows = batch[CHOOSING]
            logits = network.actor(features.index_select(0, rows), batch[AGENTS][rows]).float()
        return logits.new_zeros(batch[MASKS].shape).index_copy(0, rows, logits)

    def _precision(self) -> AbstractContextManager[Any]:
        mixed = self.plan.config.resources.mixed_precision
        return torch.autocast(self.trained.graph.device.type, torch.bfloat16) if mixed else nullcontext()


def _features(network: PopulationNetwork, batch: Batch) -> tuple[Tensor, Tensor]:
    """What the actor and the critic read, and each row's next state."""
    features = network.encode({key: batch[key] for key in (VECTOR, PIXELS) if key in batch})
    if not network.memory:
        return features, features.new_zeros(len(features), 0)
    before, agents = batch[MEMORY], batch[AGENTS]
    memory = network.unroll(features, before[:, -network.memory :], batch[STARTS], agents)
    told, state = with_belief(network, memory, before, agents)
    return torch.cat([features, told], 1), state
