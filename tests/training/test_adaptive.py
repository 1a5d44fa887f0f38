"""Simplex-NeuPL, held to Bayes' rule in a game where that can be computed."""

import json
import shutil

import numpy as np
import onnxruntime
import pytest
import torch

import neupl
from neupl.learning.networks import Networks
from neupl.learning.samples import OPPONENTS as TRUE_OPPONENTS
from neupl.population.priors import CONCENTRATION, LAST_SHARE, Priors
from neupl.settings.loading import load_config
from neupl.workflows.planning import new_plan
from tests.games.habits import LIKELIHOODS, OPPONENTS, ROUNDS
from tests.helpers import SMALL, Notices, metrics

HABITS = {
    "game.name": "batched:tests.games.habits:Rounds",
    "population.sampler": "simplex",
    "population.opponents": OPPONENTS,
    "stop.minutes": None,
}


@pytest.fixture(scope="module")
def adaptive(shared_ray, tmp_path_factory):
    """With two runners, and resumed half-way."""
    settings = HABITS | {"resources.env_runners": 2, "appo.train_batch_size": 1024, "stop.env_steps": 3e5}
    run = neupl.train("quick", settings, out=tmp_path_factory.mktemp("runs") / "adaptive")
    return neupl.train(None, {"stop.env_steps": 9e5, "resources.env_runners": 0}, resume=run)


@pytest.fixture(scope="module")
def report(adaptive, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    return out, neupl.evaluate(adaptive, episodes=1000, out=out)["runs"][0]


def shown(move=None):
    seen = np.zeros(3, np.float32) if move is None else np.eye(3, dtype=np.float32)[move]
    return {"observation": seen, "action_mask": np.ones(3, bool)}


def bayes(moves, prior):
    weights = np.array(prior) * LIKELIHOODS[:, moves].prod(axis=1)
    return weights / weights.sum()


@pytest.mark.parametrize("prior", [None, [0.7, 0.2, 0.1]])
def test_the_belief_follows_bayes_rule_from_any_prior(adaptive, prior):
    player, rng, errors = neupl.load(adaptive).adaptive(prior), np.random.default_rng(0), []
    for truth in [0, 1, 2] * 10:
        player.reset()
        assert player.belief == pytest.approx(prior or [1 / 3] * 3, abs=1e-6)
        player(shown())
        for move in (moves := rng.choice(3, 6, p=LIKELIHOODS[truth])):
            player(shown(move))
        errors.append(np.abs(player.belief - bayes(moves, prior or [1, 1, 1])).sum() / 2)
    assert np.mean(errors) < 0.08


def test_a_sharp_prior_is_answered_from_the_first_move(adaptive):
    for truth in range(3):
        chances = neupl.load(adaptive).adaptive(np.eye(3)[truth]).probabilities(shown())
        assert chances[(truth + 1) % 3] > 0.8


def test_the_report_comes_close_to_what_an_exact_bayesian_earns_and_knows(report):
    rng, earned = np.random.default_rng(0), 0.0
    moves = rng.choice(3, (20_000, ROUNDS), p=LIKELIHOODS[0])
    evidence = rng.random((20_000, 3)) * 1e-6  # which breaks ties
    for round_ in range(ROUNDS):
        named = (evidence.argmax(axis=1) == 0).mean()
        earned += ((evidence.argmax(axis=1) + 2 - moves[:, round_]) % 3 - 1).mean()
        evidence += np.log(LIKELIHOODS.T[moves[:, round_]])
    sharp, uniform, wrong = report[1]["adaptation"]["priors"].values()
    assert 0.85 * earned < uniform["return"] < earned + 4 * uniform["stderr"]
    assert uniform["named"][0] == pytest.approx(1 / 3) and uniform["named"][-1] == pytest.approx(
        named, abs=0.04
    )
    assert sharp["return"] == pytest.approx(0.4 * ROUNDS, abs=0.4) and wrong["return"] < uniform["return"] - 1
    assert (sharp["named"][0], wrong["named"][0]) == (1, 0) and not report[1]["warnings"]


def test_the_page_and_the_logs_show_it(adaptive, report):
    page = (report[0] / "report.html").read_text()
    assert (
        "<dt>Adaptation</dt>" in page and "wrong prior" in page and [*report[0].glob("figures/belief-*.png")]
    )
    assert metrics(adaptive)[-1]["belief_loss"] < 0.6 * np.log(3)


def test_an_exported_agent_has_the_same_belief(adaptive, tmp_path):
    session = onnxruntime.InferenceSession(neupl.export(adaptive, out=tmp_path / "adaptive.onnx"))
    assert json.loads(session.get_modelmeta().custom_metadata_map["opponents"]) == OPPONENTS
    player = neupl.load(adaptive).adaptive([0.5, 0.25, 0.25])
    memory = np.zeros((1, session.get_inputs()[-1].shape[1]), np.float32)
    memory[0, :6] = np.tile(np.log(3 * player.belief), 2)
    for seen in map(shown, (None, 1, 1, 2)):
        chances, memory, belief = session.run(None, player.inputs(seen) | {"memory": memory})
        assert chances[0] == pytest.approx(player.probabilities(seen), abs=1e-4)
        player(seen)
        assert belief[0] == pytest.approx(player.belief, abs=1e-4)


def test_the_true_opponent_reaches_the_critic_and_the_beliefs_loss_but_never_the_actor():
    networks = Networks(new_plan(load_config("quick", HABITS)))
    for parameter in networks.trained.parameters():
        parameter.data.normal_(std=0.3)
    batch = {
        "observation": torch.eye(3).repeat(4, 1),
        "action_mask": torch.ones(12, 3, dtype=torch.bool),
        "agents": torch.ones(12, dtype=torch.int64),
        "memory": torch.zeros(12, 70),
        "starts": torch.arange(12) == 0,
        "other_observation": torch.zeros(12, 3),
        "other_move": torch.zeros(12, dtype=torch.int64),
    }
    one, other = (networks(batch | {TRUE_OPPONENTS: torch.full((12,), who)}) for who in (2, 4))
    assert torch.equal(one.logits, other.logits)
    assert not torch.equal(one.values, other.values) and not torch.equal(one.log_beliefs, other.log_beliefs)


def test_an_opponent_is_as_if_drawn_from_a_dirichlet_prior():
    rng, chances = np.random.default_rng(0), np.array([0, 0.5, 0.3, 0.2])
    opponents = rng.choice(4, 200_000, p=chances)
    told, odds = Priors(chances, np.array([True]), 1.0).draw(np.ones_like(opponents), opponents, rng)
    priors, direct = odds * chances[1:], rng.dirichlet(CONCENTRATION * chances[1:], 50_000)
    assert len(told) == pytest.approx(LAST_SHARE * 200_000, rel=0.02)
    assert np.quantile(priors, [0.3, 0.6, 0.9], axis=0) == pytest.approx(
        np.quantile(direct, [0.3, 0.6, 0.9], axis=0), abs=0.02
    )
    middling = (priors[:, 0] > 0.3) & (priors[:, 0] < 0.5)
    assert (opponents[told][middling] == 1).mean() == pytest.approx(priors[middling, 0].mean(), abs=0.02)


def test_a_run_stands_for_its_last_mixtures_agents_and_is_copied_once(train, tmp_path):
    source = train("game.name=matrix:rps", "population.sampler=fp")
    settings = [
        *SMALL,
        "game.name=matrix:rps",
        "population.sampler=simplex",
        f"population.opponents=run:{source}",
    ]
    run = neupl.train("quick", settings, out=tmp_path / "run")
    assert neupl.load(run).opponents == [f"run:{source}:{agent}" for agent in (1, 2, 3)]
    assert [path.name for path in (run / "checkpoints/opponents").iterdir()] == ["1"]
    shutil.rmtree(source)
    neupl.train("quick", [*settings, "stop.env_steps=9000"], out=run, or_resume=True)
    (result,) = neupl.evaluate(run, episodes=100)["runs"]
    assert result["env_steps"] >= 9000 and "does not work out who" in str(result["warnings"])


def test_it_starts_from_an_ordinary_run_and_is_watched_against_its_first_opponent(
    train, barely_trained, tmp_path
):
    scripts = "[script:neupl.envs.tinyfighter.scripts:rusher,script:neupl.envs.tinyfighter.scripts:poker]"
    run = train(
        "population.sampler=simplex", f"population.opponents={scripts}", f"init_from={barely_trained}"
    )
    neupl.watch(run, out=tmp_path / "replay.gif", listener=(heard := Notices()))
    assert "against rusher" in heard[-1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"population.opponents": []}, "needs the opponents"),
        ({"model.memory": 0}, "model.memory must be above 0"),
        ({"population.schedule": "sequential"}, "trains one agent"),
    ],
)
def test_settings_that_cannot_adapt_are_refused(change, cause):
    with pytest.raises(neupl.UserError, match=cause):
        neupl.config("quick", HABITS | change)


def test_only_an_adaptive_run_takes_a_prior_and_only_one_that_fits(adaptive):
    with pytest.raises(neupl.UserError, match="sampler=simplex"):
        neupl.load("example").adaptive()
    for prior in ([1, 2], [0, 0, 0], [1, -1, 1], "rock"):
        with pytest.raises(neupl.UserError, match="needs 3 weights"):
            neupl.load(adaptive).adaptive(prior)
    assert neupl.load("example").mixture().belief is None
