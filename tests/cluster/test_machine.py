import os
import random
import signal
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest
import torch

import neupl
from neupl.cluster import gpus
from neupl.cluster.machine import Machine, this_machine
from neupl.cluster.placement import Placement, place_locally, place_on_cluster
from neupl.cluster.session import object_store_bytes
from neupl.rllib.algorithm import LearnerLost, PopulationAPPO
from neupl.settings.schema import Resources
from neupl.training import trainer
from tests.helpers import SMALL, Notices, metrics

GB = 2**30


@pytest.mark.parametrize(
    ("asked", "machine", "expected"),
    [
        ({}, Machine(2), (1, 0, 0, 1)),
        ({}, Machine(1), (0, 0, 0, 1)),
        ({}, Machine(16, 1), (15, 0, 1, 1)),
        ({}, Machine(128, 1), (16, 0, 1, 8)),
        ({}, Machine(128, 1, 3 * GB), (3, 0, 1, 8)),
        ({"learners": 2}, Machine(16, 1), (8, 2, 0, 4)),
    ],
)
def test_a_run_is_sized_to_the_machine_and_takes_a_gpu_by_itself(asked, machine, expected):
    assert place_locally(Resources(**asked), machine)[:4] == expected


def test_the_learner_borrows_a_second_thread_only_where_it_may():
    assert place_locally(Resources(), Machine(2)).second_thread
    assert not place_locally(Resources(), Machine(1)).second_thread
    assert not place_locally(Resources(learner_threads=1), Machine(2)).second_thread
    assert not place_on_cluster(Resources(), 100, 0, driver_gpus=0).second_thread


def test_what_the_machine_cannot_hold_is_refused():
    with pytest.raises(neupl.UserError, match="whose machine has 0"):
        place_on_cluster(Resources(gpus_per_learner=1), 100, 8, driver_gpus=0)
    with pytest.raises(neupl.UserError, match="NCCL"):
        place_locally(Resources(learners=2, gpus_per_learner=0.5), Machine(8, 1))
    with pytest.raises(neupl.UserError, match="2.0 GB of memory"):
        place_locally(Resources(env_runners=6), Machine(8, 0, 2 * GB))
    assert object_store_bytes(Placement(8, 0, 0, 1), Machine(8, 0, 64 * GB, GB / 2)) < GB / 2


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "300000 100000", "memory.max": GB, "memory.current": GB // 2},
        {"a/cpu.max": "350000 100000", "a/b/cpu.max": "max 100000", "a/memory.max": GB}
        | {"a/memory.current": GB, "a/memory.stat": f"anon 7\ninactive_file {GB // 2}"},
        {"cpu/cpu.cfs_quota_us": 300000, "cpu/cpu.cfs_period_us": 100000}
        | {"memory/memory.limit_in_bytes": GB, "memory/memory.usage_in_bytes": GB // 2},
    ],
)
def test_a_containers_limits_count_and_not_the_hosts(files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert this_machine(root=tmp_path).cores == 64
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": "0::/a/b"}
    for name, text in named.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert this_machine(root=tmp_path)[:3] == (3, 0, GB // 2)


def test_a_gpu_that_is_counted_but_broken_is_passed_over_or_refused(shared_ray, tmp_path, monkeypatch):
    """Only the count is faked: the trial really fails, since there is no such GPU."""
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(neupl.UserError, match="GPU 0 cannot be used"):
        neupl.train("quick", [*SMALL, "resources.gpus_per_learner=1"], out=tmp_path)
    neupl.train("quick", SMALL, out=tmp_path, listener=(heard := Notices()))
    assert any("Training on the CPU" in text for text in heard) and metrics(tmp_path)


def test_the_freest_gpu_that_works_comes_first(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    monkeypatch.setattr(gpus, "_free_memory_after_a_trial", lambda name: {"4": GB, "7": 8 * GB}[name])
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6,7")
    assert gpus.try_gpus().working == [2, 0] and gpus.visible_gpus() == ["4", "6", "7"]
    with gpus.only_these_gpus([2, 0]):
        assert os.environ["CUDA_VISIBLE_DEVICES"] == "7,4"
    assert os.environ["CUDA_VISIBLE_DEVICES"] == "4,6,7"


@pytest.mark.slow
def test_a_clusters_gpu_that_fails_its_trial_is_kept_from_learners():
    """Ray is told of two GPUs that do not exist."""
    code = """
        import contextlib, neupl.cluster, ray, time
        from neupl.cluster.gpus import try_cluster_gpus
        from neupl.cluster.private_ray import on_loopback
        with on_loopback(), contextlib.ExitStack() as held:
            ray.init("local", num_cpus=1, num_gpus=2, include_dashboard=False)
            held.callback(ray.shutdown)
            found = try_cluster_gpus(1, held)
            time.sleep(1)
            print(found.working, ray.available_resources().get("GPU", 0), found.trouble)
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True)
    assert "[] 0 The cluster has a GPU, but torch on that node sees none" in done.stdout, done.stderr


def test_a_start_that_fails_leaves_the_folder_free(shared_ray, tmp_path, monkeypatch):
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(PopulationAPPO, "_finished_updates", lambda *_: 1 / 0)
        neupl.train("quick", SMALL, out=tmp_path)
    assert metrics(neupl.train("quick", SMALL, out=tmp_path))


@pytest.mark.parametrize("interrupted", [False, True])
def test_the_wait_for_a_new_learner_ends_by_itself_or_by_a_signal(train, monkeypatch, interrupted):
    released, main = threading.Event(), threading.main_thread().ident

    def never_built(**_):
        if interrupted:
            signal.pthread_kill(main, signal.SIGINT)
        released.wait(60)

    def lose_the_learner(algorithm):
        object.__setattr__(algorithm.config, "build_learner_group", never_built)
        raise LearnerLost

    monkeypatch.setattr(PopulationAPPO, "_finished_updates", lose_the_learner)
    monkeypatch.setattr(trainer, "REPLACEMENT_SECONDS", 50 if interrupted else 0.3)
    with pytest.raises(KeyboardInterrupt) if interrupted else pytest.raises(neupl.RunError, match="No new"):
        train()
    released.set()


def test_training_leaves_the_callers_global_state_as_it_was(train):
    def state():
        generators = (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())
        switches = (torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.deterministic)
        return (
            generators,
            switches,
            torch.get_num_threads(),
            dict(os.environ),
            signal.getsignal(signal.SIGTERM),
        )

    torch.use_deterministic_algorithms(False)
    before = state()
    train("seed=77", "resources.learner_threads=3")
    assert state() == before
