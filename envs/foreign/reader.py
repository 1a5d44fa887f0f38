"""For `neupl.load`: one seat's raw observations, read as they were in training, and its actions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from neupl.basics.errors import UserError
from neupl.envs.batched import MASK, PIXELS, SEATS, VECTOR, GameSpec
from neupl.envs.foreign.batch import Seat
from neupl.envs.foreign.masks import NAMES, MaskReader, find_mask
from neupl.envs.foreign.part_chooser import PartChooser
from neupl.envs.foreign.spaces import Layout


class ObservationReader:
    def __init__(self, layout: Layout, spec: GameSpec, mask_method: str | None) -> None:
        self._layout, self._method, self._mask_reader = layout, mask_method, MaskReader()
        self._vector = np.zeros(spec.vector_size, np.float32)
        self._masks = np.ones((1, SEATS, len(spec.actions)), np.bool_)
        self._pixels: dict[str, Any] = (
            {PIXELS: np.zeros(spec.pixel_shape, np.uint8)} if spec.pixel_shape else {}
        )
        self._own, self._new = layout.stacked * layout.frame_size, True
        self._parts = np.zeros((1, SEATS, spec.vector_size - self._own), np.float32)
        self._chooser = PartChooser(layout.in_parts, self._masks, self._parts) if layout.in_parts else None

    def reset(self) -> None:
        self._new = True

    def read(self, observation: Any, name: Any, info: dict) -> dict:
        if name not in self._layout.players:
            raise UserError(
                f"Call player(observation, name), with the seat's name: one of {self._layout.players}."
            )
        seat = self._layout.players.index(name)
        if self._method and not any(key in info for key in NAMES):
            raise UserError(
                f"This game gives its mask by a method, so call player(observation, name, "
                f"{{{self._method!r}: env.{self._method}()}})."
            )
        legal, actions = self._chooser.legal if self._chooser else self._masks, self._layout.actions[seat]
        target = Seat({VECTOR: self._vector[: self._own], **self._pixels}, legal[0, seat])
        if self._chooser:
            self._chooser.forget([0])
            target = target._replace(combine=partial(self._chooser.combine, 0, seat))
        self._layout.show(target, seat, observation, self._new)
        target.allow(self._mask_reader.legal([find_mask(observation, info, actions, name)])[0], actions.count)
        self._new = False
        if self._chooser:
            self._chooser.begin()
        return self._view(seat)

    def action(self, choose: Callable[[dict], int], name: Any, rng: np.random.Generator) -> Any:
        seat = self._layout.players.index(name)
        if self._chooser is None:
            return self._layout.actions[seat][choose(self._view(seat))]
        for _ in range(self._chooser.steps):
            self._chooser.choose(np.full((1, SEATS), choose(self._view(seat))))
        return self._layout.actions[seat][self._chooser.numbers(rng)[0, seat]]

    def _view(self, seat: int) -> dict:
        self._vector[self._own :] = self._parts[0, seat]
        return {VECTOR: self._vector, **self._pixels, MASK: self._masks[0, seat]}
