"""The networks of "Anticipatory Fictitious Play", layer for layer. All agents share every weight."""

import torch
from torch import Tensor, nn

from neupl.basics.settings import Settings
from neupl.envs.batched import VECTOR, GameSpec
from neupl.models.base import Observations, PopulationNetwork, mlp


class Options(Settings):
    """The paper's networks have none."""


class VectorTrunk(nn.Module):
    """TinyFighter's: two layers, with the observation passed on beside them."""

    head_widths = (256, 128, 64)

    def __init__(self, game: GameSpec) -> None:
        super().__init__()
        self.layers = mlp(game.vector_size, 128, 128, linear_output=False)
        self.width = game.vector_size + 128

    def forward(self, observations: Observations) -> Tensor:
        return torch.cat([observations[VECTOR], self.layers(observations[VECTOR])], 1)


class PaperNetwork(PopulationNetwork):
    def __init__(self, game: GameSpec, agents: int, opponents: int, options: Options) -> None:
        super().__init__(game, agents, opponents)
        self.trunk = VectorTrunk(game)
        inputs = self.trunk.width + opponents
        self.actor_head = mlp(inputs, *self.trunk.head_widths, len(game.actions))
        self.critic_head = mlp(inputs + opponents + 1, *self.trunk.head_widths, 1)

    def encode(self, observations: Observations) -> Tensor:
        return self.trunk(observations)

    def actor(self, features: Tensor, agents: Tensor) -> Tensor:
        return self.actor_head(torch.cat([features, self.rows(agents)], 1))

    def critic(self, features: Tensor, agents: Tensor, opponents: Tensor) -> Tensor:
        return self.critic_head(torch.cat([features, self.rows(agents), self.one_hot(opponents)], 1))[:, 0]
