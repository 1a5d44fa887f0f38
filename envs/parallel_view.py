"""A batched game of one, seen through PettingZoo's parallel API."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from neupl.basics.arrays import UInt8Array
from neupl.basics.errors import UserError
from neupl.envs.batched import MASK, PIXELS, PLAYERS, SEATS, VECTOR, BatchedGame, GameSpec, SeatView


def observation_space(spec: GameSpec) -> spaces.Dict:
    parts: dict[str, spaces.Space] = {
        VECTOR: spaces.Box(-np.inf, np.inf, (spec.vector_size,), np.float32),
        MASK: spaces.Box(0, 1, (len(spec.actions),), np.int8),
    }
    if spec.pixel_shape:
        parts[PIXELS] = spaces.Box(0, 255, spec.pixel_shape, np.uint8)
    return spaces.Dict(parts)


def legal_action(game: BatchedGame, seat: int, action: Any) -> int:
    """The action itself, or the last legal one in place of a masked one."""
    mask = game.masks[0, seat]
    if not 0 <= int(action) < len(mask):
        raise UserError(f"Action {action} is not one of 0..{len(mask) - 1}.")
    return int(action) if mask[int(action)] else int(np.flatnonzero(mask)[-1])


class ParallelView(ParallelEnv):
    def __init__(self, name: str, build: Callable[[int], BatchedGame], render_mode: str | None) -> None:
        """`build` makes a batch of one game from a seed."""
        if render_mode not in (None, "rgb_array"):
            raise UserError(f"render_mode is None or 'rgb_array', not {render_mode!r}.")
        self._build = build
        self.game = build(int(np.random.SeedSequence().generate_state(1)[0]))
        spec = self.game.spec
        self.render_mode = render_mode
        self.metadata = {"name": name, "render_modes": ["rgb_array"], "render_fps": spec.frames_per_second}
        self.possible_agents = list(PLAYERS)
        self.agents: list[str] = []
        self.observation_spaces = {player: observation_space(spec) for player in PLAYERS}
        self.action_spaces: dict[str, spaces.Space] = {
            player: spaces.Discrete(len(spec.actions)) for player in PLAYERS
        }

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        if seed is not None:
            self.game.close()
            self.game = self._build(seed)
        self.game.reset()
        self.agents = list(PLAYERS)
        return self._observations(), {player: {} for player in PLAYERS}

    def step(self, actions: dict) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise UserError("No episode is under way. Call reset() first.")
        chosen = [legal_action(self.game, seat, actions[PLAYERS[seat]]) for seat in range(SEATS)]
        step = self.game.advance(np.array([chosen], np.int64))
        terminated, truncated = bool(step.terminated[0]), bool(step.truncated[0])
        if terminated or truncated:
            self.agents = []
        return (
            self._observations(),
            dict(zip(PLAYERS, step.rewards[0].tolist(), strict=True)),
            dict.fromkeys(PLAYERS, terminated),
            dict.fromkeys(PLAYERS, truncated),
            {player: {} for player in PLAYERS},
        )

    def render(self) -> UInt8Array:
        return self.game.render(0)

    def close(self) -> None:
        self.game.close()

    def _observations(self) -> dict[str, SeatView]:
        return {player: SeatView.of(self.game, seat) for seat, player in enumerate(PLAYERS)}
