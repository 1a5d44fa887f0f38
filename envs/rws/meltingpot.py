"""`rws_meltingpot`: the real substrate behind the batched interface."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray, IntArray, UInt8Array
from neupl.basics.errors import UserError
from neupl.basics.quiet import silenced_stderr
from neupl.envs.batched import PIXELS, SEATS, VECTOR, BatchedGame, Step
from neupl.envs.rws import terms
from neupl.envs.rws.picture import picture

SUBSTRATE = "meltingpot.configs.substrates.running_with_scissors_in_the_matrix__one_shot"
SUBSTRATE_SCALE = 10.0  # of its payoffs
PAYS_WITHIN = 24  # frames after a hit, for which both players are frozen
WAIT = terms.action_number()


class Substrate:
    """One episode. `seen` is the substrate's own latest observation."""

    def __init__(self, seed: int, frames: int) -> None:
        self._env = _import("meltingpot.utils.substrates.builder").builder(_settings(frames), env_seed=seed)
        self.seen = self._env.reset().observation

    def play(self, actions: IntArray) -> None:
        raw: dict[str, int] = {}
        for player, action in enumerate(actions, start=1):
            parts = zip(("move", "turn", "interact"), terms.action_parts(action), strict=True)
            raw |= {f"{player}.{name}": value for name, value in parts}
        self.seen = self._env.step(raw).observation

    def of_both(self, name: str) -> Any:
        return np.array([self.seen[f"{player}.{name}"] for player in (1, 2)])

    @property
    def hit(self) -> bool:
        return bool(self.of_both("INTERACTED_THIS_STEP").any())

    def inventories(self) -> FloatArray:
        """A hit empties one of them at once, so then they are those that it is paid on."""
        return self.seen["1.INTERACTION_INVENTORIES"] if self.hit else self.of_both("INVENTORY")

    def payoffs(self) -> FloatArray:
        """After a hit: wait until the substrate pays, which it does as it empties the inventories."""
        seen = dict(self.seen)
        for _ in range(PAYS_WITHIN):
            self.play(np.full(SEATS, WAIT))
            if (self.of_both("INVENTORY") == 1).all():
                break
        paid, self.seen = self.of_both("REWARD"), seen
        return paid * terms.PAYOFF_SCALE / SUBSTRATE_SCALE

    def close(self) -> None:
        self._env.close()


class MeltingPot(BatchedGame):
    def __init__(self, games: int, seed: int, frames: int) -> None:
        super().__init__(terms.spec(max_batch=16, compiled=False), games)
        self.frames = frames
        self.substrates: dict[int, Substrate] = {}
        self.inventories: FloatArray = np.ones((games, SEATS, 3))
        self.clocks: IntArray = np.zeros(games, np.int64)
        self._rng = np.random.default_rng(seed)

    def restart(self, which: IntArray) -> None:
        for game in which:
            if game in self.substrates:
                self.substrates[game].close()
            self.substrates[game] = Substrate(int(self._rng.integers(1, 2**31)), self.frames)
            self.clocks[game] = 0
            for _ in range(terms.MEMORY):
                self._observe(game)

    def advance(self, actions: IntArray) -> Step:
        rewards, shaped = np.zeros((2, self.games, SEATS), np.float32)
        hits = np.zeros(self.games, np.bool_)
        for game, substrate in self.substrates.items():
            before = self.inventories[game].copy()
            substrate.play(actions[game])
            self._observe(game)
            hits[game] = substrate.hit
            if hits[game]:
                rewards[game] = substrate.payoffs()
            for seat, gained in enumerate(self.inventories[game] - before):
                shaped[game, seat] = terms.shaped_reward(
                    rewards[game, seat], gained.argmax() if gained.any() else -1
                )
        self.clocks += 1
        return Step(rewards, hits, (self.clocks >= self.frames) & ~hits, shaped)

    def render(self, game: int) -> UInt8Array:
        substrate, left = self.substrates[game], self.frames - int(self.clocks[game])
        spots, facings = substrate.of_both("POSITION"), substrate.of_both("ORIENTATION")
        return picture(substrate.seen["WORLD.RGB"], spots, facings, self.inventories[game], left)

    def close(self) -> None:
        while self.substrates:
            self.substrates.popitem()[1].close()

    def _observe(self, game: int) -> None:
        substrate = self.substrates[game]
        self.inventories[game] = inventories = substrate.inventories()
        self.summaries[game] = inventories / inventories.sum(axis=1, keepdims=True)
        ratios = self.observations[VECTOR][game].reshape(SEATS, terms.MEMORY, 3)
        for memory, now in (
            (self.observations[PIXELS][game], substrate.of_both("RGB")),
            (ratios, self.summaries[game]),
        ):
            memory[:, :-1] = memory[:, 1:]
            memory[:, -1] = now


def rules(argument: str, options: Mapping[str, Any]) -> dict[str, Any]:
    if find_spec("meltingpot") is None:
        raise UserError(
            "rws_meltingpot needs Melting Pot. In neupl's folder, run: pip install '.[meltingpot]' "
            "(or `make meltingpot`, which skips its bots). game.name=rws needs nothing."
        )
    return terms.rules(argument, options)


def build(argument: str, rules: Mapping[str, Any], games: int, seed: int) -> MeltingPot:
    return MeltingPot(games, seed, rules["frames"])


@cache
def _import(name: str) -> Any:
    with silenced_stderr():  # TensorFlow comes with it, and announces itself
        return import_module(name)


@cache
def _settings(frames: int) -> dict[str, Any]:
    module = _import(SUBSTRATE)
    settings = module.build(("default", "default"), module.get_config())
    for avatar in settings["simulation"]["gameObjects"]:
        if any(part["component"] == "Avatar" for part in avatar["components"]):  # report where each stands
            avatar["components"].append(
                {
                    "component": "LocationObserver",
                    "kwargs": {"objectIsAvatar": True, "alsoReportOrientation": True},
                }
            )
    # We count the frames ourselves, so that a hit in the last of them is still paid.
    return {**settings, "spriteSize": terms.SPRITE, "maxEpisodeLengthFrames": frames + PAYS_WITHIN + 1}
