"""Every reliance on RLlib's private parts. tests/rllib/test_private.py fails when RLlib changes one."""

import os
import random
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import ray
import torch
from ray.rllib.algorithms.appo.torch.appo_torch_learner import APPOTorchLearner
from ray.rllib.core.learner.learner_group import LearnerGroup

LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"


def seed_everything(seed: int) -> None:
    """As RLlib does, but its way to ask for repeatable sums loads torch's compiler, which takes seconds."""
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)
    torch.backends.cudnn.deterministic, torch.backends.cudnn.benchmark = True, False
    if torch.version.cuda is None:
        torch._C._set_deterministic_algorithms(True)
        torch._C._set_deterministic_fill_uninitialized_memory(False)


class DirectAPPOLearner(APPOTorchLearner):
    """APPO's learner without its thread.

    The thread polls its queue every 0.1 ms, and an exception in it leaves `update` waiting for ever.
    Runners still play while the learner works: they are other processes.
    """

    def build(self) -> None:
        super().build()
        self._learner_thread.request_stop()
        self._learner_thread.join()


class WithoutResultsFolder:
    """Tune's Trainable makes a folder in ~/ray_results that we would leave empty."""

    def _setup_logdir(self) -> None:
        self._logdir = ""


@contextmanager
def starting_learners() -> Iterator[None]:
    """Around the building of a learner group.

    Torch's rendezvous listens on all interfaces, so on a private Ray the learners meet through a file. And a
    group that a signal leaves half-built must not call its actors when it is freed, by when Ray is gone.
    """
    from ray.train.torch import config

    name = uuid.uuid4().hex
    LearnerGroup.__del__ = _shut_down_if_ray_is_there
    with patch.object(config, "_setup_torch_process_group", lambda **arguments: _meet(name, **arguments)):
        yield


def _shut_down_if_ray_is_there(group: Any) -> None:
    if not getattr(group, "_is_shut_down", True) and ray.is_initialized():
        group.shutdown()


def _meet(name: str, **arguments: Any) -> None:
    """Runs in each learner, where nothing is patched."""
    from ray.train.torch.config import _setup_torch_process_group

    if os.environ["MASTER_ADDR"] == "127.0.0.1":
        folder = ray._private.worker.global_worker.node.get_session_dir_path()
        arguments["init_method"] = f"file://{Path(folder, f'rendezvous-{name}')}"
        os.environ.update(GLOO_SOCKET_IFNAME=LOOPBACK, NCCL_SOCKET_IFNAME=LOOPBACK)
    _setup_torch_process_group(**arguments)


def wait_for_a_reply(groups: list[Any], seconds: float) -> None:
    """Sleep until an actor of these runner or learner groups answers. RLlib polls, or waits for all."""
    if requests := [each for group in groups for each in group._worker_manager._in_flight_req_to_actor_id]:
        ray.wait(requests, timeout=seconds)


def unanswered(group: Any) -> dict[Any, int]:
    """The requests that are under way, each with its runner. RLlib only offers their number."""
    return {
        request: runner for request, (_, runner) in group._worker_manager._in_flight_req_to_actor_id.items()
    }


def learner_replies(group: Any) -> list[Any]:
    """Finished asynchronous updates. RLlib only hands them over along with the next request."""
    return group._get_results(group._worker_manager.fetch_ready_async_reqs(timeout_seconds=0.0))


def kill_learners(group: Any) -> None:
    """A graceful shutdown would wait for learners that are stuck on a dead peer."""
    for worker in group._workers or ():
        ray.kill(worker)
    group._is_shut_down = True


def kill_runners(group: Any) -> None:
    group._worker_manager.clear()
