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

THIRD = STORED.parent / "release0.3.0"
PLAYED = json.loads((THIRD / "played.json").read_text())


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


def played(run):
    """Each agent's probabilities over the first frames of a game, with its memory moving on."""
    population, found = neupl.load(run), []
    for number in range(1, population.size + 1):
        env, player = population.make_env(), population.agent(number)
        seen = env.reset(seed=0)[0]
        for _ in range(4):
            if env.agents:
                found.append(player.probabilities(seen["player_0"]))
                player(seen["player_0"])
                seen = env.step({name: np.flatnonzero(own["action_mask"])[-1] for name, own in seen.items()})[
                    0
                ]
    return found


@pytest.mark.parametrize("name", PLAYED)
def test_a_run_of_release_030_plays_as_it_did_and_goes_on_as_it_began(shared_ray, tmp_path, name):
    np.testing.assert_allclose(played(THIRD / name), PLAYED[name], atol=1e-5)
    run = shutil.copytree(THIRD / name, tmp_path / name)
    before = load_newest(run / "checkpoints", print)
    neupl.train(overrides=[f"stop.env_steps={2 * before.state.counters.env_steps}"], resume=run)
    after = load_newest(run / "checkpoints", print)
    for section in ("population", "model", "appo"):
        assert getattr(after.state.config, section) == getattr(before.state.config, section)
    assert after.state.counters.updates > before.state.counters.updates
    assert neupl.evaluate(run, episodes=2)["runs"] and neupl.export(run, out=tmp_path / "model.onnx").exists()


def test_a_study_goes_on_with_the_defaults_that_it_began_with(shared_ray, tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    settings = [*SMALL, "model.options.actor_width=8", "model.options.critic_width=8", "stop.env_steps=2000"]
    results = neupl.study("quick", settings, replicates=2, out=study, episodes=2)
    assert [run["config"]["model"]["name"] for run in results["runs"]] == ["light"] * 4
    assert departures(neupl.load(study / "runs/afp-seed2").config) == [0, 0, 0, 0]
    with pytest.raises(neupl.UserError, match="appo.leniency=0.0, not 0.5"):
        neupl.study("quick", [*settings, "appo.leniency=0.5"], replicates=2, out=study)


@pytest.mark.parametrize("name", ["release0.2.0/self-play", "release0.3.0/memory"])
def test_an_earlier_exported_model_and_todays_have_one_interface_and_play_alike(name, tmp_path):
    run = STORED.parent / name
    files = run.with_suffix(".onnx"), neupl.export(run, out=tmp_path / "today.onnx")
    old, new = (onnxruntime.InferenceSession(file) for file in files)
    for ends in (onnxruntime.InferenceSession.get_inputs, onnxruntime.InferenceSession.get_outputs):
        assert [(end.name, end.type) for end in ends(old)] == [(end.name, end.type) for end in ends(new)]
    facts = [
        {k: json.loads(v) for k, v in each.get_modelmeta().custom_metadata_map.items()} for each in (old, new)
    ]
    assert facts[0].items() <= facts[1].items()
    player = neupl.load(run).agent(2)
    inputs = player.inputs(neupl.load(run).make_env().reset(seed=0)[0]["player_0"])
    for session in (old, new):
        blank = {"memory": np.zeros((1, 4), np.float32)} if "memory" in name else {}
        np.testing.assert_allclose(
            session.run(None, inputs | blank)[0], player.probabilities(inputs), atol=1e-5
        )


@pytest.mark.parametrize("folder", [STORED / "study", THIRD])
def test_its_results_still_read(folder):
    stored = json.loads((folder / "results.json").read_text())
    assert Results.model_validate(stored).as_json() == stored


def test_the_scripts_keep_the_name_that_stored_configs_hold():
    old, new = (
        f"script:neupl.envs.{module}:rusher" for module in ("tinyfighter_scripts", "tinyfighter.scripts")
    )
    scores = (
        neupl.evaluate("example", versus=name, episodes=4)["runs"][0]["versus"][0] for name in (old, new)
    )
    assert len({score["return"] for score in scores}) == 1
