"""The docs' examples run, and their references hold."""

import json
import re
import shlex
import shutil

import numpy as np
import pytest

import neupl
from neupl.settings.schema import Config
from tests.helpers import ROOT, SMALL, blocks, command, metrics, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_example_of_playing_a_population_runs_without_ray(tmp_path):
    code = blocks("evaluation.md", "python")[0] + "import sys; print('ray' in sys.modules, env.agents)"
    assert python(code, tmp_path).endswith("False []\n")


@pytest.mark.parametrize(("page", "index"), [("evaluation.md", 1), ("matrix.md", 0), ("games.md", 0)])
def test_the_python_examples_run(page, index, tmp_path):
    assert python(blocks(page, "python")[index], tmp_path).strip()


def test_the_tutorial_gets_from_a_file_to_an_exported_player(tmp_path):
    game, play, ship = blocks("tutorial.md", "python")
    assert len(game.splitlines()) <= 40
    (tmp_path / "standoff.py").write_text(game)
    shorter = {"train": SMALL, "evaluate": ("--episodes", 20, "--exploit-steps", 1000)}
    for _, verb, *arguments in map(shlex.split, blocks("tutorial.md", "sh")[0].splitlines()):
        done = command(verb, *arguments, *shorter.get(verb, ()), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert "The search for an exploiter" in (tmp_path / "report/report.html").read_text()
    assert python(play, tmp_path).strip()
    same = """
import neupl
player = neupl.load("runs/standoff").agent(int(agent))
inputs = player.inputs({"observation": np.array([1, 2]), "action_mask": [1, 1, 1]}, "west")
np.testing.assert_allclose(chances(1, 2, seat=0), player.probabilities(inputs)[0], atol=1e-5)
"""
    assert python(ship + same, tmp_path).startswith("load")


def test_the_readers_own_batched_game_and_network_train(tmp_path):
    for name, code in zip(("pennies", "my_network"), blocks("own-games.md", "python")[1:], strict=True):
        (tmp_path / f"{name}.py").write_text(code)
    own = shlex.split(blocks("own-games.md", "sh")[-1])[1:]
    assert command(*own, *SMALL, cwd=tmp_path).returncode == 0


JOINED_ACTIONS = """
import gymnasium, numpy as np

class HockeyEnv(gymnasium.Env):
    observation_space, action_space = gymnasium.spaces.Box(-1, 1, (3,)), gymnasium.spaces.Box(-1, 1, (8,))

    def reset(self, seed=None):
        return np.ones(3, np.float32), {}

    def obs_agent_two(self):
        return -np.ones(3, np.float32)

    def step(self, action):
        return np.ones(3, np.float32), float(action[:4].sum() - action[4:].sum()), True, False, {}
"""


def test_the_wrapper_that_a_refusal_points_to_makes_the_game_fit(tmp_path):
    (tmp_path / "hockey").mkdir()
    (tmp_path / "hockey/hockey_env.py").write_text(JOINED_ACTIONS)
    (tmp_path / "two_players.py").write_text(blocks("own-games.md", "python")[0])
    refused = command("check", "quick", "game.name=gymnasium:hockey.hockey_env:HockeyEnv", cwd=tmp_path)
    heading = re.search(r'"(.*)" in docs/own-games.md', refused.stderr)[1]
    assert f"### {heading}" in (ROOT / "docs/own-games.md").read_text()
    wrapped = command("check", "quick", "game.name=gymnasium:two_players:TwoPlayers", cwd=tmp_path)
    assert wrapped.returncode == 0 and "by their position" in wrapped.stdout


def test_every_key_and_metric_is_explained(learned):
    for page, names in [
        ("configuration.md", Config.dotted_keys()),
        ("metrics.md", metrics(learned)[-1]),
        ("formats.md", neupl.evaluate(learned, episodes=2)["runs"][0]),
    ]:
        text = (ROOT / "docs" / page).read_text()
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_shipped_population_is_small_and_still_plays_as_it_was_trained():
    """It is a checkpoint of format version 1, which every later version must open."""
    folder = ROOT / "neupl/experiment/bundled/example"
    assert sum(path.stat().st_size for path in folder.rglob("*")) < 4_000_000
    assert json.loads(next(folder.glob("checkpoints/*/state.json")).read_text())["version"] == 1
    run = neupl.evaluate("example", episodes=40)["runs"][0]
    assert run["vs_random"][0] > 15 and min(run["within_population_exploitability"]) > 2


def test_the_shipped_champion_beats_the_random_player():
    run = neupl.evaluate("champion", episodes=60)["runs"][0]
    assert np.dot(run["last_mixture"], run["vs_random"]) > 16 and not run["config"]["population"]["opponents"]


def test_a_copy_of_the_shipped_population_resumes(shared_ray, tmp_path):
    run = shutil.copytree(ROOT / "neupl/experiment/bundled/example", tmp_path / "run")
    frames = metrics(run)[-1]["env_steps"]
    neupl.train(
        overrides=["resources.env_runners=0", "stop.minutes=null", f"stop.env_steps={frames + 1}"], resume=run
    )
    assert metrics(run)[-1]["env_steps"] > frames
