"""One small game, written in each of the old, loose or foreign ways that users' games are.

A coin shows 0 or 1. Each player names a number below 3, but not the coin's, and the higher gets the margin.
"""

import random

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import agent_selector, parallel_to_aec, wrappers

NAMES = ["sun", "moon"]
MASKS = {
    "action_mask": lambda coin: np.arange(3) != coin,
    "mask": lambda coin: [float(number != coin) for number in range(3)],
    "avail_actions": lambda coin: tuple(int(number != coin) for number in range(3)),
    "legal_actions": lambda coin: {0, 1, 2} - {coin},
}


class Bids(ParallelEnv):
    metadata = {}
    possible_agents = NAMES

    def __init__(self, key="action_mask", place="info", fee=0, shift=0):
        self.key, self.place, self.fee, self.shift = key, place, fee, shift
        if place == "method":
            setattr(self, key, lambda agent: MASKS[key](self.coin))

    def observation_space(self, agent):
        return spaces.Discrete(2)

    def action_space(self, agent):
        return spaces.Discrete(3)

    def reset(self, seed=None, options=None):
        self.agents, self.coin = NAMES[:], random.getrandbits(1) ^ np.random.randint(2)
        mask, seen = {self.key: MASKS[self.key](self.coin)}, self.coin + self.shift
        seen = {"obs": seen, **mask} if self.place == "observation" else seen
        return dict.fromkeys(NAMES, seen), dict.fromkeys(NAMES, mask if self.place == "info" else {})

    def step(self, actions):
        assert self.coin not in actions.values()
        lead, self.agents = actions["sun"] - actions["moon"], []
        rewards = {"sun": lead - self.fee * actions["sun"], "moon": -lead - self.fee * actions["sun"]}
        return dict.fromkeys(NAMES, 0), rewards, dict.fromkeys(NAMES, True), dict.fromkeys(NAMES, False), {}


class Ancient(Bids):
    """No seed, no infos, four values, everything made in `reset`, and a `close` that raises."""

    possible_agents = None

    def __init__(self):
        super().__init__("legal_actions", "observation")

    def reset(self):
        self.possible_agents = NAMES
        self.observation_space, self.action_space = spaces.Discrete(2), spaces.Discrete(3)
        return super().reset()[0]

    def step(self, actions):
        observations, rewards, *_ = super().step(actions)
        return observations, rewards, {"__all__": True}, {}

    def close(self):
        raise OSError("no display")


def converted():
    env = Bids(place="observation")
    env.render_mode = None
    return parallel_to_aec(env)


class InTurns(AECEnv):
    """Each bid is paid as it is made. `pays` says through what."""

    metadata = {}
    possible_agents = NAMES

    def __init__(self, pays="both"):
        self.pays, self.observation_spaces = pays, dict.fromkeys(NAMES, spaces.Discrete(2))
        self.action_spaces = dict.fromkeys(NAMES, spaces.Discrete(3))

    def observe(self, agent):
        return self.coin

    def action_masks(self):
        return np.arange(3) != self.coin

    def reset(self):
        self.agents, self.coin, self.turns = NAMES[:], random.getrandbits(1), agent_selector(NAMES)
        self.rewards, self._cumulative_rewards = dict.fromkeys(NAMES, 0), dict.fromkeys(NAMES, 0)
        self.terminations, self.truncations = dict.fromkeys(NAMES, False), dict.fromkeys(NAMES, False)
        self.infos, self.agent_selection = {name: {} for name in NAMES}, self.turns.reset()

    def step(self, action):
        mover = self.agent_selection
        if self.terminations[mover]:
            return self._was_dead_step(action)
        paid = {name: action if name == mover else -action for name in NAMES}
        self.rewards = (
            paid
            if self.pays == "both" or self.pays == "mixed" and mover == "sun"
            else dict.fromkeys(NAMES, 0)
        )
        if self.pays != "running total":
            self._cumulative_rewards[mover] = 0
        for name in NAMES:
            self._cumulative_rewards[name] += paid[name]
        self.terminations, self.agent_selection = dict.fromkeys(NAMES, mover == "moon"), self.turns.next()
        return None


def wrapped(pays):
    return wrappers.OrderEnforcingWrapper(InTurns(pays))


class OwnLast(InTurns):
    def step(self, action):
        self.bids = {**(self.bids if self.agent_selection == "moon" else {}), self.agent_selection: action}
        self.lead = self.bids["sun"] - action if action is not None and "sun" in self.bids else self.lead
        self.terminations = dict.fromkeys(NAMES, self.agent_selection == "moon" or action is None)
        self.agent_selection = self.turns.next()

    def last(self, observe=True):
        return None, self.lead if self.agent_selection == "sun" else -self.lead, False, False, {}


def for_rllib(config):
    from ray.rllib.env.multi_agent_env import MultiAgentEnv

    class Auction(MultiAgentEnv):
        possible_agents = NAMES
        observation_space = spaces.Dict(coin=spaces.Discrete(2), action_mask=spaces.Box(0, 1, (3,)))
        action_space = spaces.Discrete(3)

        def reset(self, *, seed=None, options=None):
            self.coin, self.bids = seed % 2, {}
            return self.ask(NAMES[:1] if config.get("turns") else NAMES), {}

        def step(self, actions):
            self.bids |= actions
            if len(self.bids) < 2:
                return self.ask(NAMES[1:]), {}, {"__all__": False}, {}, {}
            lead = self.bids["sun"] - self.bids["moon"]
            return (
                {},
                {"sun": lead + config.get("tip", 0) * self.coin, "moon": -lead},
                {"__all__": True},
                {},
                {},
            )

        def ask(self, names):
            return {name: {"coin": self.coin, "action_mask": np.arange(3) != self.coin} for name in names}

    return Auction()
