"""Boards: finding one in an observation, reading it, and telling whether anything is hidden."""

import numpy as np
import pytest
import torch

from neupl.envs import make_batched
from neupl.envs.batched import Grid
from neupl.envs.probe import probe
from neupl.models.grid import GridEncoder

CONNECT_FOUR = "pettingzoo:pettingzoo.classic.connect_four_v3:env"


@pytest.mark.parametrize(
    ("name", "options", "cells", "hides_nothing"),
    [
        ("openspiel:connect_four", {}, (6, 7, 3), True),
        ("openspiel:hex", {"board_size": 7}, (7, 7, 9), True),
        ("openspiel:leduc_poker", {}, None, False),
        ("openspiel:goofspiel", {"num_cards": 3}, None, False),
        ("tinyfighter", {}, None, False),
        (CONNECT_FOUR, {}, (6, 7, 2), True),
        ("pettingzoo:pettingzoo.classic.tictactoe_v3:env", {}, None, True),
        ("pettingzoo:tests.games.boards:Stones", {}, (4, 5, 1), True),
        ("pettingzoo:tests.games.boards:Stones", {"hides": "stones"}, (4, 5, 1), False),
        ("pettingzoo:tests.games.boards:Stones", {"hides": "moves"}, (4, 5, 1), False),
    ],
)
def test_a_board_and_perfect_information_are_found(name, options, cells, hides_nothing):
    spec = probe(name, options)
    assert (spec.grid and spec.grid.places().shape, spec.hides_nothing) == (cells, hides_nothing)


@pytest.mark.parametrize("name", ["openspiel:connect_four", CONNECT_FOUR])
def test_a_stone_stands_in_its_column_of_the_grid(name):
    game = make_batched(name, 1)
    game.reset()
    game.advance(np.array([[5, 0]]))
    board = game.observations["observation"][0, 1][game.spec.grid.places()]
    assert np.argwhere(board[:, :, :2])[:, 1].tolist() == [5]


def test_the_filters_are_a_convolution():
    encoder, boards = GridEncoder(Grid(0, (3, 6, 7)), 126), torch.randn(5, 3, 6, 7)
    layer = encoder.filters[0]
    found = torch.conv2d(boards, layer.weight.view(-1, 4, 4, 3).permute(0, 3, 1, 2), layer.bias).relu()
    expected = encoder.layer(found.permute(0, 2, 3, 1).flatten(1))
    torch.testing.assert_close(encoder(boards.flatten(1)), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("side", [4, 9, 19, 40])
def test_every_cell_of_any_board_is_read(side):
    assert len(GridEncoder(Grid(1, (1, side, side)), side**2 + 1).places.unique()) == side**2 + 1
