"""Each private part of RLlib that neupl/rllib/private.py leans on is still there, and still used."""

import inspect

import pytest
from ray.rllib.algorithms.impala.impala_learner import IMPALALearner
from ray.rllib.core.learner.learner_group import LearnerGroup
from ray.rllib.env.env_runner_group import EnvRunnerGroup
from ray.rllib.utils.actor_manager import FaultTolerantActorManager
from ray.train.torch.config import _TorchBackend
from ray.tune.trainable import Trainable


@pytest.mark.parametrize(
    ("owner", "use"),
    [
        (IMPALALearner, "self._learner_thread.start()"),
        (LearnerGroup, "self._get_results("),
        (LearnerGroup, "self._worker_manager = FaultTolerantActorManager("),
        (LearnerGroup, "self._workers = "),
        (LearnerGroup, "self._is_shut_down"),
        (EnvRunnerGroup, "self._worker_manager = FaultTolerantActorManager("),
        (FaultTolerantActorManager, "self._in_flight_req_to_actor_id["),
        (FaultTolerantActorManager, "self._in_flight_req_to_actor_id[call] = (tag, id)"),
        (LearnerGroup, "def __del__("),
        (_TorchBackend, "_setup_torch_process_group,"),
        (_TorchBackend, 'os.environ["MASTER_ADDR"] = '),
        (Trainable, "self._setup_logdir()"),
    ],
)
def test_rllib_still_has(owner, use):
    assert use in inspect.getsource(owner)
