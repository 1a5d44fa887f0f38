"""The watch on agents that stop exploring or meet no reward."""

import numpy as np
import pytest

import neupl
from neupl.learning.health import HealthWatch, PopulationWatch
from tests.helpers import SMALL, Notices


def test_a_trouble_is_told_once_and_again_only_after_a_recovery():
    watch, told = HealthWatch(2), []
    for surprise in (4000, 1, 1, 4000, 1):
        watch.add(np.array([[9000, 9000], [4000, surprise], [5, 5], [99, 99]]))
        told.append(list(watch.warnings()))
    assert [len(warnings) for warnings in told] == [0, 1, 0, 0, 1]
    assert "no entropy is left in agent 2," in told[1][0]


def told(key, values, share_done=0.5, updates=100, **line):
    watch = PopulationWatch(max_return=20)
    return [len([*watch.warnings({key: value, "updates": updates, **line}, share_done)]) for value in values]


def test_agents_that_stay_alike_are_told_of_once_they_have_had_time_to_part():
    assert told("policy_distance", [0.02, 0.02, 0.3, 0.02, None, 0.02, 0.02, 0.02]) == [0] * 6 + [1, 0]
    assert told("policy_distance", [0.02] * 4, share_done=0.01) == [0] * 4
    assert told("policy_distance", [0.02] * 4, share_done=0.001, updates=10**4) == [0, 0, 1, 0]
    assert told("policy_distance", [0.02] * 3, within_population_exploitability=1) == [0, 0, 1]
    assert told("policy_distance", [0.02] * 3, within_population_exploitability=9) == [0, 0, 0]


def test_a_fall_in_decisive_games_is_told_but_a_game_of_few_is_not():
    assert told("decisive_share", [0.4, 0.9, 0.1, 0.05, 0.2, 0.1, 0.8, 0.0]) == [0, 0, 1, 0, 0, 0, 0, 1]
    assert told("decisive_share", [0.05, 0.04, 0.06]) == [0, 0, 0]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["game.options.frames=3", "population.anywhere_share=0"], "no reward has reached agent"),
        (
            ["game.name=matrix:gaussian:4x3", "appo.floor_coeff=0", "appo.entropy_coeff=0", "appo.lr=0.1"],
            "no entropy is left in agent",
        ),
        (["game.name=matrix:gaussian:4x3", "appo.entropy_coeff=0.3", "appo.final_entropy_fraction=1"], None),
    ],
)
def test_training_warns_while_it_runs(shared_ray, tmp_path, overrides, words):
    heard, settings = Notices(), [*SMALL, "stop.env_steps=6e4", "log.every_seconds=0.05"]
    neupl.train("quick", [*settings, *overrides], out=tmp_path, listener=heard)
    warnings = " ".join(text for text in heard if text.startswith("Warning"))
    assert words in warnings if words else not warnings
