"""The NeuPL wrapper as a Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from neupl.basics.arrays import FloatArray
from neupl.envs import make_batched
from neupl.envs.batched import SeatView
from neupl.envs.parallel_view import legal_action, observation_space
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import Policy
from neupl.population.wrapper import PopulationEnv


class PopulationGymEnv(gymnasium.Env):
    """One game. The observation also holds `agent` (from 1), its `row` and, for a critic only, `opponent`."""

    def __init__(
        self, game: str, graph: FloatArray, policy: Policy, options: Mapping[str, Any] | None = None
    ) -> None:
        self._name, self._options, self._graph, self._policy = game, options, graph, policy
        self._env = self._build()
        spec, (agents, opponents) = self._env.game.spec, graph.shape
        self.action_space = spaces.Discrete(len(spec.actions))
        self.observation_space = spaces.Dict(
            {
                **observation_space(spec).spaces,
                "agent": spaces.Discrete(agents, start=1),
                "row": spaces.Box(0, 1, (opponents,), np.float32),
                "opponent": spaces.Discrete(opponents + 1),
            }
        )

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        super().reset(seed=seed)
        if seed is None:
            self._env.restart(np.arange(1))
        else:
            self.close()
            self._env = self._build()
        return self._observation(), {}

    def step(self, action: Any) -> tuple[dict, float, bool, bool, dict]:
        env = self._env
        step = env.step(np.array([legal_action(env.game, env.rows[0], action)]))
        reward = float(step.training_rewards[0])
        return self._observation(), reward, bool(step.terminated[0]), bool(step.truncated[0]), {}

    def close(self) -> None:
        self._env.game.close()

    def _build(self) -> PopulationEnv:
        game = make_batched(self._name, 1, int(self.np_random.integers(2**62)), self._options)
        return PopulationEnv(game, Matchmaker(self._graph), self._policy, self.np_random)

    def _observation(self) -> dict:
        env = self._env
        return {
            **SeatView.of(env.game, env.rows[0]),
            "agent": env.learners[0],
            "row": self._graph[env.learners[0] - 1].astype(np.float32),
            "opponent": env.opponents[0],
        }
