"""Games that neupl has to make a guess about, or that come in a less common form."""

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from tests.games.continuous import OneMove


class March(AECEnv):
    """Each player steps its piece into one of four lanes, three times. A piece has one of two ranks.

    `shows` is "all"; "own", where only its owner sees a rank; "mover", where anyone who asks gets the mover's
    view of that; or "mask", where the board shows no rank, but the rank decides which lanes are legal.
    """

    metadata = {}
    possible_agents = ["south", "north"]

    def __init__(self, shows="all"):
        self.shows = shows

    def observation_space(self, agent):
        return spaces.Box(0, 1, (8, 4, 6), np.int8)

    def action_space(self, agent):
        return spaces.Discrete(4)

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection, self.moves = self.possible_agents[:], "south", 0
        self.ranks = np.random.default_rng(seed).integers(2, size=2)
        self.cells = [(0, 0), (4, 0)]
        self.rewards, self.terminations, self.truncations = (dict.fromkeys(self.agents, 0) for _ in range(3))
        self.infos = {
            name: {"action_mask": np.arange(4) != rank} if self.shows == "mask" else {}
            for name, rank in zip(self.agents, self.ranks, strict=True)
        }

    def observe(self, agent):
        viewer = self.possible_agents.index(self.agent_selection if self.shows == "mover" else agent)
        board = np.zeros((8, 4, 6), np.int8)
        for owner, cell in enumerate(self.cells):
            known = self.shows == "all" or (owner == viewer and self.shows != "mask")
            side = owner if self.shows == "mover" else owner != viewer
            board[(*cell, 3 * side + (self.ranks[owner] if known else 2))] = 1
        return board

    def step(self, action):
        mover, self.moves = self.moves % 2, self.moves + 1
        self.cells[mover] = (self.cells[mover][0] + 1, int(action))
        self.agent_selection = self.possible_agents[1 - mover]
        if self.moves == 6:
            lead = int(self.ranks[0] - self.ranks[1])
            self.rewards = {"south": lead, "north": -lead}
            self.terminations = dict.fromkeys(self.agents, True)


def _codes(rng):
    return rng.integers(-6, 7, (8, 8)) * (rng.random((8, 8)) < 0.4)


def _units(rng):
    return rng.random((5, 4)) * [640, 480, 100, 1]


SIGHTS = {  # each space, and what is seen in it
    "units": (spaces.Box(-np.inf, np.inf, (5, 4)), _units),
    "teams": (spaces.Box(0, 640, (2, 5, 4)), lambda rng: np.stack([_units(rng), _units(rng)])),
    "small units": (spaces.Box(0, 9, (5, 4)), lambda rng: rng.integers([8, 8, 6, 2], size=(5, 4))),
    "codes": (spaces.Box(-6, 6, (8, 8)), _codes),
    "armies": (
        spaces.Box(0, 99, (3, 6, 6)),
        lambda rng: np.stack([*rng.integers(2, size=(2, 6, 6)), rng.integers(99, size=(6, 6))]),
    ),
    "both": (
        spaces.Dict(a=spaces.Box(0, 640, (5, 4)), b=spaces.Box(-6, 6, (8, 8))),
        lambda rng: {"a": _units(rng), "b": _codes(rng)},
    ),
    **{
        name: (spaces.MultiDiscrete([3, 4], dtype=name), lambda rng, name=name: np.array([2, 1], name))
        for name in ("uint8", "uint64")
    },
    "hand": (
        spaces.Sequence(spaces.Dict(suit=spaces.Discrete(2), worth=spaces.Box(0, 10, (1,)))),
        lambda rng: tuple({"suit": 1, "worth": np.array([5.0])} for _ in range(rng.integers(13))),
    ),
}


class Sight(OneMove):
    def __init__(self, sees):
        self.space, self.draw = SIGHTS[sees]

    def observation_space(self, agent):
        return self.space

    def action_space(self, agent):
        return spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents = self.possible_agents[:]
        return dict.fromkeys(self.agents, self.draw(np.random.default_rng(seed))), {}

    def lead(self, near, far):
        return int(near) - int(far)


MOVES = [(1, 2, 3, 4), (1, 2, 10, 0), (7, 0, 3, 0)]
SIZES = (11, 11, 11, 11)


class FromTo(OneMove):
    """Three of 14,641 moves are legal, and they share parts. It refuses any other."""

    def __init__(self, space="parts", mask="list"):
        self.flat, self.mask = space == "flat", mask
        self.legal = [int(np.ravel_multi_index(move, SIZES)) for move in MOVES] if self.flat else MOVES

    def action_space(self, agent):
        return spaces.Discrete(11**4) if self.flat else spaces.MultiDiscrete(SIZES)

    def info(self):
        flags = np.zeros(SIZES, np.int8)
        flags[tuple(np.transpose(MOVES))] = 1
        if self.mask == "list":
            return {"legal_moves": self.legal}
        return {"action_mask": flags if self.mask == "grid" else flags.ravel()}

    def lead(self, *actions):
        near, far = (self.legal.index(int(one) if self.flat else tuple(one.tolist())) for one in actions)
        return near - far


class Aim(OneMove):
    """Both see one of four targets of eight numbers. Each number scores 1 for a hit, and 0 from 0.2 away."""

    targets = np.random.default_rng(0).uniform(-1, 1, (4, 8))

    def observation_space(self, agent):
        return spaces.Box(-1, 1, (8,))

    def action_space(self, agent):
        return spaces.Box(-1, 1, (8,))

    def reset(self, seed=None, options=None):
        self.agents, self.target = self.possible_agents[:], np.random.default_rng(seed).choice(self.targets)
        return dict.fromkeys(self.agents, self.target.astype(np.float32)), {}

    def lead(self, near, far):
        return self.score(near) - self.score(far)

    def score(self, action):
        return float((1 - np.abs(action - self.target) / 0.2).clip(min=0).mean())


class Emulated(OneMove):
    loaded = False

    def __init__(self):
        if Emulated.loaded:
            raise OSError("the core is in use")
        Emulated.loaded = True

    def action_space(self, agent):
        return spaces.Discrete(2)

    def close(self):
        Emulated.loaded = False


class Tiny(OneMove):
    """Pays millionths. With a `tip`, the rewards have no constant sum."""

    def __init__(self, tip=0):
        self.tip = tip

    def action_space(self, agent):
        return spaces.Discrete(3)

    def lead(self, near, far):
        return 1e-6 * (int(near) - int(far))

    def step(self, actions):
        seen, rewards, *rest = super().step(actions)
        return seen, rewards | {"near": rewards["near"] + 1e-6 * self.tip * int(actions["far"])}, *rest


class Race(gymnasium.Env):
    """In turns, add 1 or 2 to a total. Who reaches 4 wins, or with `misere` loses. It refuses going past."""

    observation_space, action_space = spaces.Discrete(5), spaces.Discrete(2)

    def __init__(self, names=(0, 1), pays="pair", tells="attribute", misere=False):
        self.names, self.pays, self.tells, self.sign = names, pays, tells, -1 if misere else 1

    def reset(self, *, seed=None, options=None):
        self.total = self.seat = 0
        return self._show()

    def step(self, action):
        self.total += int(action) + 1
        assert self.total <= 4
        earned = self.sign * (self.total == 4)
        first, self.seat = earned * (1 - 2 * self.seat), 1 - self.seat
        paid = {"pair": [first, -first], "mover": earned, "first": first}
        paid["dictionary"] = dict(zip(self.names, paid["pair"], strict=True))
        seen, info = self._show()
        return seen, paid[self.pays], self.total == 4, False, info

    def _show(self):
        info = {"action_mask": np.array([1, self.total < 3], np.int8)}
        if self.tells == "attribute":
            self.current_player = self.names[self.seat]
        return self.total, info | ({"to_play": self.names[self.seat]} if self.tells == "info" else {})


class Pairs(gymnasium.Env):
    """Each sees its own coin, may not bid it, and earns its bid less the other's."""

    def __init__(self, holder="tuple", joined=False):
        self.holder, self.joined = {"tuple": tuple, "list": list, "array": np.array}[holder], joined
        pair = list if holder == "list" else spaces.Tuple
        self.observation_space = pair([spaces.Discrete(2)] * 2)
        self.action_space = spaces.MultiDiscrete([3, 3]) if joined else pair([spaces.Discrete(3)] * 2)

    def reset(self, *, seed=None, options=None):
        self.coins = np.random.default_rng(seed).integers(2, size=2).tolist()
        return self.holder(self.coins), {"action_mask": [np.arange(3) != coin for coin in self.coins]}

    def step(self, actions):
        assert all(bid != coin for bid, coin in zip(actions, self.coins, strict=True))
        lead = int(actions[0]) - int(actions[1])
        return self.holder(self.coins), lead if self.joined else self.holder([lead, -lead]), True, False, {}


def glimpse(config):
    """In turns: each is shown a card with one legal action, and names it on its next turn."""
    from ray.rllib.env.multi_agent_env import MultiAgentEnv

    class Glimpse(MultiAgentEnv):
        agents = possible_agents = ["a", "b"]
        observation_spaces = dict.fromkeys(agents, spaces.Discrete(4))
        action_spaces = dict.fromkeys(agents, spaces.Discrete(3))

        def reset(self, *, seed=None, options=None):
            self.cards, self.turn, self.lead = np.random.default_rng(seed).integers(3, size=2), 0, 0
            return self.show()

        def step(self, actions):
            seat, self.turn = self.turn % 2, self.turn + 1
            named = self.turn > 2 and actions["ab"[seat]] == self.cards[seat]
            self.lead, over, (seen, infos) = self.lead + named * (1 - 2 * seat), self.turn == 4, self.show()
            return seen, {"a": over * self.lead, "b": -over * self.lead}, {"__all__": over}, {}, infos

        def show(self):
            name, early = "ab"[self.turn % 2], self.turn < 2
            legal = np.array([1, not early, not early], np.int8)
            return {name: self.cards[self.turn] if early else 3}, {name: {"action_mask": legal}}

    return Glimpse()
