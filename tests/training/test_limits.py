"""Budgets, sizes and disks that are too small, and games that change or hang."""

import errno
import os
import shutil
import signal
import time

import pytest

import neupl
from neupl.basics import files
from neupl.settings.loading import load_config
from neupl.training.footprint import SAVED_COPIES, network_bytes
from neupl.workflows.planning import new_plan
from tests.helpers import ROOT, SMALL, Notices, newest, started, wait_until

STORED = ROOT / "tests/stored"
SEQUENTIAL = [*SMALL, "game.name=matrix:rps", "population.schedule=sequential", "population.size=10"]


def test_a_budget_that_leaves_agents_untrained_is_told_of_first_last_and_in_the_report(shared_ray, tmp_path):
    neupl.train("quick", [*SEQUENTIAL, "stop.env_steps=2000"], out=tmp_path, listener=(heard := Notices()))
    first, last = (text for text in heard if text.startswith("Warning") and "untrained" in text)
    frozen = len(newest(tmp_path).state.schedule["frozen_at"])
    assert "enough for only about 4 of the 10 agents" in first and frozen in (2, 3)
    assert f"agents {frozen + 2} to 10 were never trained" in last
    run = neupl.evaluate(tmp_path, episodes=2)["runs"][0]
    assert run["untrained_agents"] == [*range(frozen + 2, 11)] and "never trained" in run["warnings"][0]

    for limit, words in ((20_000, None), (22_000, "every further frame goes to agent 10")):
        neupl.train(overrides=[f"stop.env_steps={limit}"], resume=tmp_path, listener=(heard := Notices()))
        assert "untrained" not in str(heard) and ("frozen" in str(heard)) == bool(words)
        assert not words or words in str(heard)
    assert "untrained_agents" not in neupl.evaluate(tmp_path, episodes=2)["runs"][0]


def test_sizes_that_cannot_fit_together_are_refused_at_once():
    began = time.monotonic()
    with pytest.raises(neupl.UserError, match=r"GB of memory.*population.size or model.memory"):
        new_plan(
            load_config(
                "quick", ["population.size=1024", "model.memory=4096", "model.options.actor_width=4096"]
            )
        )
    assert time.monotonic() - began < 60


def test_the_estimate_is_that_of_the_whole_network():
    plan = new_plan(load_config("quick", ["population.size=40", "model.memory=32", "resources.learners=1"]))
    whole = sum(parameter.nbytes for parameter in plan.make_network().parameters())
    assert network_bytes(plan) == SAVED_COPIES * whole


def test_a_game_whose_spaces_have_changed_is_refused_by_name(train, monkeypatch):
    from gymnasium import spaces

    from tests.games.forms import Tiny

    run = train("game.name=pettingzoo:tests.games.forms:Tiny", "stop.env_steps=600")
    monkeypatch.setattr(Tiny, "action_space", lambda self, agent: spaces.Discrete(4))
    for use in (
        lambda: neupl.train(overrides=["stop.env_steps=9000"], resume=run),
        lambda: neupl.evaluate(run),
    ):
        with pytest.raises(neupl.UserError, match="number of actions was 3, and is now 4"):
            use()


@pytest.mark.parametrize("name", ["results.json", "summary.csv", "worst-case.png", "report.html"])
def test_a_full_disk_is_told_with_the_file_and_leaves_no_part_of_one(name, tmp_path, monkeypatch):
    write = files.write_durably

    def fill_up(path, data):
        write(path, data[:10] if name in path.name else data)
        if name in path.name:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(files, "write_durably", fill_up)
    with pytest.raises(OSError, match=f"No space left.*{name}"):
        neupl.evaluate(STORED / "version1/light", episodes=2, out=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if name in path.name]


def test_a_study_that_release_030_began_keeps_how_it_read_its_game(shared_ray, tmp_path, monkeypatch):
    settings = [*SMALL, "game.name=pettingzoo:tests.games.continuous:SilentDuel", "stop.env_steps=600"]
    with monkeypatch.context() as then:
        then.setattr(neupl, "__version__", "0.3.0")
        then.setattr("neupl.envs.foreign.game.ForeignBatch.options_seen", lambda _: {})
        then.setattr("neupl.workflows.study.evaluate_all", lambda *_: None)
        neupl.study("quick", settings, replicates=1, out=tmp_path)
    shutil.rmtree(tmp_path / "runs/afp-seed1")
    monkeypatch.setattr("neupl.report.page.write_report", lambda *_: None)
    assert (
        len(neupl.study("quick", settings, replicates=1, out=tmp_path, episodes=2)["game"]["actions"]) == 21
    )


HANGS = """
import ctypes, pathlib, time, gymnasium

class Game(gymnasium.Env):
    observation_space = action_space = gymnasium.spaces.Tuple([gymnasium.spaces.Discrete(2)] * 2)

    def reset(self, *, seed=None, options=None):
        return (0, 0), {}

    def step(self, actions):
        if list(pathlib.Path().glob("run/checkpoints/step-*")):
            pathlib.Path("stuck").touch()
            while True:
                HANG
        return (0, 0), (actions[0] - actions[1], actions[1] - actions[0]), True, False, {}
"""
IN_COMPILED_CODE = "ctypes.CDLL(None).pthread_mutex_lock(ctypes.create_string_buffer(bytes([1]), 64))"


@pytest.mark.slow
@pytest.mark.parametrize("hang", ["time.sleep(1)", IN_COMPILED_CODE], ids=["python", "compiled"])
def test_a_second_ctrl_c_leaves_a_game_that_hangs_and_shows_where(hang, tmp_path):
    (tmp_path / "hangs.py").write_text(HANGS.replace("HANG", hang))
    settings = ["quick", *SMALL, "game.name=gymnasium:hangs:Game", "--out", "run"]
    with started("train", *settings, cwd=tmp_path) as process:
        wait_until((tmp_path / "stuck").exists)
        process.send_signal(signal.SIGINT)
        time.sleep(1)
        assert process.poll() is None
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    assert process.returncode == 130 and 'hangs.py", line 14, in step' in output
