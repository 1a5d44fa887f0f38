"""A posterior over who the opponent is, as in Simplex-NeuPL (Liu et al., arXiv 2205.15879).

An agent that has one plays with a state of three parts: its log-posterior, its log-prior, and its memory.
The first two are relative to how often it meets each opponent, so a state of zeros believes just that.
"""

import numpy as np
import torch
from torch import Tensor, nn

from neupl.basics.arrays import FloatArray
from neupl.models.per_agent import PerAgentMLP

WIDTH = 32  # of the layer that reads the evidence from the memory
CHANCES = "opponent_belief.chances"  # among the weights


class Belief(nn.Module):
    chances: Tensor
    candidates: Tensor
    base: Tensor
    codes: Tensor

    def __init__(self, agents: int, memory: int, chances: FloatArray) -> None:
        """`chances` say how often each opponent is met, from the random player on."""
        super().__init__()
        candidates = np.flatnonzero(chances)
        self.size = len(candidates)
        self.register_buffer("chances", torch.tensor(chances, dtype=torch.float32))
        self.register_buffer("candidates", torch.tensor(candidates), persistent=False)
        self.register_buffer("base", self.chances[self.candidates], persistent=False)
        self.register_buffer("codes", torch.randn(self.size, memory))
        self.evidence = PerAgentMLP(agents, memory, WIDTH, self.size)

    def forward(self, memory: Tensor, before: Tensor, agents: Tensor) -> tuple[Tensor, Tensor]:
        """What the actor and the critic are told of the past, and the state. `before` holds the prior.

        They get the posterior in the prior's place, as each opponent's code added to the memory. So what
        they learned under a sharp prior serves a sharp posterior at once. No gradient goes back that way.
        """
        prior = before[:, self.size : 2 * self.size]
        posterior = prior + self.evidence(memory, agents - 1).float()
        shift = (posterior.detach() + self.base.log()).softmax(1) - self.base
        return memory + shift @ self.codes, torch.cat([posterior, prior, memory], 1)

    def of_the_truth(self, state: Tensor, opponents: Tensor) -> Tensor:
        """Each row's log-posterior of its true opponent, or 0 where that is none of the candidates."""
        log_posterior = (state[:, : self.size] + self.base.log()).log_softmax(1)
        return (log_posterior * (opponents[:, None] == self.candidates)).sum(1)
