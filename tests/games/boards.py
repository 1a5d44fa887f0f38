"""A board game in turns that may hide something."""

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv


class Stones(AECEnv):
    """Six stones are laid. `hides` the other's "stones", or the "moves", by laying each in the next cell."""

    metadata = {}
    possible_agents = ["black", "white"]

    def __init__(self, hides=None):
        self.hides = hides

    def observation_space(self, agent):
        return spaces.Box(-1, 1, (4, 5))

    def action_space(self, agent):
        return spaces.Discrete(20)

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection, self.board = (
            self.possible_agents[:],
            "black",
            np.zeros(20, np.float32),
        )
        self.rewards, self.terminations, self.truncations = (dict.fromkeys(self.agents, 0) for _ in range(3))
        self._offer()

    def observe(self, agent):
        own = self.board.reshape(4, 5) * (1 if agent == "black" else -1)
        return own.clip(min=0) if self.hides == "stones" else own

    def step(self, action):
        laid, black = np.count_nonzero(self.board), self.agent_selection == "black"
        self.board[laid if self.hides == "moves" else action] = 1 if black else -1
        self.agent_selection = "white" if black else "black"
        if laid == 5:
            self.rewards = {"black": self.board[:10].sum(), "white": -self.board[:10].sum()}
            self.terminations = dict.fromkeys(self.agents, True)
        self._offer()

    def _offer(self):
        self.infos = dict.fromkeys(self.agents, {"action_mask": self.board == 0})
