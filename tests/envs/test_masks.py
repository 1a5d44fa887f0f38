"""Masks over actions that have parts."""

import numpy as np
import pytest
from gymnasium import spaces

from neupl.envs.foreign.actions import Actions
from tests.helpers import ROOT


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize(
    ("space", "mask"),
    [
        (spaces.MultiDiscrete([2, 2]), (np.int8([0, 1]), np.int8([1, 1]))),
        (spaces.MultiDiscrete([3, 2], start=[1, -1]), (np.int8([1, 0, 1]), np.int8([0, 1]))),
        (spaces.MultiBinary(3), np.int8([2, 0, 1])),
        (spaces.Tuple([spaces.Discrete(3), spaces.MultiBinary(2)]), (np.int8([1, 1, 0]), np.int8([1, 2]))),
        (spaces.Dict(a=spaces.Discrete(2), b=spaces.Discrete(3)), {"a": None, "b": np.int8([0, 1, 1])}),
    ],
    ids=range(5),
)
def test_a_mask_allows_what_gymnasium_samples_under_it(space, mask):
    actions = Actions(space)
    allowed = [actions[index] for index in np.flatnonzero(actions.from_flags(mask))]
    space.seed(0)
    assert all(map(space.contains, allowed))
    assert {bytes(spaces.flatten(space, action)) for action in allowed} == {
        bytes(spaces.flatten(space, space.sample(mask))) for _ in range(200)
    }


@pytest.mark.parametrize(
    ("space", "mask", "allowed"),
    [
        (spaces.MultiDiscrete([2, 2]), [1, 0, 1, 1], [[0, 0], [0, 1]]),
        (spaces.MultiDiscrete([2, 3]), [0, 1, 1, 0, 1], [[1, 0], [1, 2]]),
        (spaces.MultiDiscrete([2, 3]), [0, 1, 0, 1, 0, 0], [[0, 1], [1, 0]]),
        (spaces.MultiBinary(2), [0, 1, 1, 1], [[1, 0], [1, 1]]),
    ],
)
def test_a_flat_mask_is_for_each_part_wherever_that_fits(space, mask, allowed):
    actions = Actions(space)
    assert [actions[index].tolist() for index in np.flatnonzero(actions.from_flags(mask))] == allowed
