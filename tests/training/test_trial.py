import re
import time
from itertools import chain, repeat

import pytest

import neupl
from neupl.envs.tinyfighter.game import Rules, TinyFighter
from neupl.learning.cross_check import Differences
from tests.helpers import SMALL, Notices

GAMES = 13  # only a runner holds this many, so nothing else is slowed
SLEEPING = [f"game.name=batched:{__name__}:Sleeping", "appo.fold_forced_frames=false"]
SLEEPING += [f"resources.games_per_runner={GAMES}"]


class Sleeping(TinyFighter):
    def __init__(self, games, seed, stall=0):
        super().__init__(games, seed, Rules(frames=100))
        self.pauses = chain([0.001 * games] * 40, [stall], repeat(0.001 * games))

    def advance(self, actions):
        time.sleep(next(self.pauses) * (self.games == GAMES))
        return super().advance(actions)


@pytest.fixture
def short_trials(shared_ray, monkeypatch):
    monkeypatch.setattr("neupl.training.trial.SECONDS", 1.0)


def test_a_trial_finds_the_pace_of_a_game_that_sleeps_a_millisecond_a_frame(short_trials):
    settings = [*SMALL, *SLEEPING, "appo.train_batch_size=256", "stop.env_steps=3.6e7"]
    found = neupl.check("quick", [*settings, "resources.env_runners=2", "resources.learners=1"], trial=True)
    pace = int(re.search(r"([\d,]+) frames a second", found["updates"])[1].replace(",", ""))
    assert 700 < pace < 2300
    assert float(re.search(r"about ([\d.]+) hours", found["budget"])[1]) == pytest.approx(
        1e4 / pace, abs=0.06
    )
    assert int(found["runners"].split()[0]) > 2 and "remote" in found["learner"]
    assert "in each learner" in found["memory used"] and "in each runner" in found["memory used"]


def test_a_learner_that_computes_something_else_fails_its_trial(short_trials, monkeypatch):
    monkeypatch.setattr("neupl.training.trial.differences_from_a_cpu", lambda *_: Differences(0, 0.5, 0.01))
    with pytest.raises(neupl.RunError, match="does not compute what plain torch does"):
        neupl.check("quick", [*SMALL, "population.schedule=sequential"], trial=True)


@pytest.mark.parametrize(("runners", "awaited"), [(0, "the game"), (1, "a sample from the runners. 1 of 1")])
def test_a_long_wait_is_told_with_its_cause(shared_ray, tmp_path, monkeypatch, runners, awaited):
    monkeypatch.setattr("neupl.basics.vigil.PATIENCE_SECONDS", 2.0)
    settings = [
        *SMALL,
        *SLEEPING,
        "game.options.stall=3",
        f"resources.env_runners={runners}",
        "stop.env_steps=1500",
    ]
    neupl.train("quick", settings, out=tmp_path, listener=(told := Notices()))
    assert any(line.startswith(f"After 2 s, still waiting for {awaited}") for line in told), told
