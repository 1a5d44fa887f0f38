"""Memory, best play and actions in parts, through training and then every way to use a player."""

import json

import numpy as np
import onnxruntime
import pytest

import neupl
from neupl.experiment.trained import open_run
from neupl.playing.match import Match
from tests.games.continuous import Larger, total
from tests.helpers import metrics, newest

CUE = ("game.name=pettingzoo:tests.games.cues:Cue", "game.options={delay: 5, forced: true}")
TINY = ("stop.env_steps=600", "appo.train_batch_size=128", "population.size=2")
NAMING_EVERY_CUE = 2 / 3  # against the random player
RUN = None


def as_a_script():
    return neupl.load(RUN).agent(1)


@pytest.fixture(scope="module")
def remembers(train):
    return train(*CUE, "model.memory=16", "population.size=1", "stop.env_steps=8e4")


def test_a_cue_in_a_forced_frame_is_remembered_wherever_the_player_plays(remembers, monkeypatch):
    monkeypatch.setitem(globals(), "RUN", remembers)
    others = ["random", f"run:{remembers}", f"script:{__name__}:as_a_script"]
    run = neupl.evaluate(remembers, episodes=400, versus=others)["runs"][0]
    assert run["vs_random"][0] > 0.85 * NAMING_EVERY_CUE and run["versus"][0]["losses"] < 15
    assert all(abs(each["return"]) < 0.05 and each["draws"] > 360 for each in run["versus"][1:])
    rng, scores = np.random.default_rng(0), []
    for _ in range(60):
        match = Match(open_run(remembers), 1, 0, rng)
        while not (state := match.state(False))["over"]:
            match.play(state["moves"][0][0])
        scores.append(state["score"])
    assert scores.count(1) <= 3 and np.mean(scores) < -0.4


def test_without_memory_the_cue_is_lost_and_check_says_so(train):
    run = train(*CUE, "population.size=1", "stop.env_steps=1e4")
    assert abs(neupl.evaluate(run, episodes=600)["runs"][0]["vs_random"][0]) < 0.1
    assert "model.memory=64" in neupl.check("quick", CUE)["memory"]


def test_probabilities_leave_the_state_and_reset_clears_it(remembers):
    player, asked = neupl.load(remembers).agent(1, seed=0), np.array([0, 0, 0, 1], np.float32)
    view = {"observation": np.append(asked, [1, 0]), "action_mask": np.ones(3)}
    blank = player.probabilities(view)
    for cue in range(3):
        player.reset()
        assert player.probabilities(view).tolist() == blank.tolist()
        for seen in (np.eye(4)[cue], *np.zeros((4, 4))):
            player(seen, "left")
        assert player.probabilities(view).tolist() == player.probabilities(view).tolist()
        assert player.probabilities(view)[cue] > 0.8


def test_an_exploiter_of_a_player_with_memory_has_one_too(remembers, tmp_path):
    neupl.evaluate(remembers, episodes=10, exploit=neupl.Exploit(env_steps=2000), out=tmp_path)
    assert newest(next((tmp_path / "exploiters").iterdir())).state.config.model.memory == 16


@pytest.mark.parametrize(
    "settings",
    [
        ("population.sampler=self",),
        ("population.schedule=sequential", "population.warm_start=true", "appo.fold_forced_frames=false"),
        ("population.sampler=nash", "model.name=paper", "resources.learners=2", "resources.env_runners=2"),
        ("game.name=rws", "population.sampler=self"),
        (*CUE, "model.name=tests.games.cues:Recurrent"),
        ("game.name=openspiel:connect_four",),
    ],
    ids=" ".join,
)
def test_a_run_with_memory_resumes_and_its_onnx_file_follows_the_player(train, settings, tmp_path):
    run = train(*TINY, "model.memory=5", *settings)
    neupl.train(overrides=["stop.env_steps=1500", "resources.learners=0"], resume=run)
    population = neupl.load(run)
    session = onnxruntime.InferenceSession(neupl.export(run, out=tmp_path / "a.onnx"))
    env, player, memory = population.make_env(), population.agent(2, seed=0), np.zeros((1, 5), np.float32)
    seen = env.reset(seed=0)[0]
    for _ in range(40):
        own = seen["player_0"]
        chances, memory = session.run(
            ["probabilities", "next_memory"], player.inputs(own) | {"memory": memory}
        )
        np.testing.assert_allclose(chances[0], player.probabilities(own), atol=1e-5)
        seen = env.step({"player_0": player(own), "player_1": np.argmax(seen["player_1"]["action_mask"])})[0]
        if not env.agents:
            break
    np.testing.assert_allclose(memory, player._seat.state, atol=1e-5)
    assert memory.any()


def test_a_network_that_cannot_remember_is_refused():
    with pytest.raises(neupl.UserError, match="model.memory"):
        neupl.check("quick", ["model.memory=4", "model.name=tests.games.own:Tabular"])


def test_where_nothing_is_hidden_the_player_plays_its_best_and_its_strength_is_logged(shared_ray, tmp_path):
    small = ["resources.env_runners=0", "stop.minutes=null", "stop.env_steps=3e5", "log.every_seconds=0.5"]
    run = neupl.train("board", small, out=tmp_path / "run")
    population = neupl.load(run)
    assert population.config.model.options["grid"] and population.last_mixture[-1] == 1
    seen = population.make_env().reset()[0]["player_0"]
    chances = population.mixture().probabilities(seen)
    session = onnxruntime.InferenceSession(neupl.export(run, out=tmp_path / "a.onnx"))
    assert chances.max() == 1 and session.run(None, population.mixture().inputs(seen))[0].tolist() == [
        [*chances]
    ]
    match = Match(open_run(run), None, 1, np.random.default_rng(0))
    assert [chance for _, chance in match.state(True)["chances"]] == chances.tolist()
    last = metrics(run)[-1]
    assert [*last["strength"]] == ["random", "snapshot 4", "snapshot 7"]
    assert last["vs_random"] == last["strength"]["random"] and "within_population_exploitability" not in last
    assert neupl.evaluate(run, episodes=50, out=tmp_path)["runs"][0]["vs_random"][-1] > 0.75
    assert "Strength in training" in (tmp_path / "report.html").read_text()


def test_continuous_actions_are_learned_and_served(train, tmp_path):
    larger = ("game.name=pettingzoo:tests.games.continuous:Larger", "population.size=1")
    run = train(*larger, "stop.env_steps=6000")
    script = "script:tests.games.continuous:precise"
    result = neupl.evaluate(run, episodes=50, versus=script, exploit=neupl.Exploit(env_steps=300))["runs"][0]
    assert result["vs_random"][0] > 5 and result["env_steps"] < 6300  # of at most 8
    env, player = Larger(), neupl.load(run).mixture(seed=0)
    seen = env.reset()[0]["near"]
    actions = [player(seen, "near") for _ in range(50)]
    assert all(map(env.action_space("near").contains, actions))
    assert np.mean([*map(total, actions)]) - 8 * 0.123 == pytest.approx(
        result["versus"][0]["return"], abs=0.5
    )

    session, rng = (
        onnxruntime.InferenceSession(neupl.export(run, out=tmp_path / "a.onnx")),
        np.random.default_rng(0),
    )
    parts = json.loads(session.get_modelmeta().custom_metadata_map["parts"])[0]
    totals = np.zeros(50)
    for episode in range(50):  # as docs/onnx.md says
        inputs = player.inputs(seen, "near")
        for number, part in enumerate(parts):
            inputs["action_mask"] = np.isin(np.arange(8 * 63), part["outputs"])[None]
            chances = session.run(None, inputs)[0][0, part["outputs"]].astype(float)
            choice = rng.choice(63, p=chances / chances.sum())
            totals[episode] += rng.uniform(part["lows"][choice], part["highs"][choice])
            inputs["observation"][0, -16:].reshape(8, 2)[number] = 1, choice / 31 - 1
    assert totals.mean() == pytest.approx(np.mean([*map(total, actions)]), abs=0.5)

    match = Match(open_run(run), 1, 0, rng)
    for _ in range(8):
        assert (
            not (state := match.state(True))["reply"] and not state["chances"] and len(state["moves"]) == 63
        )
        match.play(state["moves"][0][0])
    assert match.state(True)["over"] and match.state(True)["reply"].count("part") == 8
