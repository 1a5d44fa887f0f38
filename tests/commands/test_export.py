import json

import numpy as np
import onnxruntime
import pytest

import neupl
from neupl.envs.probe import random_actions
from neupl.experiment.storage.places import find_run
from neupl.experiment.trained import open_run
from neupl.population.acting import by_seat
from tests.helpers import ROOT

STORED = ROOT / "tests/stored/version1"
TINY = ("stop.env_steps=1", "appo.train_batch_size=64", "population.size=2")


def assert_agrees(run, file):
    population, session = neupl.load(run), onnxruntime.InferenceSession(neupl.export(run, out=file))
    game, rng = open_run(find_run(run)).make_game(100, 1), np.random.default_rng(0)
    game.reset()
    for _ in range(40):
        game.step(random_actions(game.masks, rng))
    seen = {**by_seat(game), "action_mask": game.masks.reshape(200, -1)}
    agents = rng.integers(population.size + 1, size=200)
    each = np.array([population.agent(agent).probabilities(seen) for agent in range(population.size + 1)])
    for rows in (0, 1, 200):
        inputs = {name: array[:rows] for name, array in (seen | {"agent": agents}).items()}
        (found,) = session.run(["probabilities"], inputs)
        np.testing.assert_allclose(found, each[agents, np.arange(200)][:rows], rtol=0, atol=1e-5)
        assert not found[~inputs["action_mask"]].any()
    facts = session.get_modelmeta().custom_metadata_map
    assert json.loads(facts["last_mixture"]) == population.last_mixture.tolist()
    assert json.loads(facts["actions"]) == list(game.spec.actions)


@pytest.mark.parametrize(
    "run", ["example", "champion", *(STORED / name for name in ("pixels", "paper", "nash"))]
)
def test_stored_runs_export(run, tmp_path):
    assert_agrees(run, tmp_path / "new/model.onnx")


@pytest.mark.parametrize(
    "settings",
    [
        ("game.name=rws", "model.name=paper"),
        ("game.name=rws", "model.name=shared"),
        ("game.name=rws", "model.name=independent"),
        ("model.name=independent",),
        ("model.name=paper", "population.sampler=self"),
    ],
    ids=" ".join,
)
def test_every_bundled_network_exports(train, settings, tmp_path):
    assert_agrees(train(*TINY, *settings), tmp_path / "model.onnx")


def test_a_name_that_is_no_onnx_file_is_refused(tmp_path):
    with pytest.raises(neupl.UserError, match="ends in .onnx"):
        neupl.export("example", out=tmp_path / "model.pt")


def test_a_foreign_games_observation_becomes_the_input_as_the_docs_say(train, tmp_path):
    from pettingzoo.classic import tictactoe_v3

    run = train(
        *TINY, "game.name=pettingzoo:pettingzoo.classic.tictactoe_v3:env", "resources.games_per_runner=2"
    )
    env, player = tictactoe_v3.env(), neupl.load(run).agent(2)
    env.reset()
    env.step(4)
    inputs = player.inputs(seen := env.observe("player_2"), "player_2")
    assert inputs["observation"][0].tolist() == [*seen["observation"].ravel(), 0, 1]
    (found,) = onnxruntime.InferenceSession(neupl.export(run, out=tmp_path / "a.onnx")).run(None, inputs)
    np.testing.assert_allclose(found, player.probabilities(inputs), atol=1e-5)
