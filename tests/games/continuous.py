"""Games whose actions are numbers, or have many parts."""

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

SPACES = {
    "eight": spaces.Box(-1, 1, (2, 4)),
    "scalar": spaces.Box(0.1, 0.7, (), np.float64),
    "whole": spaces.Box(np.array([-3, 0]), np.array([3, 100_000]), dtype=np.int32),
    "many": spaces.MultiDiscrete([10] * 8, start=[5] * 8),
    "switches": spaces.MultiBinary(20),
    "mixed": spaces.Dict(aim=spaces.Box(0, 9, (2,)), use=spaces.Tuple([spaces.Discrete(3, start=1)])),
    "plain": spaces.Discrete(4),
    "unbounded": spaces.Box(-np.inf, np.inf, (2,)),
    "enormous": spaces.Box(0, 1, (100, 100)),
    "text": spaces.Text(4),
}


class OneMove(ParallelEnv):
    metadata = {}
    possible_agents = ["near", "far"]

    def observation_space(self, agent):
        return spaces.Box(0, 1, (1,))

    def reset(self, seed=None, options=None):
        self.agents = self.possible_agents[:]
        return dict.fromkeys(self.agents, np.zeros(1, np.float32)), {
            name: self.info() for name in self.agents
        }

    def info(self):
        return {}

    def step(self, actions):
        names, self.agents, lead = self.agents, [], self.lead(actions["near"], actions["far"])
        return {}, {"near": lead, "far": -lead}, dict.fromkeys(names, True), dict.fromkeys(names, False), {}


def duel_payoff(own, other):
    return own - other + np.sign(other - own) * own * other


class SilentDuel(OneMove):
    """Each fires once, unheard, at a time from 0 to 1, which is also its chance to hit.

    The equilibrium has the density 1 / 4x³ from 1/3 to 1.
    """

    def action_space(self, agent):
        return spaces.Box(0, 1, (1,))

    def lead(self, near, far):
        return duel_payoff(float(near[0]), float(far[0]))


def duel_exploitability(times):
    """What the best time, of a fine grid, earns against these."""
    return max(duel_payoff(own, np.asarray(times)).mean() for own in np.linspace(0, 1, 2001))


class Larger(OneMove):
    """Pays the difference between the sums of the actions' numbers. It refuses what is outside its spaces."""

    def __init__(self, near="eight", far=None, mask=None):
        self.spaces, self.mask = {"near": SPACES[near], "far": SPACES[far or near]}, mask

    def action_space(self, agent):
        return self.spaces[agent]

    def info(self):
        return {} if self.mask is None else {"action_mask": np.array(self.mask)}

    def lead(self, *actions):
        assert all(space.contains(one) for space, one in zip(self.spaces.values(), actions, strict=True))
        return total(actions[0]) - total(actions[1])


def total(action):
    parts = action.values() if isinstance(action, dict) else action if isinstance(action, tuple) else None
    return float(np.sum(action)) if parts is None else sum(map(total, parts))


def precise():
    return lambda observation, name, info: np.full((2, 4), 0.123, np.float32)


def too_large():
    return lambda observation, name, info: np.full((2, 4), 1.5, np.float32)
