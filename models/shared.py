"""The default network: `light`, with whitened inputs, and actors that share what they can."""

from torch import Tensor

from neupl.basics.arrays import Float32Array
from neupl.envs.batched import VECTOR, GameSpec
from neupl.models.base import Observations
from neupl.models.light import LightNetwork, Options
from neupl.models.per_agent import SharedPlusOwnMLP
from neupl.models.whitening import MOST_INPUTS, Whitening


class SharedNetwork(LightNetwork):
    actors_class = SharedPlusOwnMLP
    actors: SharedPlusOwnMLP

    def __init__(self, game: GameSpec, agents: int, opponents: int, options: Options) -> None:
        super().__init__(game, agents, opponents, options)
        self.whitening = Whitening(game.vector_size) if 0 < game.vector_size <= MOST_INPUTS else None
        self.agents_own_their_weights = False

    def stop_sharing(self) -> None:
        if self.encoder is None:
            self.actors.shared.requires_grad_(False)
            self.agents_own_their_weights = True

    def fit_inputs(self, vectors: Float32Array) -> None:
        if self.whitening:
            self.whitening.fit(vectors)

    def encode(self, observations: Observations) -> Tensor:
        if self.whitening:
            observations = {**observations, VECTOR: self.whitening(observations[VECTOR])}
        return super().encode(observations)

    def actor_layers(self) -> list[tuple[Tensor, Tensor]]:
        first, *rest = super().actor_layers()
        return [self.whitening.folded_into(*first) if self.whitening and not self.encoder else first, *rest]
