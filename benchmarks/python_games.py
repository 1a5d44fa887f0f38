"""Our share of a frame of a game in Python: a batch of it, beside a bare loop that plays the same moves.

python -m benchmarks.python_games
"""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from neupl.basics.user_code import import_named
from neupl.envs import make_batched
from neupl.envs.probe import random_actions

GAMES, STEPS, REPEATS = 64, 100, 5
NAMES = ("pettingzoo.classic.tictactoe_v3:env", "benchmarks.python_games:Nothing")


class Nothing(ParallelEnv):
    metadata: dict = {}
    possible_agents = ["one", "other"]
    seen = dict.fromkeys(possible_agents, np.zeros(4, np.float32))

    def observation_space(self, agent: str) -> spaces.Space:
        return spaces.Box(0, 1, (4,))

    def action_space(self, agent: str) -> spaces.Space:
        return spaces.Discrete(3)

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        self.agents, self.clock = self.possible_agents[:], 0
        return self.seen, {}

    def step(self, actions: dict) -> tuple:
        self.clock += 1
        self.agents = self.agents if self.clock < 20 else []
        return self.seen, dict.fromkeys(actions, 0), dict.fromkeys(actions, not self.agents), {}, {}


def ours(name: str) -> tuple[float, np.ndarray]:
    game, rng, seconds, moves = make_batched(f"pettingzoo:{name}", GAMES), np.random.default_rng(0), 0.0, []
    game.reset()
    for step in range(2 * STEPS):  # the first frames of a batch are also examined
        moves.append(random_actions(game.masks, rng))
        began = time.thread_time()
        game.step(moves[-1])
        seconds += (time.thread_time() - began) * (step >= STEPS)
    return seconds, np.array(moves)


def bare(factory: Callable[[], Any], moves: np.ndarray) -> float:
    """The least that any trainer must call: a step, the next observation, and a reset at the end."""
    envs, seconds = [factory() for _ in range(GAMES)], 0.0
    for env in envs:
        env.reset(seed=0)
    in_turns = isinstance(envs[0], AECEnv)
    for step, pairs in enumerate(moves.tolist()):
        began = time.thread_time()
        for env, pair in zip(envs, pairs, strict=True):
            if in_turns:
                env.step(max(pair))  # the seat that waits has action 0
                over = any(env.unwrapped.terminations.values())
            else:
                env.step(dict(zip(env.possible_agents, pair, strict=True)))
                over = not env.agents
            if over:
                env.reset(seed=0)
            if in_turns:
                env.observe(env.unwrapped.agent_selection)
        seconds += (time.thread_time() - began) * (step >= STEPS)
    return seconds


if __name__ == "__main__":
    for name in NAMES:
        pairs = [(whole, bare(import_named(name), moves)) for whole, moves in map(ours, [name] * REPEATS)]
        whole, own = (1e6 * median(each) / GAMES / STEPS for each in zip(*pairs, strict=True))
        print(f"{name}: {whole:.1f} µs a frame, of which {whole - own:.1f} are ours: {1 - own / whole:.0%}")
