"""What a game developer ships: raw inputs, a description, fewer agents, and levels of skill."""

import json
import os
import shutil
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import neupl
from tests.games.cards import Trumps, Unequal
from tests.helpers import ROOT, browser_page, command

TRUMPS = "game.name=pettingzoo:tests.games.cards:Trumps"
TINY = ("stop.env_steps=600", "appo.train_batch_size=64", "population.size=2", "resources.games_per_runner=4")
WEB_RUNTIME = Path(sys.prefix, "onnxruntime-web")


@pytest.fixture(scope="module")
def trumps(train):
    return train(TRUMPS, "population.sampler=self", "population.size=4", "stop.env_steps=3e4")


def exported(run, folder, **options):
    file = neupl.export(run, out=folder / "player.onnx", **options)
    return onnxruntime.InferenceSession(file), json.loads((folder / "player.json").read_text())


def as_given(seen, seat, agent):
    parts = {f"observation.{name}": np.array([value]) for name, value in seen["observation"].items()}
    parts = {name: part.astype(np.int64 if "stake" in name else np.float32) for name, part in parts.items()}
    return parts | {
        "action_mask": seen["action_mask"][None],
        "seat": np.array([seat]),
        "agent": np.array([agent]),
    }


@pytest.mark.parametrize("more", [(), ("model.memory=8", "game.options.frame_memory=2")], ids=str)
def test_a_raw_model_plays_from_the_games_own_parts_as_the_run_does(train, more, tmp_path):
    run = train(TRUMPS, *TINY, *more)
    (session, facts), env = exported(run, tmp_path, raw=True), Trumps()
    for seed, (seat, name) in enumerate(2 * [*enumerate(env.possible_agents)]):
        player, seen = neupl.load(run).agent(2), env.reset(seed)[0]
        memory = {"memory": np.zeros((1, facts["inputs"][-1]["shape"][1]), np.float32)} if more else {}
        while env.agents:
            chances, *state = session.run(None, as_given(seen[name], seat, 2) | memory)
            memory, inputs = dict(zip(memory, state, strict=True)), player.inputs(seen[name], name)
            np.testing.assert_allclose(chances, player.probabilities(inputs), atol=1e-5)
            player._draw({key: array[0] for key, array in inputs.items()})
            seen = env.step({each: seen[each]["action_mask"].argmax() for each in env.agents})[0]


def test_the_description_has_the_metadata_the_inputs_and_the_actions_names(trumps, tmp_path):
    session, facts = exported(trumps, tmp_path, raw=True)
    assert {each["name"]: (each["type"], each["shape"][1:]) for each in facts["inputs"]} == {
        "action_mask": ("bool", [3]),
        "agent": ("int64", []),
        "observation.hand": ("float32", [3]),
        "observation.lead": ("float32", []),
        "observation.stake": ("int64", []),
        "seat": ("int64", []),
    }
    inside = {key: json.loads(text) for key, text in session.get_modelmeta().custom_metadata_map.items()}
    assert inside.items() <= facts.items() and facts["actions"] == Trumps.action_names
    assert [each.version for each in onnx.load(tmp_path / "player.onnx").opset_import] == [15]
    starts = {each["part"]: each["start"] for each in exported(trumps, tmp_path)[1]["observation_layout"]}
    assert [*starts.values()] == [0, 3, 4, 7] and "hand" in next(iter(starts))


def test_a_users_own_json_file_is_not_overwritten(tmp_path):
    (tmp_path / "game.json").write_text('{"rules": 1}')
    refused = command("export", "example", "--out", tmp_path / "game.onnx")
    assert refused.returncode == 2 and "would overwrite" in refused.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"rules": 1}']


def test_raw_inputs_cover_lists_pictures_rescaled_parts_and_unequal_seats(train, tmp_path):
    run = train("game.name=pettingzoo:tests.games.cards:Unequal", *TINY)
    (session, facts), seen = exported(run, tmp_path, raw=True), Unequal().reset(5)[0]
    blank = {each["name"]: np.zeros((1, *each["shape"][1:]), each["type"]) for each in facts["inputs"]}
    hand = blank["near.observation.hand"].copy()
    hand[0, : len(seen["near"]["hand"])] = seen["near"]["hand"]
    near = {f"near.observation.{key}": seen["near"][key] for key in ("army", "flags")}
    near |= {"near.observation.hand": hand[0], "near.observation.hand.count": len(seen["near"]["hand"])}
    far = {"far.observation.0": seen["far"][0], "far.observation.1": seen["far"][1], "seat": 1}
    for name, own in (("near", near), ("far", far)):
        own |= {"agent": 1, "action_mask": [True, True]}
        given = blank | {key: np.array([value], blank[key].dtype) for key, value in own.items()}
        player = neupl.load(run).agent(1)
        right = player.probabilities(player.inputs(seen[name], name))
        np.testing.assert_allclose(session.run(None, given)[0], right, atol=1e-5)


def test_an_action_in_parts_exports_raw(train, tmp_path):
    run = train("game.name=pettingzoo:tests.games.forms:Aim", *TINY, "game.options.frame_memory=2")
    assert "parts_so_far" in [each["name"] for each in exported(run, tmp_path, raw=True)[1]["inputs"]]


@pytest.mark.parametrize("board", [False, True])
def test_a_model_of_the_last_mixture_is_smaller_and_keeps_the_agents_numbers(train, board, tmp_path):
    settings = ("game.name=openspiel:connect_four", "population.sampler=self", *TINY, "population.size=4")
    run = train(*settings) if board else "champion"
    whole, few = (exported(run, tmp_path / str(only), last_mixture=only) for only in (False, True))
    sizes = [(tmp_path / str(only) / "player.onnx").stat().st_size for only in (False, True)]
    assert few[1]["agents"] == (np.flatnonzero(few[1]["last_mixture"]) + 1).tolist()
    assert sizes[1] < 1.15 * sizes[0] * len(few[1]["agents"]) / len(whole[1]["agents"])
    rng, rows = np.random.default_rng(0), 50
    given = {
        each["name"]: rng.random((rows, *each["shape"][1:])).astype(each["type"]) for each in few[1]["inputs"]
    }
    given["agent"] = rng.choice(few[1]["agents"], rows)
    np.testing.assert_allclose(few[0].run(None, given)[0], whole[0].run(None, given)[0], atol=1e-6)


def test_an_exported_player_runs_in_a_browser(trumps, tmp_path):
    if not WEB_RUNTIME.exists() and not os.environ.get("CI"):
        pytest.skip("`make test` installs onnxruntime-web, with npm")
    session, facts = exported(trumps, tmp_path, raw=True, last_mixture=True)
    for file in WEB_RUNTIME.glob("ort*wasm*"):
        (tmp_path / file.name).symlink_to(file)
    shutil.copy(ROOT / "docs/player.js", tmp_path)
    (tmp_path / "index.html").write_text(
        '<script src="ort.wasm.min.js"></script><script src="player.js"></script>'
    )
    seen, agent = Trumps().reset(1)[0]["me"], facts["agents"][-1]
    given = {name: array[0].tolist() for name, array in as_given(seen, 1, agent).items()}
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, browser_page() as page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/index.html")
        move = page.evaluate("async given => (await loadPlayer('player')).choose(given)", given)
        server.shutdown()
    np.testing.assert_allclose(move["chances"], session.run(None, as_given(seen, 1, agent))[0][0], atol=1e-5)
    assert move["name"] == Trumps.action_names[move["action"]]


def exact_return(game, one, other):
    """Of a policy table against another, over both seats, by OpenSpiel's own walk of the tree."""
    from open_spiel.python.algorithms.expected_game_score import policy_value

    return (
        policy_value(game.new_initial_state(), [one, other])[0]
        + policy_value(game.new_initial_state(), [other, one])[1]
    ) / 2


def test_a_skill_is_the_share_of_the_way_from_random_play_exactly(train):
    """In Kuhn poker, with every return computed by OpenSpiel and none played."""
    import pyspiel
    from open_spiel.python.policy import TabularPolicy

    run = train(
        "game.name=openspiel:kuhn_poker", "population.sampler=self", "population.size=1", "stop.env_steps=2e5"
    )
    game, tables = pyspiel.load_game("kuhn_poker"), {}
    for skill in (0, 0.25, 0.5, 0.8, 1):
        tables[skill], player = TabularPolicy(game), neupl.load(run).mixture(skill=skill)
        for state, row in zip(tables[skill].states, tables[skill].action_probability_array, strict=True):
            seen = [*state.information_state_tensor(), *np.eye(2)[state.current_player()]]
            row[:] = player.probabilities({"observation": seen, "action_mask": [1, 1]})
    earned = {skill: exact_return(game, table, tables[1]) for skill, table in tables.items()}
    assert [1 - each / earned[0] for each in earned.values()] == pytest.approx([*earned], abs=0.06)


def test_a_level_serves_in_versus_and_in_export(tmp_path):
    (run,) = neupl.evaluate("champion", versus=["random", "skill:0.5"], episodes=200)["runs"]
    against_random, against_half = (each["return"] for each in run["versus"])
    assert against_half / against_random == pytest.approx(0.5, abs=0.1)
    session, facts = exported("champion", tmp_path, skill=0.5)
    player = neupl.load("champion").mixture(skill=0.5)
    inputs = player.inputs(neupl.envs.make("tinyfighter", mirror=True).reset(seed=1)[0]["player_0"])
    np.testing.assert_allclose(session.run(None, inputs)[0], player.probabilities(inputs), atol=1e-5)
    full = neupl.load("champion").agent(player.agent).probabilities(inputs)
    assert facts["skill"] == 0.5 and (full.argsort() == player.probabilities(inputs).argsort()).all()


def test_a_skill_that_means_nothing_is_refused(train, monkeypatch):
    monkeypatch.setattr("neupl.opponents.skill.MOST_COMPILED_FRAMES", 100_000)
    for skill in (-0.1, 1.5, float("nan"), "easy"):
        with pytest.raises(neupl.UserError, match="A skill is from 0"):
            neupl.load("example").mixture(skill=skill)
    with pytest.raises(neupl.UserError, match="last mixture alone"):
        neupl.load("example").mixture(2, skill=0.5)
    with pytest.raises(neupl.UserError, match="does not clearly beat the random player"):
        neupl.load(train("game.name=matrix:rps", "stop.env_steps=1")).mixture(skill=0.5)


def test_wins_are_told_by_seat(train, tmp_path):
    (tmp_path / "game.csv").write_text("1,1\n1,2\n")  # the row always wins
    run = train(f"game.name=matrix:{tmp_path / 'game.csv'}", "stop.env_steps=1")
    (result,) = neupl.evaluate(run, versus="random", episodes=40, out=tmp_path)["runs"]
    assert (result["first_seat"]["wins"], result["first_seat"]["losses"]) == (40, 0)
    assert [(seat["wins"], seat["losses"]) for seat in result["versus"][0]["seats"]] == [(20, 0), (0, 20)]
    assert "the first seat wins 100%" in (tmp_path / "report.html").read_text()


def test_a_games_names_for_its_actions_reach_the_report(trumps, tmp_path):
    assert neupl.evaluate(trumps, episodes=10, out=tmp_path)["game"]["actions"] == Trumps.action_names
    assert "<b>middle" not in (tmp_path / "report.html").read_text()
