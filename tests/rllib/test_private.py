"""Each private part of RLlib that neupl/rllib/private.py leans on is still there, and still used."""

import inspect

import pytest
from ray.rllib.algorithms.appo.appo_learner import APPOLearner
from ray.rllib.algorithms.impala.impala_learner import IMPALALearner
from ray.rllib.core.learner.learner import Learner
from ray.rllib.core.learner.learner_group import LearnerGroup
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.env.env_runner_group import EnvRunnerGroup
from ray.rllib.utils.actor_manager import FaultTolerantActorManager
from ray.train.torch.config import _TorchBackend
from ray.tune.trainable import Trainable


@pytest.mark.parametrize(
    ("owner", "use"),
    [
        (IMPALALearner, "self._learner_thread.start()"),
        (APPOLearner, "self._last_update_ts_by_mid["),
        (Learner, "self._make_batch_if_necessary("),
        (Learner, "self._log_steps_trained_metrics("),
        (Learner, "self._log_metrics("),
        (Learner, "_no_metrics_reduce"),
        (Learner, "self._update("),
        (TorchLearner, "self._compute_off_policyness("),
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
