"""PufferLib 3.0's trainer, in an environment of its own."""

import contextlib
import io
import sys
import tempfile
import time
from typing import Any

import gymnasium
import numpy as np
import pufferlib
import torch
from pufferlib import pufferl

from benchmarks.contenders import BATCH, LEARNING_RATE, WARM_UP_SECONDS, serve
from benchmarks.contenders.flat_game import ACTIONS, WIDTH, FlatGame, logits_and_values, paper_network


class Env(pufferlib.PufferEnv):
    def __init__(self, games: int, buf: Any = None, seed: int = 0) -> None:
        self.single_observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (WIDTH,), np.float32)
        self.single_action_space, self.num_agents = gymnasium.spaces.Discrete(ACTIONS), games
        super().__init__(buf)
        self.game = FlatGame(games)

    def reset(self, seed: int | None = None) -> tuple:
        self.observations[:] = self.game.observe()
        return self.observations, []

    def step(self, actions: np.ndarray) -> tuple:
        self.observations[:], self.rewards[:], self.terminals[:], _ = self.game.step(actions)
        return self.observations, self.rewards, self.terminals, self.truncations, []

    def close(self) -> None:
        """It holds nothing."""


class Policy(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.network = paper_network()

    def forward(self, flat: torch.Tensor, state: Any = None) -> tuple[torch.Tensor, torch.Tensor]:
        return logits_and_values(self.network, flat)

    forward_eval = forward


def measure(seconds: float, games: int, threads: int) -> dict[str, float]:
    torch.set_num_threads(threads)
    del sys.argv[1:]  # PufferLib reads the command line
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        config = pufferl.load_config("default")["train"] | {
            "env": "tinyfighter", "device": "cpu", "optimizer": "adam", "use_rnn": False, "data_dir": folder,
            "learning_rate": LEARNING_RATE, "total_timesteps": 10**10, "checkpoint_interval": 10**9,
            "batch_size": BATCH, "minibatch_size": BATCH, "bptt_horizon": BATCH // games, "update_epochs": 1,
        }  # fmt: skip
        trainer, marks = pufferl.PuffeRL(config, Env(games), Policy()), []
        trainer.print_dashboard = lambda *_, **__: None
        for duration in (WARM_UP_SECONDS, WARM_UP_SECONDS, seconds):  # the first round compiles the game
            began = time.perf_counter()
            while time.perf_counter() - began < duration:
                trainer.evaluate()
                trainer.train()
            marks.append(trainer.global_step)
        elapsed = time.perf_counter() - began
        trainer.utilization.stop()
    return {"frames_per_second": (marks[-1] - marks[-2]) / elapsed}


if __name__ == "__main__":
    serve(measure)
