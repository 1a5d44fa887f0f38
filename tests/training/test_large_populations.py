"""What a large population does differently: it explores, settles in order, and costs no more an update."""

import numpy as np
import pytest
import torch

import neupl
from neupl.envs import make_batched
from neupl.experiment.checkpoints import Counters, load_newest
from neupl.learning.rollout import Rollout
from neupl.models.per_agent import slowed
from neupl.population.matchmaking import Matchmaker, Practice
from neupl.population.wrapper import PopulationEnv
from neupl.settings.loading import load_config
from neupl.training.schedule import Concurrent, first_graph
from neupl.workflows.planning import new_plan
from tests.helpers import metrics

SEQUENTIAL = "population.schedule=sequential"
CHANCES = np.array([0.9, 0.098, 0.002])


def exploring_sample():
    game = make_batched("matrix:own", 512, options={"payoffs": np.outer([1, 2, 30], np.ones(3)).tolist()})
    matchmaker = Matchmaker(np.zeros((1, 1)), practice=Practice(exploration=0.5))
    logits = np.log(CHANCES, dtype=np.float32)
    env = PopulationEnv(
        game, matchmaker, lambda _, who: np.tile(logits, (len(who), 1)), np.random.default_rng(0)
    )
    return Rollout(env, 1, 100_000, 8, 1, 1, True).sample()


def test_exploring_tries_every_action_and_its_weights_give_back_the_policy():
    columns = exploring_sample().columns
    actions, weights = (columns[key][columns["loss_mask"]] for key in ("actions", "importance"))
    assert np.mean(actions == 2) > 0.1
    assert np.bincount(actions, weights) / len(actions) == pytest.approx(CHANCES, rel=0.1)


def test_logged_returns_and_entropy_stay_the_policys():
    sample = exploring_sample()
    as_the_row_player = sample.episodes.returns[sample.episodes.returns > 0]
    assert as_the_row_player.mean() == pytest.approx(CHANCES @ [1, 2, 30], abs=0.02)
    decisions, surprise = sample.health[:2, 0]
    assert surprise / decisions == pytest.approx(-CHANCES @ np.log(CHANCES), rel=0.03)


def test_agents_settle_in_order_and_none_ever_stops_training():
    config = new_plan(load_config("large", ["stop.env_steps=1000"])).config
    schedule = Concurrent(config, first_graph(config), {})
    start, middle, end = (schedule.progress_of_agents(Counters(env_steps=at)) for at in (0, 500, 1000))
    assert not start.any() and end == pytest.approx(1)
    assert (np.diff(middle) <= 0).all() and middle[0] == 1 and middle[-1] < 0.5
    shares = schedule.shares(Counters(env_steps=500))
    assert 0 < shares[0] < shares[-1]


def test_a_slowed_agent_takes_that_share_of_a_step():
    stack = torch.nn.Parameter(torch.ones(3, 2, 2))
    with slowed([stack], np.array([0, 0.25, 1])):
        stack.data += 4
    assert stack[:, 0, 0].tolist() == [1, 2, 5]


def test_size_alone_brings_the_settings_and_the_user_has_the_last_word():
    small, large, own, paper = (
        new_plan(load_config(*arguments)).config
        for arguments in (
            ["kuhn"],
            ["kuhn", "population.size=65"],
            ["kuhn", ["population.size=65", "appo.exploration=0", "appo.train_batch_size=999"]],
            ["paper-network", "population.size=65"],
        )
    )
    assert [bool(each.appo.exploration) for each in (small, large, own, paper)] == [False, True, False, False]
    assert large.population.settle_in_order and not paper.population.settle_in_order
    assert (large.appo.train_batch_size > 4096, own.appo.train_batch_size) == (True, 999)


@pytest.mark.parametrize("model", ["shared", "independent", "paper"])
def test_a_sequential_learner_holds_as_much_for_129_agents_as_for_6(model):
    plans = (
        new_plan(load_config("large", [SEQUENTIAL, f"population.size={n}", f"model.name={model}"]))
        for n in (6, 129)
    )
    few, many = (sum(map(torch.numel, plan.make_network().parameters())) for plan in plans)
    assert many < 2.5 * few, "only what tells the opponents apart grows"


def test_twenty_agents_in_sequence_come_near_exact_responses(train):
    settings = [SEQUENTIAL, "population.size=20", "stop.env_steps=2e6", "appo.train_batch_size=1024"]
    run = train(*settings, "resources.env_runners=2", config="large")
    result = neupl.evaluate(run, episodes=2)["runs"][0]
    assert result["exact_exploitability"][-1] < 1.5 * result["exact_reference"][-1]
    frozen_at = [frames for frames, _ in load_newest(run / "checkpoints", print).state.schedule["frozen_at"]]
    assert np.diff(frozen_at) == pytest.approx(100_000, rel=0.1) and metrics(run)[-1]["dropped_frames"] < 2e5
