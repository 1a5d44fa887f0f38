"""What the driver spends on each sample and on sending weights, with as many runners as the paper had.

The driver's own code and Ray are real. One light actor answers for all the runners, at twice the paper's
pace, and another hands over weights as a remote learner would.
"""

import asyncio
import time
from typing import Any

import numpy as np

from neupl.cluster.session import ray_session
from neupl.experiment.checkpoints import Counters
from neupl.learning.meter import RunMeter
from neupl.learning.samples import Broadcast, Episodes, Sample
from neupl.settings.schema import Config, Resources

AGENTS, SECONDS = 11, 10.0
PAPERS_PACE = 12_500 * 450 / (5 * 86_400)  # updates a second
CASES = [(80, 0.7, 1), (80, 0.7, 8), (319, 5.2, 1), (319, 5.2, 8)]  # runners, MB, samples in a batch


class Runners:
    async def apply(self, func: Any, broadcast: Broadcast, warm_up: bool, **_: Any) -> Sample | None:
        if warm_up:
            return None
        await asyncio.sleep(self.seconds * np.random.uniform(0.5, 1.5))
        episodes = Episodes(*np.ones((4, 8), np.int64))
        return Sample(None, 1, 1, episodes, np.ones((4, AGENTS)), broadcast.updates, seconds=self.seconds)

    async def set_seconds(self, seconds: float) -> None:
        self.seconds = seconds


class Learner:
    def weights(self, megabytes: float) -> dict[str, np.ndarray]:
        return {str(layer): np.ones(int(megabytes * 1e6 / 30), np.uint8) for layer in range(30)}


def measure(runners: int, megabytes: float, per_batch: int) -> str:
    import ray
    from ray.rllib.env.env_runner_group import EnvRunnerGroup
    from ray.rllib.utils.actor_manager import FaultTolerantActorManager

    from neupl.rllib.supply import Supply

    players, learner = ray.remote(Runners).remote(), ray.remote(Learner).remote()
    sample_seconds = runners / per_batch / (2 * PAPERS_PACE)
    ray.get([players.set_seconds.remote(sample_seconds), learner.weights.remote(0)])
    group = object.__new__(EnvRunnerGroup)
    group._worker_manager = FaultTolerantActorManager([players] * runners, 1, init_id=1)
    group._ignore_ray_errors_on_env_runners = False
    supply, meter = Supply(group, runners, per_batch, 0, True), RunMeter(Counters(), AGENTS, AGENTS)
    supply.pacer.learning.append(1e-3)  # so that every runner is kept busy
    supply.pacer.playing.append(sample_seconds)
    broadcast, on_weights = Broadcast(0, {}, np.ones(AGENTS), 0), []

    def go_on(seconds: float) -> tuple[int, float]:
        nonlocal broadcast
        updates, cpu, end = meter.counters.updates, time.process_time(), time.monotonic() + seconds
        while time.monotonic() < end:
            supply.collect(broadcast, meter)
            if batch := supply.take_batch(broadcast.shares, meter):
                meter.add_update(batch, {"total_loss": 0.0})
                began = time.thread_time()
                broadcast = broadcast._replace(weights=ray.get(learner.weights.remote(megabytes)))
                supply._reference(broadcast)
                on_weights.append(time.thread_time() - began)
            supply.ask_for_enough(broadcast)
        return meter.counters.updates - updates, time.process_time() - cpu

    go_on(1.5 * sample_seconds)
    updates, cpu = go_on(SECONDS)
    ray.kill(players)
    ray.kill(learner)
    weights = float(np.median(on_weights))
    cells = [runners, megabytes, per_batch, 1000 * (cpu / updates - weights) / per_batch, 1000 * weights]
    cells += [updates / SECONDS, updates / cpu, updates / cpu / PAPERS_PACE]
    return f"| {' | '.join(f'{cell:.3g}' for cell in cells)} |"


def main() -> None:
    print("| runners | MB | samples | ms a sample | ms for weights | updates a second | ceiling | times |")
    with ray_session(Config(resources=Resources(env_runners=2)), None, print):
        for case in CASES:
            print(measure(*case), flush=True)


if __name__ == "__main__":
    main()
