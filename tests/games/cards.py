"""A card game with hidden hands, and boards, as a game developer writes them."""

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from tests.games.continuous import OneMove


class Trumps(ParallelEnv):
    """Each plays its three cards, one a round, and the higher takes the round's stake."""

    metadata = {"render_modes": ["ansi"]}
    possible_agents = ["you", "me"]
    action_names = ["lowest card", "<b>middle</b> card", "highest card"]

    def __init__(self, render_mode=None):
        self.render_mode = render_mode

    def observation_space(self, agent):
        own = {
            "stake": spaces.Discrete(3, start=1),
            "hand": spaces.Box(0, 9, (3,)),
            "lead": spaces.Box(-6, 6, ()),
        }
        return spaces.Dict(observation=spaces.Dict(own), action_mask=spaces.MultiBinary(3))

    def action_space(self, agent):
        return spaces.Discrete(3)

    def reset(self, seed=None, options=None):
        rng, self.agents, self.lead = np.random.default_rng(seed), self.possible_agents[:], 0.0
        self.hands, self.stakes = (
            np.sort(rng.integers([1, 4, 7], [4, 7, 10], (2, 3))),
            [*rng.permutation([1, 2, 3])],
        )
        return self._seen(), {}

    def step(self, actions):
        names, moves = self.agents, [actions[name] for name in self.agents]
        cards, self.hands[[0, 1], moves] = self.hands[[0, 1], moves], 0
        won = float(np.sign(cards[0] - cards[1]) * self.stakes.pop())
        self.lead, over = self.lead + won, not self.stakes
        self.agents = [] if over else names
        return (
            self._seen(),
            {"you": won, "me": -won},
            dict.fromkeys(names, over),
            dict.fromkeys(names, False),
            {},
        )

    def render(self):
        return f"Both hands: {self.hands.tolist()}"

    def _seen(self):
        stake = self.stakes[-1] if self.stakes else 1
        return {
            name: {
                "observation": {"stake": stake, "hand": hand.astype(np.float32), "lead": sign * self.lead},
                "action_mask": hand > 0,
            }
            for name, hand, sign in zip(self.possible_agents, self.hands, (1, -1), strict=True)
        }


class Drop(AECEnv):
    """Six discs fall into five columns. The board is flat, row 0 is its floor, and both see it alike."""

    metadata = {}
    possible_agents = ["red", "yellow"]

    def observation_space(self, agent):
        return spaces.MultiDiscrete([3] * 30)

    def action_space(self, agent):
        return spaces.Discrete(5)

    def reset(self, seed=None, options=None):
        self.agents, self.agent_selection, self.board = self.possible_agents[:], "red", np.zeros((6, 5), int)
        self.rewards, self.terminations, self.truncations = (dict.fromkeys(self.agents, 0) for _ in range(3))

    def observe(self, agent):
        return self.board.ravel().copy()

    def step(self, column):
        red = self.agent_selection == "red"
        self.board[np.count_nonzero(self.board[:, column]), column] = 2 - red
        self.agent_selection = "yellow" if red else "red"
        if np.count_nonzero(self.board) == 6:
            lead = int((self.board[0] == 1).sum() - (self.board[0] == 2).sum())
            self.rewards, self.terminations = {"red": lead, "yellow": -lead}, dict.fromkeys(self.agents, True)


class Unequal(OneMove):
    """Seats with different spaces, of every kind that is read."""

    SEEN = {
        "near": spaces.Dict(
            army=spaces.Box(0, 10**6, (2, 2)),
            flags=spaces.MultiBinary(3),
            hand=spaces.Sequence(spaces.Discrete(4, start=2)),
        ),
        "far": spaces.Tuple(
            [spaces.MultiDiscrete([2, 5], start=[1, -2]), spaces.Box(0, 255, (70, 90, 3), np.uint8)]
        ),
    }

    def observation_space(self, agent):
        return self.SEEN[agent]

    def action_space(self, agent):
        return spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        rng, self.agents = np.random.default_rng(seed), self.possible_agents[:]
        near = {
            "army": rng.random((2, 2)) * 40,
            "flags": rng.integers(2, size=3),
            "hand": (*rng.integers(2, 6, rng.integers(5)),),
        }
        far = rng.integers([1, -2], [3, 3]), rng.integers(256, size=(70, 90, 3), dtype=np.uint8)
        return {"near": near, "far": far}, {}

    def lead(self, near, far):
        return int(near) - int(far)
