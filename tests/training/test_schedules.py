import numpy as np
import pytest
import torch

import neupl
from benchmarks.learning import regrets
from neupl.envs.probe import probe
from neupl.experiment.checkpoints import checkpoint_paths, load_checkpoint, load_newest
from neupl.models import make_network
from neupl.settings.loading import load_config
from tests.helpers import SMALL, board

GAME = "gaussian:6x5"
MATRIX = (f"game.name=matrix:{GAME}", "resources.games_per_runner=512")
SEQUENTIAL = (*MATRIX, "population.schedule=sequential", "stop.env_steps=null")


@pytest.mark.parametrize("schedule", ["concurrent", "sequential"])
def test_agents_become_best_responses_in_both_seats(train, schedule):
    run = train(*MATRIX, f"population.schedule={schedule}", "population.size=5", "stop.env_steps=4e5")
    assert regrets(run, GAME).max() < 0.05


@pytest.mark.parametrize(("model", "warm"), [("light", False), ("light", True), ("paper", True)])
def test_a_frozen_agent_never_changes_and_a_run_resumes_in_the_middle_of_an_agent(train, model, warm):
    settings = [f"model.name={model}", f"population.warm_start={warm}", "population.steps_per_agent=4096"]
    run = train(*SEQUENTIAL, *settings, "stop.env_steps=6000")

    def actors(checkpoint):
        weights = checkpoint.weights
        return (
            weights["actors.weights.1"]
            if model == "light"
            else [weights[f"members.{i}.trunk.layers.2.weight"] for i in range(3)]
        )

    start, middle = (actors(load_checkpoint(path)) for path in checkpoint_paths(run / "checkpoints")[::-1])
    neupl.train(overrides=["stop.env_steps=null"], resume=run)
    last = load_newest(run / "checkpoints", print)
    end = actors(last)
    assert [frames for frames, _ in last.state.schedule["frozen_at"]] == [4096, 8192]
    assert last.state.counters.env_steps == 3 * 4096
    assert np.array_equal(middle[0], end[0]) and not np.array_equal(start[0], end[0])
    assert np.array_equal(middle[2], start[2]) and not np.array_equal(middle[1], end[1])
    assert (np.abs(end[2] - end[1]).mean() < np.abs(end[2] - start[2]).mean()) == warm


def test_the_default_network_shares_nothing_with_a_frozen_agent(train):
    run = train(*SEQUENTIAL, "population.steps_per_agent=4096", "stop.env_steps=6000")

    def policies():
        population = neupl.load(run)
        seen = population.make_env().reset()[0]["player_0"]
        return [population.agent(number).probabilities(seen).tolist() for number in (1, 2)]

    middle = policies()
    neupl.train(overrides=["stop.env_steps=null"], resume=run)
    assert policies()[0] == middle[0] and policies()[1] != middle[1]


def test_the_papers_network_turns_each_row_into_its_own_best_response(train):
    settings = [
        *("population.size=4", "stop.env_steps=2e5", "model.options.row_scale=30", "appo.lr=1e-3"),
        *("appo.normalize_advantages=true", "appo.floor_coeff=0.02"),
        *("appo.entropy_coeff=0.1", "appo.final_entropy_fraction=0.1"),
    ]
    run = train(*MATRIX, *settings, config="paper-network")
    assert regrets(run, GAME).max() < 0.05
    assert np.max(neupl.evaluate(run, episodes=2)["runs"][0]["policy_distance"]) > 0.45


def test_separate_networks_pass_pixels_through_unchanged():
    spec = probe("rws", {})
    network = make_network("light", spec, 3, 3, separate=True)
    seen = {
        "observation": torch.rand(4, 12),
        "pixels": torch.randint(256, (4, *spec.pixel_shape), dtype=torch.uint8),
    }
    alone = network.members[1](seen, torch.ones(4, dtype=torch.int64))
    torch.testing.assert_close(network(seen, torch.tensor([2, 1, 2, 3]))[[0, 2]], alone[[0, 2]])


@pytest.mark.parametrize("schedule", ["concurrent", "sequential"])
def test_the_nash_sampler_follows_the_payoffs_and_keeps_its_graph(train, schedule):
    settings = ["population.sampler=nash", f"population.schedule={schedule}", "population.nash_seconds=0.2"]
    run = train(
        "game.name=matrix:transitive:5", MATRIX[1], *settings, "population.size=4", "stop.env_steps=3e5"
    )
    state = load_newest(run / "checkpoints", print).state
    graph, payoffs = np.array(state.graph), np.array(state.schedule["payoffs"])
    assert not np.triu(graph[:-1]).any() and graph[1:].sum(axis=1) == pytest.approx(1)
    assert not np.allclose(graph[:-1], neupl.interaction_graph("fp", 4))
    assert (payoffs @ graph[-1]).max() < 1e-6, "no agent beats the last mixture"
    assert "interaction_graph" in board(run).Tags()["images"]
    assert neupl.evaluate(run)["runs"][0]["interaction_graph"] == graph[:-1].tolist()


def test_a_graph_of_ones_own_is_trained_on(shared_ray, tmp_path):
    run = neupl.train(
        "quick", [*SMALL[1:], *MATRIX, "population.graph=[[0,0,0],[0,0,0],[3,1,0]]"], out=tmp_path
    )
    result = neupl.evaluate(run)["runs"][0]
    assert (result["sampler"], result["interaction_graph"][2]) == ("custom", [0.75, 0.25, 0])
    assert result["within_population_exploitability"][0] == result["vs_random"][1]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["population.graph=[[0,0],[1]]"], "needs 2 rows of 2"),
        (["population.graph=[[0,0],[-1,0]]"], "population.graph.1.0 cannot be -1"),
        (["population.graph=[[0,1],[1,0]]", "population.schedule=sequential"], "only face earlier"),
        (["population.sampler=custom"], "goes with"),
        (["population.schedule=sequential", "stop.minutes=null"], "needs stop.minutes"),
    ],
)
def test_a_graph_or_schedule_that_cannot_work_is_refused(overrides, message):
    with pytest.raises(neupl.UserError, match=message):
        load_config("quick", overrides)
