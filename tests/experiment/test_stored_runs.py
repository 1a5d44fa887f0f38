"""Runs that earlier releases wrote. They are never rewritten: a later release adds a folder of its own."""

import json
import shutil

import numpy as np
import onnxruntime
import pytest

import neupl
from neupl.evaluation.results import Results
from neupl.experiment.checkpoints import load_newest
from tests.helpers import ROOT, SMALL

STORED = ROOT / "tests/stored/version1"
PROBABILITIES = {
    f"{file.parent.name}/{name}": chances
    for file in sorted(STORED.parent.glob("*/probabilities.json"))
    for name, chances in json.loads(file.read_text()).items()
}


def departures(config):
    population, appo = config.population, config.appo
    return [population.random_share, population.anywhere_share, appo.floor_coeff, appo.leniency]


@pytest.mark.parametrize("name", PROBABILITIES)
def test_each_agent_plays_as_it_did(name):
    population = neupl.load(STORED.parent / name)
    seen = population.make_env().reset(seed=0)[0]["player_0"]
    found = [population.agent(number).probabilities(seen) for number in range(1, population.size + 1)]
    np.testing.assert_allclose(found, PROBABILITIES[name], atol=1e-5)


@pytest.mark.parametrize("name", PROBABILITIES)
def test_it_resumes_with_the_settings_and_the_optimiser_that_it_had(shared_ray, tmp_path, name):
    run = shutil.copytree(STORED.parent / name, tmp_path / name)
    before = load_newest(run / "checkpoints", print)
    neupl.train(overrides=[f"stop.env_steps={before.state.counters.env_steps + 1000}"], resume=run)
    after = load_newest(run / "checkpoints", print)
    assert name.startswith("release") or departures(after.state.config) == [0, 0, 0, 0]
    appo, options = after.state.config.appo, after.state.config.model.options
    assert not (appo.drift_coeff or appo.exploration or appo.natural_coeff or options.get("central_critic"))
    assert not (options.get("grid") or after.state.config.population.plays_best)
    assert (after.state.config.model, appo) == (before.state.config.model, before.state.config.appo)
    assert after.state.counters.updates > before.state.counters.updates
    steps = [key for key in before.trainer if key.endswith("/step")]
    assert steps and all(after.trainer[key] > before.trainer[key] for key in steps)
    assert after.weights.keys() == before.weights.keys()


def test_a_study_goes_on_with_the_defaults_that_it_began_with(shared_ray, tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    settings = [*SMALL, "model.options.actor_width=8", "model.options.critic_width=8", "stop.env_steps=2000"]
    results = neupl.study("quick", settings, replicates=2, out=study, episodes=2)
    assert [run["config"]["model"]["name"] for run in results["runs"]] == ["light"] * 4
    assert departures(neupl.load(study / "runs/afp-seed2").config) == [0, 0, 0, 0]
    with pytest.raises(neupl.UserError, match="appo.leniency=0.0, not 0.5"):
        neupl.study("quick", [*settings, "appo.leniency=0.5"], replicates=2, out=study)


def test_an_exported_model_of_release_020_and_todays_have_one_interface_and_play_alike(tmp_path):
    run = STORED.parent / "release0.2.0/self-play"
    files = run.with_suffix(".onnx"), neupl.export(run, out=tmp_path / "today.onnx")
    old, new = (onnxruntime.InferenceSession(file) for file in files)
    for ends in (onnxruntime.InferenceSession.get_inputs, onnxruntime.InferenceSession.get_outputs):
        assert [(end.name, end.type) for end in ends(old)] == [(end.name, end.type) for end in ends(new)]
    facts = [
        {k: json.loads(v) for k, v in each.get_modelmeta().custom_metadata_map.items()} for each in (old, new)
    ]
    assert facts[0] == facts[1]
    player = neupl.load(run).agent(2)
    inputs = player.inputs(neupl.load(run).make_env().reset(seed=0)[0]["player_0"])
    for session in (old, new):
        np.testing.assert_allclose(session.run(None, inputs)[0], player.probabilities(inputs), atol=1e-5)


def test_its_results_still_read():
    stored = json.loads((STORED / "study/results.json").read_text())
    assert Results.model_validate(stored).as_json() == stored


def test_the_scripts_keep_the_name_that_stored_configs_hold():
    old, new = (
        f"script:neupl.envs.{module}:rusher" for module in ("tinyfighter_scripts", "tinyfighter.scripts")
    )
    scores = (
        neupl.evaluate("example", versus=name, episodes=4)["runs"][0]["versus"][0] for name in (old, new)
    )
    assert len({score["return"] for score in scores}) == 1
