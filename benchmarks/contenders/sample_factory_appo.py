"""Sample Factory 2.1's APPO with batched sampling, in an environment of its own."""

import tempfile
import time
from typing import Any

import gymnasium
import numpy as np
import torch
from sample_factory.algo.runners.runner import AlgoObserver
from sample_factory.algo.utils.action_distributions import get_action_distribution
from sample_factory.algo.utils.context import global_model_factory
from sample_factory.algo.utils.tensor_dict import TensorDict
from sample_factory.cfg.arguments import parse_full_cfg, parse_sf_args
from sample_factory.envs.env_utils import register_env
from sample_factory.model.actor_critic import ActorCritic
from sample_factory.train import make_runner
from torch import Tensor

from benchmarks.contenders import BATCH, LEARNING_RATE, WARM_UP_SECONDS, serve
from benchmarks.contenders.flat_game import ACTIONS, WIDTH, FlatGame, logits_and_values, paper_network
from neupl.basics.allocator import reuse_freed_memory


class Env(gymnasium.Env):
    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (WIDTH,), np.float32)
    action_space = gymnasium.spaces.Discrete(ACTIONS)

    def __init__(self, name: str, cfg: Any, env_config: Any = None, render_mode: Any = None) -> None:
        self.num_agents = BATCH // cfg.rollout
        self.game = FlatGame(self.num_agents)

    def reset(self, **_: Any) -> tuple:
        return self.game.observe(), {}

    def step(self, actions: np.ndarray) -> tuple:
        return *self.game.step(actions), {}


class Model(ActorCritic):
    def __init__(self, cfg: Any, obs_space: Any, action_space: Any) -> None:
        super().__init__(obs_space, action_space, cfg)
        reuse_freed_memory()
        self.network = paper_network()

    def device_for_input_tensor(self, name: str) -> torch.device:
        return torch.device("cpu")

    def type_for_input_tensor(self, name: str) -> torch.dtype:
        return torch.float32

    def forward_head(self, observations: dict[str, Tensor]) -> Tensor:
        return observations["obs"]

    def forward_core(self, flat: Tensor, states: Tensor) -> tuple[Tensor, Tensor]:
        return flat, states

    def forward_tail(self, flat: Tensor, values_only: bool, sample_actions: bool) -> TensorDict:
        logits, values = logits_and_values(self.network, flat)
        result = TensorDict(values=values)
        if not values_only:
            result["action_logits"] = logits
            self.last_action_distribution = get_action_distribution(self.action_space, logits)
            self._maybe_sample_actions(sample_actions, result)
        return result

    def forward(
        self, observations: dict[str, Tensor], states: Tensor, values_only: bool = False
    ) -> TensorDict:
        result = self.forward_tail(observations["obs"], values_only, sample_actions=True)
        result["new_rnn_states"] = states
        return result


class Clock(AlgoObserver):
    def __init__(self, seconds: float) -> None:
        self.seconds, self.marks = seconds, []

    def on_training_step(self, runner: Any, iteration: int) -> None:
        self.marks.append((time.perf_counter(), iteration * BATCH))
        if self.marks[-1][0] - self.marks[0][0] > WARM_UP_SECONDS + self.seconds:
            runner.cfg.train_for_env_steps = 0


def measure(seconds: float, games: int, serial: bool, threads: int) -> dict[str, float]:
    register_env("tinyfighter", Env)
    global_model_factory().register_actor_critic_factory(Model)
    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "env": "tinyfighter",
            "train_dir": folder,
            "device": "cpu",
            "batched_sampling": True,
            "use_rnn": False,
            "serial_mode": serial,
            "async_rl": not serial,
            "num_workers": 1,
            "num_envs_per_worker": 1,
            "worker_num_splits": 1,
            "rollout": BATCH // games,
            "recurrence": 1,
            "batch_size": BATCH,
            "num_epochs": 1,
            "num_batches_per_epoch": 1,
            "learning_rate": LEARNING_RATE,
            "normalize_input": False,
            "normalize_returns": False,
            "set_workers_cpu_affinity": False,
            "decorrelate_envs_on_one_worker": False,
            "decorrelate_experience_max_seconds": 0,
            "log_to_file": False,
        }
        arguments = [f"--{key}={value}" for key, value in settings.items()]
        runner, clock = make_runner(parse_full_cfg(parse_sf_args(arguments)[0], arguments))[1], Clock(seconds)
        runner.register_observer(clock)
        runner.init()
        torch.set_num_threads(threads)
        runner.run()
    marks = [mark for mark in clock.marks if mark[0] > clock.marks[0][0] + WARM_UP_SECONDS]
    return {"frames_per_second": (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])}


if __name__ == "__main__":
    serve(measure)
