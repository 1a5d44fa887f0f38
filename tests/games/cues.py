"""Games that cannot be played well without memory, and a network with a state of its own."""

import numpy as np
import torch
from gymnasium import spaces
from pettingzoo import ParallelEnv
from torch import nn

from neupl.models import PopulationNetwork

CUES = 3


class Cue(ParallelEnv):
    """Each player is shown a cue of its own once, and scores by naming it `delay` moves later."""

    metadata = {}
    possible_agents = ["left", "right"]

    def __init__(self, delay=30, forced=False, reminded=False):
        self.delay, self.forced, self.reminded = delay, forced, reminded

    def observation_space(self, agent):
        return spaces.Box(0, 1, (CUES + 1,))

    def action_space(self, agent):
        return spaces.Discrete(CUES)

    def reset(self, seed=None, options=None):
        self.agents, self.clock = self.possible_agents[:], 0
        self.cues = np.random.default_rng(seed).integers(CUES, size=2)
        return self._shown()

    def step(self, actions):
        names, over = self.agents, self.clock == self.delay
        right = [over and actions[name] == cue for name, cue in zip(names, self.cues, strict=True)]
        lead, self.clock, self.agents = float(right[0]) - right[1], self.clock + 1, [] if over else names
        seen, infos = self._shown()
        rewards = dict(zip(names, (lead, -lead), strict=True))
        return seen, rewards, dict.fromkeys(names, over), dict.fromkeys(names, False), infos

    def _shown(self):
        seen = np.zeros((2, CUES + 1), np.float32)
        seen[[0, 1], self.cues], seen[:, CUES] = self.clock == 0 or self.reminded, self.clock == self.delay
        info = {"action_mask": np.arange(CUES) < (1 if self.forced and self.clock == 0 else CUES)}
        return dict(zip(self.possible_agents, seen, strict=True)), dict.fromkeys(self.possible_agents, info)


class Recurrent(PopulationNetwork):
    def __init__(self, game, agents, opponents, memory):
        super().__init__(game, agents, opponents)
        self.cell = nn.GRUCell(game.vector_size, memory)
        self.policy = nn.Linear(game.vector_size + memory, len(game.actions))
        self.value = nn.Linear(game.vector_size + memory, 1)

    def encode(self, observations):
        return observations["observation"]

    def remember(self, features, memory, agents):
        return self.cell(features, memory)

    def actor(self, features, agents):
        return self.policy(features)

    def critic(self, features, agents, opponents):
        return self.value(torch.relu(features))[:, 0]
