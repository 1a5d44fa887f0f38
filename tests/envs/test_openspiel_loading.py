"""OpenSpiel's games as people name them."""

import numpy as np
import pytest

from neupl.envs import make_batched
from neupl.envs.probe import probe
from tests.helpers import ROOT


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize(
    ("name", "options", "spelt_out", "other"),
    [
        ("nim", {"pile_sizes": [2, 1]}, "nim(pile_sizes=2;1)", "nim(pile_sizes=2)"),
        ("nim", {"pile_sizes": 4}, "nim(pile_sizes=4)", "nim(pile_sizes=3)"),
        ("go", {"board_size": 2.0, "komi": 1}, "go(board_size=2,komi=1.0)", "go(board_size=3)"),
    ],
)
def test_openspiels_options_take_the_types_that_it_wants(name, options, spelt_out, other):
    assert probe(f"openspiel:{name}", options) == probe(f"openspiel:{spelt_out}", {})
    assert probe(f"openspiel:{name}", options) != probe(f"openspiel:{other}", {})


def test_an_openspiel_game_written_in_python_is_judged_exactly():
    judge = make_batched("openspiel:python_kuhn_poker", 1).judge()
    assert judge.exploitability(np.full((1, 12, 2), 0.5), np.ones((1, 1))) == pytest.approx(
        [0.45833], abs=1e-5
    )
