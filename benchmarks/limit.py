"""The limit on decisions a second: the peak of two cores over the networks' multiply-adds."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import torch
from numba import njit
from torch.utils.flop_counter import FlopCounterMode

from neupl.basics.arrays import Float32Array
from neupl.kernels.product import aligned, multiply
from neupl.kernels.tiles import ADD
from neupl.learning.rollout import Rollout
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import snapshot_policy
from neupl.population.wrapper import PopulationEnv
from neupl.settings.loading import load_config
from neupl.workflows.planning import new_plan

CORES, SIDE, PRODUCTS = 2, 64, 20_000


def peak() -> float:
    """Multiply-adds a second of both cores at once, on a product that never leaves the first cache."""
    with ProcessPoolExecutor(CORES) as pool:
        return sum(pool.map(_peak_of_one_core, range(CORES)))


def multiply_adds(config: str, overrides: list[str]) -> float:
    """For one decision: the actor for both seats in play, and both networks forward and back in learning."""
    plan = new_plan(load_config(config, [*overrides, "population.size=1"]))  # so that no row is padding
    network, rows = plan.make_network(), 512
    if network.central or network.memory:
        return 0.0  # not counted
    env = PopulationEnv(
        plan.config.game.make(16, 0),
        Matchmaker(np.zeros((1, 1))),
        snapshot_policy(network),
        np.random.default_rng(0),
    )
    columns = Rollout(env, 1, rows, 16, 1, 1, fold=True).sample().columns
    batch = {key: torch.from_numpy(column[:rows]) for key, column in columns.items()}
    with FlopCounterMode(display=False) as counter:
        for _ in range(2):
            network.eval()(batch, batch["agents"])
        features = network.train().encode(batch)
        values = network.critic(features, batch["agents"], batch["opponents"])
        (network.actor(features, batch["agents"]).sum() + values.sum()).backward()
    return counter.get_total_flops() / 2 / rows


def _peak_of_one_core(core: int) -> float:
    blocks, times = aligned(3, SIDE, SIDE), []
    blocks.fill(1)
    for _ in range(15):
        began = time.perf_counter()
        _repeat(*blocks)
        times.append(time.perf_counter() - began)
    return PRODUCTS * SIDE**3 / min(times)


@njit
def _repeat(a: Float32Array, b: Float32Array, out: Float32Array) -> None:
    for _ in range(PRODUCTS):
        multiply(a[:, :SIDE], b[:, :SIDE], b[:1, :SIDE], out[:, :SIDE], np.int64(ADD))
