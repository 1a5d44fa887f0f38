"""What a run shows of its progress while it trains."""

import re

import numpy as np
import pytest
import yaml
from tensorboard.plugins.custom_scalar.layout_pb2 import Layout
from tensorboard.plugins.hparams.metadata import parse_session_start_info_plugin_data

import neupl
from neupl.cli.terminal import Terminal
from neupl.envs.batched import VECTOR, Situations
from neupl.training.allowance import Allowance
from neupl.training.progress import drawn_evenly, median_distance
from tests.helpers import SMALL, Notices, board, constant_policy, metrics


def test_a_python_game_is_measured_often_and_cheaply(shared_ray, tmp_path):
    """Half a minute, in which come half of the five measurements that a minute must have."""
    game = "game.name=pettingzoo:pettingzoo.classic.tictactoe_v3:env"
    lines = metrics(neupl.train("quick", [game, "resources.env_runners=0", "stop.minutes=0.5"], out=tmp_path))
    *earlier, last = [line for line in lines if "vs_random" in line]
    assert 2 <= len(earlier) < len(lines) - 1 and last is lines[-1]
    assert sum(line["strength_seconds"] for line in earlier) < 0.06 * last["seconds"]


def test_a_measurement_that_overran_is_paid_back_before_the_next(monkeypatch):
    clock, allowance = iter([0.0, 2.0]), Allowance(0.04, 0)
    monkeypatch.setattr("neupl.training.allowance.time.monotonic", lambda: next(clock))
    assert not allowance.covers(0.3, 5) and allowance.covers(0.3, 10)
    with allowance.spending(10):
        pass
    monkeypatch.undo()
    assert not allowance.covers(0.3, 55) and allowance.covers(0.3, 60)


def test_a_run_whose_agents_cannot_part_says_so(shared_ray, tmp_path, monkeypatch):
    monkeypatch.setattr(Allowance, "covers", lambda *_: True)
    heard, settings = Notices(), [*SMALL, "stop.env_steps=2e4", "log.every_seconds=0.001", "appo.lr=1e-9"]
    neupl.train("paper-tinyfighter", [*settings, "game.options.frames=10"], out=tmp_path, listener=heard)
    assert sum("the agents play alike" in text for text in heard) == 1


def test_agents_are_drawn_as_often_as_their_weights_say():
    drawn = drawn_evenly(np.array([0, 0.5, 0.3, 0, 0.2]), 10, np.random.default_rng(0))
    assert np.bincount(drawn).tolist() == [0, 5, 3, 0, 2]


@pytest.mark.parametrize(("favourites", "distance"), [([0, 1, 2], 1), ([0, 0, 0, 0, 1], 0)])
def test_the_distance_is_that_of_the_typical_pair(favourites, distance):
    situations = Situations({VECTOR: np.zeros((4, 1), np.float32)}, np.ones((4, 3), bool))
    found = median_distance(constant_policy(favourites, 3), len(favourites), situations)
    assert found == pytest.approx(distance, abs=1e-6)


def test_the_terminal_leads_with_progress_and_gives_an_old_figures_age(capsys):
    terminal, line = Terminal(), {"env_steps": 10**6, "frames_per_second": 5e4, "returns": [1.0] * 12}
    terminal.progress(line | {"seconds": 20, "vs_random": 12.34, "within_population_exploitability": 7}, 0.25)
    terminal.stage("")  # so that the next line is printed at once
    terminal.progress(line | {"seconds": 32}, 0.4)
    fresh, _, stale = capsys.readouterr().out.splitlines()
    assert fresh == "vs random +12.3 | within-population +7.0 | 0:01:00 left | 1.0M frames | 50.0k/s"
    assert stale.startswith("vs random +12.3 (12 s ago) | 0:00:48 left")


def test_tensorboard_holds_the_config_and_a_dashboard_whose_charts_all_have_curves(learned):
    events = board(learned)
    text, layout = (
        events.Tensors(tag)[0].tensor_proto.string_val[0] for tag in ("config", "custom_scalars__config__")
    )
    assert yaml.safe_load(text) == yaml.safe_load((learned / "config.yaml").read_text())
    (content,) = events.PluginTagToContent("hparams").values()
    settings = parse_session_start_info_plugin_data(content).hparams
    assert (settings["population.size"].number_value, settings["population.sampler"].string_value) == (
        3,
        "afp",
    )
    curves = {
        chart.title: sum(bool(re.match(chart.multiline.tag[0], tag)) for tag in events.Tags()["scalars"])
        for category in Layout.FromString(layout).category
        for chart in category.chart
    }
    assert sorted(curves.values()) == [1] * 7 + [3] * 3 and curves["Entropy"] == 3
