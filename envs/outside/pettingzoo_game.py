"""`pettingzoo:MODULE:FACTORY`: any two-player PettingZoo game with discrete actions."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pettingzoo import AECEnv, ParallelEnv

from neupl.basics.arrays import UInt8Array
from neupl.basics.errors import RunError, UserError
from neupl.basics.user_code import as_users_own, call_with_options, import_named
from neupl.envs.batched import PIXELS, SEATS, VECTOR, GameSpec, NoPicture
from neupl.envs.outside.batch import MAX_BATCH, Match, MatchBatch, Seat
from neupl.envs.outside.spaces import Layout
from neupl.envs.parallel_view import MASK

MEMORY, MAX_MEMORY = "frame_memory", 64  # the one option that is ours, and not passed on


class _PettingZooMatch(Match):
    def __init__(self, env: Any, layout: Layout) -> None:
        self.env, self.layout, self.players = env, layout, layout.players
        self._new = [True] * SEATS  # a seat that has seen nothing of this episode yet

    def show(self, seat: int, observation: Any) -> None:
        self.layout.show(self.seats[seat], seat, observation, self._new[seat])
        self._new[seat] = False

    def render(self) -> UInt8Array:
        picture: Any = None
        if getattr(self.env, "render_mode", None) == "rgb_array":
            with suppress(NotImplementedError), as_users_own("render"):
                picture = self.env.render()
        if np.ndim(picture) != 3:
            raise NoPicture(
                "This game has no picture to show: its factory must take render_mode='rgb_array'."
            )
        return np.asarray(picture, np.uint8)[:, :, :3]

    def close(self) -> None:
        self.env.close()


class Parallel(_PettingZooMatch):
    def reset(self, seed: int) -> None:
        self._new, self._terminated = [True] * SEATS, False
        observations, infos = self.env.reset(seed=seed)
        self._present(observations, infos, list(self.env.agents))

    def step(self, actions: list[int]) -> tuple[float, float, bool, bool]:
        chosen = {
            name: self.layout.actions[seat][actions[seat]]
            for seat, name in enumerate(self.players)
            if name in self._acting
        }
        observations, rewards, terminations, truncations, infos = self.env.step(chosen)
        acting = [name for name in self.env.agents if not (terminations.get(name) or truncations.get(name))]
        self._terminated |= any(terminations.values())
        self._present(observations, infos, acting)
        first, second = (rewards.get(name, 0) for name in self.players)
        return first, second, not acting and self._terminated, not acting

    def _present(self, observations: Mapping, infos: Mapping, acting: list) -> None:
        self._acting = acting
        for seat, name in enumerate(self.players):
            if name in acting or not self._terminated and observations.get(name) is not None:
                self.show(seat, observations[name])
            if name in acting:
                self.layout.allow(self.seats[seat], seat, observations[name], infos.get(name, {}))
            else:
                self.seats[seat].wait()


class TurnBased(_PettingZooMatch):
    """A frame is one move. The trainer credits its rewards to each seat's latest decision."""

    def reset(self, seed: int) -> None:
        self._new, self._terminated = [True] * SEATS, False
        self.env.reset(seed=seed)
        self._present()

    def step(self, actions: list[int]) -> tuple[float, float, bool, bool]:
        env = self.env
        env.step(self.layout.actions[self._turn][actions[self._turn]])
        first, second = (env.rewards.get(name, 0) for name in self.players)
        terminations, truncations = env.terminations, env.truncations
        self._terminated |= any(terminations.values())
        playing = [name for name in env.agents if not (terminations[name] or truncations[name])]
        if playing:
            if env.agent_selection not in playing:
                env.step(None)  # how PettingZoo takes leave of a player who is out
            self._present()
        elif not self._terminated:  # a time limit bootstraps from what each seat then sees
            for name in env.agents:
                self.show(self.players.index(name), env.observe(name))
        return first, second, not playing and self._terminated, not playing

    def _present(self) -> None:
        name = self.env.agent_selection
        self._turn, observation = self.players.index(name), self.env.observe(name)
        self.show(self._turn, observation)
        self.layout.allow(self.seats[self._turn], self._turn, observation, self.env.infos.get(name, {}))
        self.seats[1 - self._turn].wait()


class ObservationReader:
    """For `neupl.load`: one seat's raw observations, read as they were in training."""

    def __init__(self, layout: Layout) -> None:
        self._layout, spec = layout, _spec(layout, turn_based=False, frames_per_second=1)
        arrays: dict[str, Any] = {VECTOR: np.zeros(spec.vector_size, np.float32)}
        if spec.pixel_shape:
            arrays[PIXELS] = np.zeros(spec.pixel_shape, np.uint8)
        self._seat = Seat(arrays, np.ones(len(spec.actions), np.bool_))
        self._new = True

    def reset(self) -> None:
        self._new = True

    def read(self, observation: Any, name: Any, info: dict) -> dict:
        if name not in self._layout.players:
            raise UserError(
                f"Call player(observation, name), with the seat's name: one of {self._layout.players}."
            )
        seat = self._layout.players.index(name)
        self._layout.show(self._seat, seat, observation, self._new)
        self._layout.allow(self._seat, seat, observation, info)
        self._new = False
        return {**self._seat.observations, MASK: self._seat.mask}

    def action(self, index: int, name: Any) -> Any:
        return self._layout.actions[self._layout.players.index(name)][index]


def rules(argument: str, options: Mapping[str, Any]) -> dict[str, Any]:
    memory = options.get(MEMORY, 1)
    if isinstance(memory, bool) or memory not in range(1, MAX_MEMORY + 1):
        raise UserError(f"game.options.{MEMORY} is from 1 to {MAX_MEMORY}, not {memory!r}.")
    return {**options, MEMORY: int(memory)}


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> MatchBatch:
    envs = [_make(argument, rules, drawn=games == 1) for _ in range(games)]
    layout, turn_based = _layout(argument, envs[0], rules[MEMORY]), isinstance(envs[0], AECEnv)
    spec = _spec(layout, turn_based, getattr(envs[0], "metadata", {}).get("render_fps", 2))
    return MatchBatch(
        argument, spec, [(TurnBased if turn_based else Parallel)(env, layout) for env in envs], seed
    )


def reader(argument: str, rules: Mapping[str, Any]) -> ObservationReader:
    env = _make(argument, rules, drawn=False)
    layout = _layout(argument, env, rules[MEMORY])
    env.close()
    return ObservationReader(layout)


def _make(argument: str, rules: Mapping[str, Any], drawn: bool) -> Any:
    """Only a batch of one is ever drawn, and only if the factory knows how."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # PettingZoo's, about its own modules
        factory, options = (
            import_named(argument),
            {key: value for key, value in rules.items() if key != MEMORY},
        )
        env = None
        if drawn:
            with suppress(UserError, RunError):
                env = call_with_options(factory, "game.options", **options | {"render_mode": "rgb_array"})
        env = call_with_options(factory, "game.options", **options) if env is None else env
    if not isinstance(env, AECEnv | ParallelEnv):
        raise UserError(f"{argument} must give a PettingZoo ParallelEnv or AECEnv, not {type(env).__name__}.")
    return env


def _layout(argument: str, env: Any, memory: int) -> Layout:
    with as_users_own(argument):
        players = list(env.possible_agents)
        if len(players) != SEATS:
            raise UserError(
                f"{argument} has {len(players)} players. neupl trains games of exactly two players."
            )
        return Layout(
            players, [*map(env.observation_space, players)], [*map(env.action_space, players)], memory
        )


def _spec(layout: Layout, turn_based: bool, frames_per_second: float) -> GameSpec:
    return GameSpec(
        tuple(map(str, range(max(actions.count for actions in layout.actions)))),
        vector_size=layout.memory * layout.frame_size,
        pixel_shape=(layout.memory, *layout.image_shape) if layout.image_shape else (),
        frames_per_second=frames_per_second,
        max_batch=MAX_BATCH,
        turn_based=turn_based,
    )
