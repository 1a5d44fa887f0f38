"""The network for a laptop's budget: an actor of its own for each agent, and one shared critic.

On a small budget, agents that share their weights end up playing alike.
"""

from pydantic import Field
from torch import Tensor, nn

from neupl.basics.settings import Settings
from neupl.envs.batched import VECTOR, GameSpec
from neupl.models.base import Observations, PopulationNetwork, mlp
from neupl.models.per_agent import PerAgentMLP


class Options(Settings):
    actor_width: int = Field(64, ge=1, le=4096)
    critic_width: int = Field(64, ge=1, le=4096)


class LightNetwork(PopulationNetwork):
    def __init__(self, game: GameSpec, agents: int, opponents: int, options: Options) -> None:
        super().__init__(game, agents, opponents)
        features, width = game.vector_size, options.critic_width
        self.actors = PerAgentMLP(
            agents, features, options.actor_width, options.actor_width, len(game.actions)
        )
        # The critic's first layer, in three parts: a row or an opponent is then a look-up, not a product.
        self.critic_features = nn.Linear(features, width)
        self.critic_row = nn.Linear(opponents, width, bias=False)
        self.critic_opponent = nn.Embedding(opponents + 1, width)
        nn.init.normal_(self.critic_opponent.weight, std=0.2)
        self.critic_head = mlp(width, width, 1)

    def encode(self, observations: Observations) -> Tensor:
        return observations[VECTOR]

    def actor(self, features: Tensor, agents: Tensor) -> Tensor:
        return self.actors(features, agents - 1)

    def critic(self, features: Tensor, agents: Tensor, opponents: Tensor) -> Tensor:
        hidden = self.critic_row(self.graph).index_select(0, agents - 1)
        hidden += self.critic_opponent.weight.index_select(0, opponents)
        hidden += self.critic_features(features)
        return self.critic_head(hidden.relu_())[:, 0]
