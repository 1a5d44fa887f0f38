"""Games and a network such as users write, good and bad."""

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from torch import nn

from neupl.models import PopulationNetwork
from tests.helpers import Counting

SPACES = {
    "discrete": spaces.Discrete(5, start=1),
    "vector": spaces.Box(0, 100, (3,)),
    "image": spaces.Box(0, 255, (96, 80, 3), np.uint8),
    "mixed": spaces.Dict(
        board=spaces.Box(0, 255, (12, 12), np.uint8), more=spaces.Tuple([spaces.Discrete(5, start=1)])
    ),
}


class Duel(ParallelEnv):
    """Three rounds. `us` has two actions and `them` three; us wins a round's point by matching."""

    metadata = {}

    def __init__(self, sees="discrete", fault=None, after=0):
        self.possible_agents = ["us", "them", "third"][: 3 if fault == "three" else 2]
        self.sees, self.fault, self.after, self.steps = sees, fault, after, 0

    def observation_space(self, agent):
        return SPACES[self.sees]

    def action_space(self, agent):
        return (
            spaces.Box(0, np.inf, (1,))
            if self.fault == "continuous"
            else spaces.Discrete(2 + (agent == "them"), start=10)
        )

    def reset(self, seed=None, options=None):
        self.agents, self.round = list(self.possible_agents), 1
        return self._seen(), self._infos()

    def step(self, actions):
        assert all(self.action_space(name).contains(action) for name, action in actions.items())
        self.round, self.steps = self.round + 1, self.steps + 1
        if self.fault == "raises" and self.steps > self.after:
            self.explode()
        point, over = float(actions["us"] == actions["them"]), self.round > 3
        rewards = {"us": point, "them": point if self.fault == "friendly" else 1 - point}
        names, self.agents = self.agents, [] if over else self.agents
        return self._seen(), rewards, dict.fromkeys(names, False), dict.fromkeys(names, over), self._infos()

    def explode(self):
        raise FileNotFoundError(2, "the arena is gone")

    def _seen(self):
        seen = {
            "discrete": self.round,
            "vector": np.full(3, 10 * self.round, np.float32),
            "image": np.full((96, 80, 3), self.round, np.uint8),
            "mixed": {"board": np.full((12, 12), self.round, np.uint8), "more": (self.round,)},
        }
        return dict.fromkeys(self.possible_agents, seen[self.sees])

    def _infos(self):
        return {
            "us": {},
            "them": {"action_mask": [1, 1, self.round == 1]},
        }


class Relay(AECEnv):
    """`a`, `b`, `b`, `a` move in turn. Move k pays `a` k, whoever makes it."""

    metadata = {}
    possible_agents = ["a", "b"]

    def __init__(self, cut_short=False):
        self.cut_short = cut_short

    def observation_space(self, agent):
        return spaces.Box(-np.inf, np.inf, (1,))

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observe(self, agent):
        return np.array([self.moves], np.float32)

    def reset(self, seed=None, options=None):
        self.agents, self.moves, self.agent_selection = ["a", "b"], 0, "a"
        self.terminations, self.truncations = dict.fromkeys("ab", False), dict.fromkeys("ab", False)
        self.infos = {"a": {}, "b": {}}

    def step(self, action):
        self.moves += 1
        self.rewards, self.agent_selection = {"a": self.moves, "b": -self.moves}, "abbab"[self.moves]
        if self.moves == 4:
            (self.truncations if self.cut_short else self.terminations).update(a=True, b=True)


class Stuck(Relay):
    def observe(self, agent):
        return {"observation": super().observe(agent), "action_mask": [0, 0]}


def counting(games, seed, length=2):
    return Counting(games, length)


def limited(games, seed, truncate=True):
    return Counting(games, 25, truncate=truncate)


class Tabular(PopulationNetwork):
    def __init__(self, game, agents, opponents, scale=1.0):
        super().__init__(game, agents, opponents)
        self.scale, self.logits, self.value = (
            scale,
            nn.Embedding(agents + 1, len(game.actions)),
            nn.Linear(game.vector_size, 1),
        )

        nn.init.zeros_(self.logits.weight)

    def encode(self, observations):
        return observations["observation"]

    def actor(self, features, agents):
        return self.scale * self.logits(agents)

    def critic(self, features, agents, opponents):
        return self.value(features)[:, 0]
