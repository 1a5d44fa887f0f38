"""An RLlib EnvRunner that plays a batch of games and returns arrays."""

import os
import time
import traceback
from typing import Any

import numpy as np
import ray
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner

from neupl.basics.errors import RunError, UserError
from neupl.basics.memory import reuse_freed_memory
from neupl.experiment.trained import network_of
from neupl.learning.plan import TrainingPlan
from neupl.learning.rollout import Rollout
from neupl.learning.samples import Broadcast, GameFailure, Sample
from neupl.population.acting import Policy, joined_policy, snapshot_policy
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv


class PopulationRunner(EnvRunner):
    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.plan: TrainingPlan = config.learner_config_dict["plan"]
        self.rollout: Rollout | None = None  # built at the first request, whose stream seeds it
        reuse_freed_memory()
        if self.worker_index:
            torch.set_num_threads(1)
        self.network = self.plan.make_network().eval()
        self._weights = {name: tensor.numpy() for name, tensor in self.network.state_dict().items()}
        self._training = np.zeros(0, np.bool_)
        self._source = ("", 0)
        self._frozen = self.plan.frozen and snapshot_policy(network_of(self.plan.frozen))

    def sample(
        self, *, broadcast: Broadcast, by_reference: bool = False, warm_up: bool = False, **_: Any
    ) -> Sample | GameFailure | None:
        """`warm_up` only makes the games, so that a first sample takes no longer than the others."""
        try:
            rollout, began = self._follow(broadcast), time.monotonic()
            if warm_up:
                return None
            sample = rollout.sample()
        except (UserError, RunError) as error:
            return GameFailure(error)
        except Exception:
            return GameFailure(RunError(f"A runner failed.\n{traceback.format_exc()}"))
        columns = ray.put(sample.columns) if by_reference else sample.columns
        seconds = time.monotonic() - began
        return sample._replace(
            columns=columns, updates=broadcast.updates, source=self._source, seconds=seconds
        )

    def _follow(self, broadcast: Broadcast) -> Rollout:
        """Take the weights, which both seats play, and the graph."""
        same_pairs = np.array_equal(self._training, broadcast.training) and np.array_equal(
            self._weights["graph"], broadcast.weights["graph"]
        )
        for name, array in self._weights.items():
            np.copyto(array, broadcast.weights[name])
        if self.rollout is None or not same_pairs:
            self._training = broadcast.training.copy()
            graph = self._weights["graph"][:, : self.plan.opponents]
            matchmaker = Matchmaker(graph, self._training, self.plan.practice, len(self.plan.fixed))
            self.rollout = self.rollout or self._start(matchmaker, broadcast.stream)
            self.rollout.env.follow(matchmaker)
        self.rollout.env.policy = self._policy()
        return self.rollout

    def _start(self, matchmaker: Matchmaker, stream: int) -> Rollout:
        plan, config, context = self.plan, self.plan.config, ray.get_runtime_context()
        entropy = [config.seed, stream, self.worker_index]
        if self.worker_index and context.was_current_actor_reconstructed:
            entropy.append(int.from_bytes(os.urandom(8)))  # or it would replay its predecessor's games
        rng = np.random.default_rng(entropy)
        seed = int(rng.integers(2**62))
        self._source = (ray.util.get_node_ip_address(), seed)
        game = config.game.make(plan.games_per_runner, seed)
        frozen, self_play = plan.opponents if plan.frozen else 0, config.population.self_play
        env = PopulationEnv(game, matchmaker, self._policy(), rng, frozen, self_play, plan.fixed)
        appo = config.appo
        return Rollout(
            env,
            config.population.learners,
            plan.rows_per_sample,
            appo.rollout_fragment_length,
            appo.gamma,
            appo.reward_scale or plan.game.reward_scale,
            plan.folds,
            self.network.pixel_places(),
        )

    def _policy(self) -> Policy:
        learners = snapshot_policy(self.network)
        return joined_policy(self._frozen, self.plan.opponents, learners) if self._frozen else learners

    def get_spaces(self) -> dict[str, Any]:
        spaces = (self.config.observation_space, self.config.action_space)
        return {INPUT_ENV_SPACES: spaces, DEFAULT_MODULE_ID: spaces}

    def get_state(self, *args: Any, **kwargs: Any) -> dict:
        """Nothing: a replacement needs only the next broadcast."""
        return {}

    def set_state(self, state: dict) -> None:
        """See `get_state`."""

    def assert_healthy(self) -> None:
        assert self.network is not None

    def stop(self) -> None:
        if self.rollout is not None:
            self.rollout.env.game.close()
            self.rollout = None
