"""neupl's own trainer, and where its time goes."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch

import neupl
from benchmarks.contenders import WARM_UP_SECONDS, serve
from neupl.cluster.placement import Placement
from neupl.cluster.session import ray_session
from neupl.envs import make_batched
from neupl.experiment.config import Config, Resources
from neupl.experiment.run_folder import RunFolder
from neupl.experiment.trained import network_of, open_run
from neupl.learning.plan import TrainingPlan
from neupl.learning.rollout import Rollout
from neupl.population.acting import network_policy
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv


def megabytes(process: psutil.Process) -> float:
    """The proportional set size of a process and all below it."""
    members = [process, *process.children(recursive=True)]
    return sum(member.memory_full_info().pss for member in members if member.status() != "zombie") / 2**20


def measure(seconds: float, config: str, overrides: list[str], parts: bool = False) -> dict[str, float]:
    """With `parts`, also times a batch's stages one by one, with the weights that training has reached."""
    limits = [
        f"stop.minutes={(seconds + WARM_UP_SECONDS) / 60}",
        "stop.env_steps=null",
        "log.every_seconds=1",
    ]
    memory = []

    class Watcher(neupl.Listener):
        def progress(self, line: Any, share_done: float) -> None:
            memory.extend([megabytes(psutil.Process())] if share_done >= 1 else [])

    with (
        tempfile.TemporaryDirectory() as folder,
        ray_session(Config(resources=Resources(env_runners=1)), None, print),
    ):
        run = neupl.train(config, [*limits, *overrides], out=folder, listener=Watcher())
        lines = [line for line in RunFolder(run).read_metrics() if line["seconds"] >= WARM_UP_SECONDS]
        frames, updates, spent = (
            lines[-1][key] - lines[0][key] for key in ("env_steps", "updates", "seconds")
        )
        assert lines[-1]["dropped_frames"] == 0
        found = {
            "frames_per_second": frames / spent,
            "batch_ms": 1000 * spent / updates,
            "megabytes": memory[0],
        }
        found["frames_per_row"] = frames / updates / lines[-1]["batch_rows"]
        return found | (time_stages(run) if parts else {})


def time_stages(folder: Path) -> dict[str, float]:
    """Milliseconds a batch on one core. `bare` is torch alone: the passes and Adam, with a trivial loss."""
    from ray.rllib.core import DEFAULT_MODULE_ID
    from ray.rllib.core.learner.training_data import TrainingData

    from neupl.rllib.algorithm import rllib_config
    from neupl.rllib.learner import UpdateSettings

    run = open_run(folder)
    plan, appo = TrainingPlan(run.config, run.game), run.config.appo
    rllib = rllib_config(plan, Placement(0, 0, 0, 1))
    learner = rllib.build_learner(spaces={DEFAULT_MODULE_ID: (rllib.observation_space, rllib.action_space)})
    learner.restore(run.checkpoint.weights, {}, 0)
    policy, calls = network_policy(network_of(run.checkpoint)), []
    game = make_batched(run.game_name, plan.games_per_runner, 0, run.config.game.options)
    env = PopulationEnv(game, Matchmaker(run.graph), policy, np.random.default_rng(0))
    rollout = Rollout(
        env, run.size, plan.rows_per_sample, appo.rollout_fragment_length, appo.gamma, 1, plan.folds
    )
    found = {"sample_ms": _milliseconds(rollout.sample)}
    env.policy = lambda *inputs: calls.append(inputs) or policy(*inputs)  # type: ignore[func-returns-value]
    columns, settings = (
        rollout.sample().columns,
        UpdateSettings(0, 0.0, 0.01, np.zeros(run.size), np.ones(run.size, np.bool_)),
    )
    batch = {key: torch.tensor(column) for key, column in columns.items()}

    def bare_update() -> None:
        learner.optimizer.zero_grad()
        outputs = learner.population.forward_train(batch)
        sum(output.mean() for output in outputs.values()).backward()
        learner.optimizer.step()

    found["bare_sample_ms"] = _milliseconds(lambda: [policy(*inputs) for inputs in calls])
    found["update_ms"] = _milliseconds(
        lambda: learner.update(TrainingData(episodes=[columns]), settings=settings, return_state=True)
    )
    return found | {"bare_update_ms": _milliseconds(bare_update)}


def _milliseconds(work: Callable[[], Any]) -> float:
    work()
    times: list[float] = []
    while len(times) < 2 or sum(times) < 0.5:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return 1000 * float(np.median(times))


if __name__ == "__main__":
    serve(measure)
