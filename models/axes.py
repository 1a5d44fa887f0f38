"""What each place along a tensor's axis stands for, so that weights can move to another shape."""

import math
from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np

from neupl.envs.batched import VECTOR, GameSpec

Labels = list[Hashable]


class Axis(NamedTuple):
    dimension: int
    labels: Labels
    # What a place gets that is new. At "zero" an input has no effect yet, and at "mean" an output is average.
    new: Literal["zero", "mean", "as made"] = "zero"


def numbered(name: str, count: int) -> Labels:
    return [(name, number) for number in range(count)]


def tagged(name: str, labels: Labels) -> Labels:
    return [(name, label) for label in labels]


def input_labels(game: GameSpec) -> list[tuple[str, tuple[int, ...]]]:
    """For each number of the vector, its part's name and its place in that. Unnamed, it is all one part."""
    named = sum(math.prod(shape) for _, shape in game.inputs) == game.vector_size
    parts = game.inputs if named else ((VECTOR, (game.vector_size,)),)
    return [(name, place) for name, shape in parts for place in np.ndindex(shape)]


def common_places(old: Labels, new: Labels) -> tuple[list[int], list[int]]:
    """Where the labels that both have stand in each."""
    places = {label: place for place, label in enumerate(old)}
    common = [place for place, label in enumerate(new) if label in places]
    return [places[new[place]] for place in common], common
