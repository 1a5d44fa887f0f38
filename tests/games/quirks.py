"""One small game, with each of the quirks that would make neupl learn the wrong thing in silence.

Each player is dealt one of four suits, and scores by naming it. A perfect player earns 3/4 against random.
"""

import random

import gymnasium
import numpy as np
import torch
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

NAMES = ["ada", "bo"]
TABLE, DICE = {}, random.Random()


class Suits(ParallelEnv):
    metadata = {}
    possible_agents = NAMES

    def __init__(self):
        self.suits = {}

    def observation_space(self, agent):
        return spaces.Discrete(4)

    def action_space(self, agent):
        return spaces.Discrete(4)

    def reset(self, seed=None, options=None):
        self.agents = NAMES[:]
        self.suits.update(zip(NAMES, self.deal(seed), strict=True))
        return self.seen(), {name: self.info(name) for name in NAMES}

    def step(self, actions):
        lead, self.agents = (
            int(actions["ada"] == self.suits["ada"]) - int(actions["bo"] == self.suits["bo"]),
            [],
        )
        rewards = {"ada": self.paid(lead), "bo": self.paid(-lead)}
        return self.seen(), rewards, dict.fromkeys(NAMES, True), dict.fromkeys(NAMES, False), {}

    def deal(self, seed):
        return np.random.default_rng(seed).integers(4, size=2).tolist()

    def seen(self):
        return dict(self.suits)

    def info(self, name):
        return {}

    def paid(self, lead):
        return lead


class InTheClass(Suits):
    suits = {}

    def __init__(self):
        pass


class InTheModule(Suits):
    def __init__(self):
        self.suits = TABLE


class UnseededInTheClass(InTheClass):
    def deal(self, seed):
        return super().deal(None)


class DefaultArgument(Suits):
    def __init__(self, suits={}):  # noqa: B006
        self.suits = suits


THE_ONE = Suits()


def the_one():
    return THE_ONE


class SharesOnlyDice(Suits):
    """And a tally, which changes nobody's play."""

    dealt = 0

    def deal(self, seed):
        SharesOnlyDice.dealt += 1
        DICE.seed(seed)
        return [DICE.randrange(4) for _ in NAMES]

    def step(self, actions):
        self.suits["bo"] = DICE.randrange(4)
        return super().step(actions)


class NeverRepeats(Suits):
    def deal(self, seed):
        return [random.SystemRandom().randrange(4) for _ in NAMES]


class Masked(Suits):
    """A suit's own number is forbidden, except the last's, where all are legal."""

    def __init__(self, legal, illegal, key="action_mask"):
        super().__init__()
        self.flags, self.key = (float(legal), float(illegal)), key

    def info(self, name):
        return {self.key: np.where((np.arange(4) != self.suits[name]) | (self.suits[name] == 3), *self.flags)}


class Shown(Suits):
    """The suit in a space that says little of what is in it."""

    FORMS = {
        "board": (
            spaces.Box(0, 255, (12, 12), np.uint8),
            lambda suit: 2 * np.eye(12, k=suit, dtype=np.uint8),
        ),
        "picture": (
            spaces.Box(0, 255, (12, 12), np.uint8),
            lambda suit: 200 * np.eye(12, k=suit, dtype=np.uint8),
        ),
        "faint": (spaces.Box(0, 9000, (200,)), lambda suit: np.eye(200, dtype=np.float32)[suit]),
        "huge": (spaces.Box(-np.inf, np.inf, (200,)), lambda suit: 1e6 * np.eye(200, dtype=np.float32)[suit]),
        "count": (spaces.Discrete(10**7), lambda suit: 1000 * suit),
        "counts": (spaces.MultiDiscrete([10**4] * 16), lambda suit: 30 * np.eye(16, dtype=int)[suit]),
        "too large": (spaces.Box(0, 1, (400, 400)), lambda suit: np.zeros((400, 400), np.float32)),
    }

    def __init__(self, form):
        super().__init__()
        self.space, self.show = self.FORMS[form]

    def observation_space(self, agent):
        return spaces.Dict(suit=self.space, trump=spaces.Discrete(2))

    def seen(self):
        return {name: {"suit": self.show(suit), "trump": 0} for name, suit in self.suits.items()}


class Boxed(Suits):
    BOXES = {"array": np.atleast_2d, "tensor": torch.tensor, "list": lambda x: [x], "pair": lambda x: [x, x]}

    def __init__(self, box):
        super().__init__()
        self.paid = self.BOXES[box]

    def step(self, actions):
        assert {type(action) for action in actions.values()} == {type(spaces.Discrete(4).sample())}
        return super().step(actions)


class ByPlayer(gymnasium.Env):
    def __init__(self, config=None):
        self.game = Suits()
        self.observation_space, self.action_space = (
            spaces.Dict(dict.fromkeys(NAMES, spaces.Discrete(4))) for _ in range(2)
        )

    def reset(self, seed=None, options=None):
        return self.game.reset(seed)[0], {}

    def step(self, actions):
        return *self.game.step(actions)[:2], True, False, {}


class Tolls(AECEnv):
    """31 moves in turn. Bo's pay what bo names. Ada's, and `reset`, leave `rewards` as they were."""

    metadata = {}
    possible_agents, rewards = NAMES, dict.fromkeys(NAMES, 0)
    observation_spaces = action_spaces = dict.fromkeys(NAMES, spaces.Discrete(3))

    def observe(self, agent):
        return 0

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection, self.moves = NAMES[:], "ada", 0
        self._cumulative_rewards, self.infos = dict.fromkeys(NAMES, 0), {name: {} for name in NAMES}
        self.terminations, self.truncations = dict.fromkeys(NAMES, False), dict.fromkeys(NAMES, False)

    def step(self, action):
        self._cumulative_rewards[self.agent_selection] = 0
        if self.agent_selection == "bo":
            self.rewards = {"ada": -action, "bo": action}
            self._accumulate_rewards()
        self.moves += 1
        self.agent_selection, self.terminations = (
            NAMES[self.moves % 2],
            dict.fromkeys(NAMES, self.moves == 31),
        )


def tic_tac_toe_at_once():
    from pettingzoo.classic import tictactoe_v3
    from pettingzoo.utils.conversions import turn_based_aec_to_parallel

    return turn_based_aec_to_parallel(tictactoe_v3.env())
