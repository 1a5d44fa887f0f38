"""RLlib's APPO, with a training step that moves arrays and sleeps when there is nothing to do."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent import futures
from contextlib import nullcontext
from typing import Any

import numpy as np
import ray
from gymnasium import spaces
from ray.rllib.algorithms.appo import APPO, APPOConfig
from ray.rllib.core.learner.training_data import TrainingData
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from neupl.basics.arrays import Arrays, FloatArray
from neupl.basics.errors import RunError
from neupl.basics.user_code import as_users_own
from neupl.cluster.placement import Placement
from neupl.learning.learner_state import LearnerState
from neupl.learning.meter import RunMeter
from neupl.learning.plan import TrainingPlan
from neupl.learning.samples import Broadcast, GameFailure, Sample
from neupl.learning.update import UpdateSettings
from neupl.rllib import private
from neupl.rllib.learner import PopulationLearner, Update
from neupl.rllib.module import PopulationModule
from neupl.rllib.options import supported_rllib_keys
from neupl.rllib.pacing import Pacer
from neupl.rllib.runner import PopulationRunner

NAP_SECONDS = 0.1


class LearnerLost(Exception):
    """A remote learner died, or its node did."""


def rllib_config(plan: TrainingPlan, placement: Placement) -> APPOConfig:
    appo = plan.config.appo
    return (
        APPOConfig(PopulationAPPO)
        .environment(
            observation_space=spaces.Box(-np.inf, np.inf, (plan.game.vector_size,)),
            action_space=spaces.Discrete(len(plan.game.actions)),
        )
        .env_runners(
            env_runner_cls=PopulationRunner,
            num_env_runners=placement.env_runners,
            rollout_fragment_length=appo.rollout_fragment_length,
            max_requests_in_flight_per_env_runner=2,
            # Weights go with each request, so RLlib's two other ways of sending them are off.
            use_env_runner_state_server=False,
            merge_env_runner_states=False,
            broadcast_env_runner_states=False,
        )
        .learners(
            learner_class=PopulationLearner,
            learner_config_dict={"plan": plan, "placement": placement},
            num_learners=placement.learners,
            num_gpus_per_learner=placement.gpus_per_learner,
            local_gpu_idx=placement.gpu_index,
        )
        .rl_module(rl_module_spec=RLModuleSpec(PopulationModule, model_config={"plan": plan}))
        .training(
            lr=appo.lr,
            gamma=appo.gamma,
            vf_loss_coeff=appo.vf_loss_coeff,
            entropy_coeff=appo.entropy_coeff,
            clip_param=appo.clip_param,
            grad_clip=appo.grad_clip,
            train_batch_size_per_learner=appo.train_batch_size,
            target_network_update_freq=appo.target_network_update_freq,
            use_circular_buffer=False,
            num_gpu_loader_threads=0,
        )
        .framework("torch", torch_ddp_kwargs={"find_unused_parameters": True})
        .fault_tolerance(
            restart_failed_env_runners=True,
            env_runner_health_probe_timeout_s=0.05,
            env_runner_restore_timeout_s=5,
        )
        .reporting(min_time_s_per_iteration=0)
        .debugging(log_level="CRITICAL", log_sys_usage=False)
        .update_from_dict(supported_rllib_keys(plan.config.rllib))
    )


class PopulationAPPO(private.WithoutResultsFolder, APPO):
    learner_group: Any

    def setup(self, config: APPOConfig) -> None:
        with private.starting_learners() if config.num_learners else nullcontext():
            super().setup(config)
        self.plan: TrainingPlan = self.config.learner_config_dict["plan"]
        self.queue: deque[Sample] = deque()
        self._unread: deque[Sample | GameFailure] = deque()
        self.weights: Arrays = {}
        self._roster: tuple[int, Any] | None = None
        self.stream = self._reports = 0
        run = self.plan.config
        self._samples_per_batch = math.ceil(run.appo.train_batch_size / self.plan.rows_per_sample)
        self._samples_per_batch *= max(1, self.config.num_learners)
        self._pacer = Pacer(self._samples_per_batch, run.resources.queue_batches)
        self._warmed_up = False

    def learn(
        self, settings: Callable[[], UpdateSettings], meter: RunMeter, enough: Callable[[], bool]
    ) -> None:
        """One RLlib iteration: it brings back lost runners, then updates until `enough`."""
        self._settings, self._meter, self._enough = settings, meter, enough
        self._next = settings()
        self.step()

    def training_step(self) -> None:
        while not self._enough():
            self._collect(wait=len(self.queue) < self._samples_per_batch)
            self._drop_stale()
            began, batch = time.monotonic(), []
            if len(self.queue) >= self._samples_per_batch:
                batch = [self.queue.popleft() for _ in range(self._samples_per_batch)]
            if self.config.num_env_runners > 1:
                self._ask_runners()  # before the update, so that they play while the learner works
            if batch:
                self._update(batch)
                self._pacer.learning.append(time.monotonic() - began)
            if self.config.num_env_runners == 1:
                self._keep_the_runner_busy()

    def report(self, line: dict[str, Any]) -> None:
        """A line of metrics for the user's callbacks, with the totals under RLlib's names too."""
        self._reports += 1
        returns = [value for value in line["returns"] if value is not None]
        result = line | {
            "training_iteration": self._reports,
            "time_total_s": line["seconds"],
            "num_env_steps_sampled_lifetime": line["env_steps"],
            "env_runners": {"episode_return_mean": float(np.mean(returns)) if returns else math.nan},
        }
        with as_users_own("rllib.callbacks_class"):
            for callbacks in self.callbacks:
                callbacks.on_train_result(algorithm=self, metrics_logger=self.metrics, result=result)

    def on_learners(self, call: Callable[[LearnerState], Any]) -> list[Any]:
        replies = [reply.get() for reply in self.learner_group.foreach_learner(lambda own: call(own.state))]
        for reply in replies:
            if isinstance(reply, Exception):
                raise _learner_failure(reply)
        if len(replies) < max(1, self.config.num_learners):
            raise LearnerLost
        return replies

    def trainer_state(self) -> Arrays:
        return self.on_learners(lambda learner: learner.trainer_state())[0]

    def set_graph(self, graph: FloatArray) -> None:
        """The runners get it with the weights."""
        self.on_learners(lambda learner: learner.set_graph(graph))
        self.weights = self.on_learners(lambda learner: learner.weights())[0]

    def send_roster(self, weights: Arrays) -> None:
        """The frozen agents, for the runners to play."""
        self._roster = (self._roster[0] + 1 if self._roster else 1, ray.put(weights))

    def replace_learners(self, give_up: Callable[[], None]) -> None:
        """A new data-parallel group with untrained weights, for the caller to restore.

        RLlib waits for ever when no node has room. So a thread waits, until `give_up` raises.
        """
        private.kill_learners(self.learner_group)
        specs = self.config.get_multi_rl_module_spec(spaces=self.spaces, inference_only=False)
        built: futures.Future[Any] = futures.Future()

        def build() -> None:
            try:
                with private.starting_learners():
                    built.set_result(self.config.build_learner_group(rl_module_spec=specs))
            except Exception as error:
                built.set_exception(RunError(f"No new learner could be started: {error}"))

        threading.Thread(target=build, daemon=True).start()
        while not futures.wait([built], NAP_SECONDS).done:
            give_up()
        self.learner_group = built.result()

    def cleanup(self) -> None:
        """RLlib would first wait for an answer from every runner, the unreachable ones too."""
        private.kill_learners(self.learner_group)
        private.kill_runners(self.env_runner_group)
        self.env_runner.stop()

    def _broadcast(self) -> Broadcast:
        return Broadcast(
            self._meter.counters.updates, self.weights, self._next.shares, self.stream, self._roster
        )

    def _ask_runners(self) -> None:
        group = self.env_runner_group
        if not self._warmed_up:
            self._warmed_up = True
            self._request(ray.put(self._broadcast()), warm_up=True)
        runners, requests = group.healthy_worker_ids(), private.unanswered(group)
        if chosen := self._pacer.runners_to_ask(runners, requests, len(self.queue), time.monotonic()):
            self._request(ray.put(self._broadcast()) if len(chosen) > 2 else self._broadcast(), chosen)

    def _keep_the_runner_busy(self) -> None:
        """A lone runner holds its next request, so it never waits for one. It is still one update behind."""
        ahead = self.env_runner_group.num_in_flight_async_reqs("sample") + len(self._unread)
        for _ in range(2 - ahead):
            self._request(self._broadcast())

    def _request(self, broadcast: Any, runners: list[int] | None = None, warm_up: bool = False) -> None:
        arguments = {"broadcast": broadcast, "by_reference": self.config.num_learners > 0, "warm_up": warm_up}
        self.env_runner_group.foreach_env_runner_async(
            _sample, tag="sample", kwargs=arguments, remote_worker_ids=runners
        )

    def _collect(self, wait: bool) -> None:
        """A lone runner's samples are read one at a time, so that timing has no say in what is learned."""
        if not self._unread:
            began = time.monotonic()
            self._unread.extend(filter(None, self._replies(wait)))
            self._meter.waited += wait * (time.monotonic() - began)
        for _ in range(len(self._unread) if self.config.num_env_runners > 1 else min(1, len(self._unread))):
            reply = self._unread.popleft()
            if isinstance(reply, GameFailure):
                raise reply.error
            self._meter.heard += 1
            self._pacer.playing.append(reply.seconds)
            self.queue.append(reply)

    def _drop_stale(self) -> None:
        """What was played for agents that are frozen by now must not use up their successor's budget."""
        while self.queue and (played := self.queue[0].learners) is not None:
            if self._next.shares[played].any():
                return
            self._meter.counters.dropped_frames += self.queue.popleft().frames

    def _replies(self, wait: bool) -> list[Sample | GameFailure | None]:
        group, by_reference = self.env_runner_group, self.config.num_learners > 0
        if not self.config.num_env_runners:
            return [self.env_runner.sample(broadcast=self._broadcast(), by_reference=by_reference)]
        if wait and not group.num_healthy_remote_workers():
            time.sleep(NAP_SECONDS)
        elif wait:
            private.wait_for_a_reply(group, NAP_SECONDS)
        return [reply for _, reply in group.fetch_ready_async_reqs(tags="sample")]

    def _update(self, batch: list[Sample]) -> None:
        settings, columns, group = self._next, [sample.columns for sample in batch], self.learner_group
        if group.is_local:
            updates = group.update(
                training_data=TrainingData(episodes=columns), settings=settings, return_state=True
            )
        else:
            updates = self._update_remotely(TrainingData(episodes_refs=columns), settings)
        if not all(math.isfinite(value) for update in updates for value in update.losses.values()):
            raise RunError(
                f"The loss was not finite at update {settings.updates + 1}, so the run stopped. The last "
                "good checkpoint is kept: resume with a lower appo.lr or appo.reward_scale."
            )
        self.weights = next(update.weights for update in updates if update.weights)
        self._meter.add_update(batch, updates[0].losses)
        self._next = self._settings()

    def _update_remotely(self, data: TrainingData, settings: UpdateSettings) -> list[Update]:
        """Replies are taken one by one: a learner whose peer is gone would never give its own."""
        group = self.learner_group
        try:
            updates = group.update(
                training_data=data, settings=settings, return_state=True, async_update=True
            )
            while len(updates) < len(group):
                if not private.wait_for_a_reply(group, 3600):
                    raise LearnerLost
                updates += private.learner_replies(group)
        except ray.exceptions.RayError as error:
            raise _learner_failure(error) from error
        return updates


def _sample(runner: Any, **arguments: Any) -> Sample | GameFailure | None:
    """Given the method's name instead, RLlib would pickle a new function's code for every request."""
    return runner.sample(**arguments)


def _learner_failure(error: Exception) -> Exception:
    """An exception in the learner's code would only come again, unless it is about a vanished peer."""
    peer_gone = any(word in str(error).lower() for word in ("gloo", "nccl", "connection"))
    if isinstance(error, ray.exceptions.RayTaskError) and not peer_gone:
        return RunError(f"The learner failed.\n{error}")
    return LearnerLost()
