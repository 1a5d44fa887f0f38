"""The commonest observation and mask, copied in a fraction of the time that reading any kind takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from neupl.envs.batched import MASK, SEATS, VECTOR
from neupl.envs.foreign.batch import Seat
from neupl.envs.foreign.masks import NAMES
from neupl.envs.foreign.spaces import Layout

MASK_NAMES = frozenset(NAMES)


class Shortcut:
    """For one seat that sees one Box, and has either no mask or flags as `action_mask` beside that."""

    def __init__(self, layout: Layout, seat: int, target: Seat) -> None:
        ((part, place),) = layout.placed[seat]
        vector, self._shape, self._key = target.observations[VECTOR], part.space.shape, part.key
        self._numbers, self._scale = vector[place].reshape(self._shape), part.scale.reshape(self._shape)
        self._scales, self._mask = (part.scale != 1).any(), target.mask[: layout.actions[seat].count]
        vector[seat - SEATS] = 1

    @staticmethod
    def suits(layout: Layout, seat: int) -> bool:
        parts = [part for part, _ in layout.placed[seat]]
        plain = len(parts) == 1 and isinstance(parts[0].space, spaces.Box) and len(parts[0].key) <= 1
        whole = not (layout.memory > 1 or layout.image_shape)
        return plain and whole and not parts[0].bound and not parts[0].is_mask

    def took(self, observation: Any, info: Mapping | None, has_flags: bool) -> bool:
        """False if anything is out of the ordinary. `has_flags` says that the game's masks are flags."""
        flags = None
        if self._key:
            if type(observation) is not dict:
                return False
            flags = observation.get(MASK)
            if flags is None and not MASK_NAMES.isdisjoint(observation):
                return False
            observation = observation.get(self._key[0])
        if (
            type(observation) is not np.ndarray
            or observation.shape != self._shape
            or observation.dtype.kind not in "biuf"
        ):
            return False
        if flags is None:
            if info and not MASK_NAMES.isdisjoint(info):
                return False
            self._mask.fill(True)
        else:
            if not (
                has_flags
                and type(flags) is np.ndarray
                and flags.shape == self._mask.shape
                and flags.itemsize == 1
            ):
                return False
            if b"\1" not in (data := flags.tobytes()) or data.strip(b"\0\1"):
                return False
            self._mask[:] = flags
        self._numbers[...] = observation * self._scale if self._scales else observation
        return True
