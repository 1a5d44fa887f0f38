"""Our compiled game, wrapper and network in the form that other trainers take: one flat observation.

The opponents keep their first weights. That saves the peer their transfer, and costs the same passes.
"""

import numpy as np
import torch
from torch import Tensor

from benchmarks.contenders import AGENTS
from neupl.envs import make_batched
from neupl.models import PopulationNetwork, make_network
from neupl.models.base import masked
from neupl.population.acting import by_seat
from neupl.population.graphs import interaction_graph
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import network_policy
from neupl.population.wrapper import PopulationEnv

GRAPH = interaction_graph("afp", AGENTS)
SEEN, ACTIONS = 13, 4
WIDTH = SEEN + ACTIONS + 2  # the observation, the mask, the agent and the opponent


def paper_network() -> PopulationNetwork:
    network = make_network("paper", make_batched("tinyfighter", 1).spec, AGENTS, AGENTS)
    network.graph.copy_(torch.tensor(GRAPH))
    return network


def logits_and_values(network: PopulationNetwork, flat: Tensor) -> tuple[Tensor, Tensor]:
    features, agents = network.encode({"observation": flat[:, :SEEN]}), flat[:, -2].long().clamp(min=1)
    logits = masked(network.actor(features, agents), flat[:, SEEN:-2] > 0)
    return logits, network.critic(features, agents, flat[:, -1].long())


class FlatGame:
    def __init__(self, games: int) -> None:
        policy = network_policy(paper_network())
        self.env = PopulationEnv(
            make_batched("tinyfighter", games), Matchmaker(GRAPH), policy, np.random.default_rng()
        )

    def observe(self) -> np.ndarray:
        env = self.env
        seen, masks = by_seat(env.game)["observation"], env.game.masks.reshape(-1, ACTIONS)
        return np.column_stack([seen[env.rows], masks[env.rows], env.learners, env.opponents]).astype(
            np.float32
        )

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        step = self.env.step(np.asarray(actions, np.int64).ravel())
        self.env.restart(np.flatnonzero(step.terminated))
        return self.observe(), step.rewards, step.terminated, step.truncated.copy()
