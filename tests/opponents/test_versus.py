import json
import shutil
from functools import partial

import numpy as np
import pytest

import neupl
from benchmarks.learning import SCRIPTS
from neupl.envs import make_batched
from neupl.evaluation.matches import Arena, play_matches
from neupl.opponents.mcts import MctsPlayer
from neupl.population.graphs import with_fixed_players
from tests.helpers import ROOT, board, command, metrics

STORED = ROOT / "tests/stored/version1"
RPS = [f"script:tests.games.scripts:{name}" for name in ("rock", "paper", "scissors")]


@pytest.mark.slow
def test_the_command_scores_scripts_and_other_runs(tmp_path):
    players = ["random", "run:example:1", *SCRIPTS]
    done = command("evaluate", "example", "--versus", *players, "--episodes", 40, "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    (run,) = json.loads((tmp_path / "results.json").read_text())["runs"]
    random, first, *scripts = run["versus"]
    assert [each["player"] for each in run["versus"]] == players
    assert all(each["wins"] + each["draws"] + each["losses"] == 40 for each in run["versus"])
    assert random["return"] == pytest.approx(np.dot(run["last_mixture"], run["vs_random"]), abs=4)
    assert first["agents"][1]["return"] == pytest.approx(run["payoffs"][1][0], abs=3)
    assert len({round(each["agents"][0]["return"], 2) for each in scripts}) > 1
    rated = {rung["player"]: rung["rating"] for rung in run["ladder"]["rungs"]}
    assert rated["random"] == 0 < rated["last mixture"] and len(rated) == 6 + 12
    assert "against fixed players" in (tmp_path / "report.html").read_text() and "ladder" in done.stdout


def test_an_agent_learns_the_answer_to_its_opponents_and_a_cycle_is_told(train, tmp_path):
    settings = ("game.name=matrix:rps", "population.size=1", "stop.env_steps=6e4", "resources.env_runners=1")
    run = train(*settings, f"population.opponents=[{RPS[0]}]")
    assert metrics(run)[-1]["versus"][RPS[0]][0] > 0.5
    assert f"versus/{RPS[0]}/agent_01" in board(run).Tags()["scalars"]
    (result,) = neupl.evaluate(run, versus=RPS, episodes=200, out=tmp_path)["runs"]
    assert [each["return"] for each in result["versus"]] == pytest.approx([1, 0, -1], abs=0.2)
    assert result["ladder"]["cycle"] and "ratings are misleading" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("sampler", ["afp", "self"])
def test_a_resume_needs_no_run_that_was_an_opponent(train, barely_trained, tmp_path, sampler):
    other = shutil.copytree(barely_trained, tmp_path / "other")
    settings = (f"population.sampler={sampler}", "population.anywhere_share=0", "model.name=paper")
    run = train(*settings, f"population.opponents=[run:{other}, {SCRIPTS[0]}]")
    shutil.rmtree(other)
    neupl.train(overrides=["stop.env_steps=25000"], resume=run)
    assert all(any(x is not None for x in each) for each in metrics(run)[-1]["versus"].values())
    assert len(neupl.evaluate(run, episodes=2)["runs"][0]["payoffs"]) == 3


def test_fixed_players_join_each_row_as_one_more_opponent():
    rows = with_fixed_players(np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 1 / 3, 1 / 3, 1 / 3]]), 2)
    np.testing.assert_allclose(rows[:, [0, 1, 4]], [[1 / 3, 0, 1 / 3], [0, 0.5, 0.25], [0, 0.2, 0.2]])


@pytest.mark.parametrize(
    ("player", "words"),
    [
        (
            "script:tests.games.scripts:out_of_range",
            "out_of_range played the illegal move 9, which is no action",
        ),
        ("script:tests.games.scripts:wordy", "illegal move 'kick'"),
        ("script:tests.games.scripts:scissors", "scissors played the illegal move 2, which the mask forbids"),
        ("script:tests.games.scripts:broken", "(?s)broken raised an exception.*scripts.py.*<no such key>"),
        ("script:tests.games.scripts:nothing", "must return a player"),
        ("script:tests.games.scripts:absent", "no function or class called absent"),
        ("script:bot", "is no player"),
        ("mcts:0", "from 2 to"),
        ("mcts:10", "only OpenSpiel's games"),
        ("run:example:25", "agents 1 to 24"),
        (f"run:{STORED / 'nash'}", "do not play the same game"),
    ],
)
def test_a_player_that_cannot_play_is_named_with_the_cause(player, words):
    with pytest.raises(neupl.UserError, match=words):
        neupl.evaluate("example", versus=player, episodes=2)


def test_a_script_gets_a_foreign_games_own_observation_and_is_reset(train):
    player = "script:tests.games.scripts:FirstFree"
    game = "game.name=pettingzoo:pettingzoo.classic.tictactoe_v3:env"
    run = train(game, "stop.env_steps=1", "resources.games_per_runner=8", f"population.opponents=[{player}]")
    assert neupl.evaluate(run, versus=[player], episodes=20)["runs"][0]["versus"][0]["losses"] > 3


@pytest.mark.parametrize("game", ["nim(pile_sizes=1;2;4)", "connect_four(rows=4,columns=5)"])
def test_mcts_beats_an_untrained_agent(train, game):
    run = train(f"game.name=openspiel:{game}", "population.size=1", "stop.env_steps=1")
    assert neupl.evaluate(run, versus="mcts:200", episodes=20)["runs"][0]["versus"][0]["losses"] >= 16


@pytest.mark.parametrize("game", ["python_tic_tac_toe", "laser_tag(horizon=12,zero_sum=true)"])
def test_mcts_plays_games_in_python_or_with_rewards_on_the_way_and_beats_the_random_player(game):
    batch = make_batched(f"openspiel:{game}", 1, 0)
    arena = Arena(lambda *_: batch, 1, None, (partial(MctsPlayer, 40),))
    wins, _, losses = play_matches(arena, np.array([[-1, 0]]), 16, np.random.default_rng(0)).outcomes[0]
    assert wins > 3 * losses
