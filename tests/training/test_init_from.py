"""A new run's agents play as the old run's did, wherever the two games agree."""

import shutil

import numpy as np
import pytest
import torch

import neupl
from neupl.envs.probe import random_actions
from neupl.experiment.checkpoints import Checkpoint, Counters, save_checkpoint
from neupl.experiment.storage.places import find_run
from neupl.experiment.trained import open_run
from neupl.models.base import arrays_of
from neupl.models.whitening import Whitening, carried_whitening
from neupl.population.acting import Seats, by_seat
from neupl.settings.loading import load_config
from neupl.training.launch import untrained
from neupl.training.schedule import first_graph
from neupl.training.snapshots import LIVE, under
from neupl.workflows.planning import new_plan
from neupl.workflows.starting import first_checkpoint
from tests.helpers import ROOT, Notices, metrics, newest, shake

BIDDING = "game.name=pettingzoo:tests.games.editions:Bidding"
BOARD, SEQUENTIAL = "game.name=openspiel:connect_four", "population.schedule=sequential"


def stored(checkpoint, folder):
    """With the graph in its weights, as a trainer would have put it there."""
    graph, state = checkpoint.weights["graph"], checkpoint.state
    graph[:] = np.array(state.graph)[:-1]
    return save_checkpoint(folder / "checkpoints", checkpoint, keep=2).parent.parent


def shaken_run(folder, *settings):
    """Stands in for a trained one: its agents all differ, and are far from random."""
    plan = new_plan(load_config("quick", ["population.size=3", *settings]))
    torch.manual_seed(5)
    (network := plan.make_population()).fit_inputs(plan.typical_vectors())
    shake(network.parameters())
    state = untrained(plan, first_graph(plan.config)).state
    state.counters, state.schedule = Counters(env_steps=9), {"frozen_at": [(1, 0.0), (2, 0.0)]}
    return stored(Checkpoint(state, arrays_of(network.state_dict())), folder)


def started_from(old, folder, *settings):
    told = Notices()
    plan = new_plan(load_config("quick", ["population.size=3", *settings, f"init_from={old}"]))
    return stored(first_checkpoint(plan, told.notice), folder), " ".join(told)


def chances(run, agent, played_as=None):
    """Along a few frames of random play, so that any memory takes part."""
    run, rng, found = open_run(run), np.random.default_rng(0), []
    game, seats = open_run(played_as or run.folder.path).make_game(3, 0), Seats(run.policy, 6)
    game.reset()
    for _ in range(4):
        found.append(seats.chances(by_seat(game), game.masks.reshape(6, -1), np.full(6, agent)))
        game.step(random_actions(game.masks, rng))
    return np.array(found)


@pytest.mark.parametrize("model", ["shared", "light", "independent", "paper"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([], ["population.size=6"]),
        (["model.memory=5"], [SEQUENTIAL, "population.size=20"]),
        ([BOARD, "population.plays_best=false"], [SEQUENTIAL, "model.memory=4"]),
        (["game.name=rws", SEQUENTIAL], ["population.size=4"]),
    ],
    ids=["more agents", "into sequence", "a board gains memory", "pixels"],
)
def test_agent_k_starts_as_agent_k(model, before, after, tmp_path):
    old = shaken_run(tmp_path / "old", *before, f"model.name={model}")
    new, told = started_from(old, tmp_path / "new", *before, f"model.name={model}", *after)
    for agent in (1, 2, 3):
        np.testing.assert_allclose(chances(new, agent), chances(old, agent), atol=2e-5)
    assert np.abs(chances(old, 2) - chances(old, 3)).max() > 1e-3 and "Warning" not in told


@pytest.mark.parametrize("model", ["shared", "light", "independent", "paper"])
@pytest.mark.parametrize("stakes", [2, 123], ids=["short", "grows past the limit for whitening"])
def test_inputs_are_matched_by_name_and_actions_by_number(model, stakes, tmp_path):
    game = [BIDDING, f"model.name={model}", f"game.options.stakes={stakes}"]
    old = shaken_run(tmp_path / "old", *game)
    more = ["game.options.cards=4", "game.options.parts=[armour,card,stake]"]
    new, told = started_from(old, tmp_path / "new", *game, *more)
    seen = {"card": 2, "stake": np.linspace(0, 1, stakes, dtype=np.float32)}
    players = [neupl.load(run).agent(2) for run in (old, new)]
    before, after = (
        player.probabilities(player.inputs(view, "south"))[0]
        for player, view in zip(players, (seen, seen | {"armour": np.ones(2, np.float32)}), strict=True)
    )
    np.testing.assert_allclose(after[:3] / after[:3].sum(), before, atol=1e-4)
    assert before.min() < after[3] / after[:3].sum() < before.max(), "the new action starts as an average one"
    assert "Starting fresh: 3 input(s) in observation['armour'], observation['card']; action 3." in told


def test_an_input_that_is_gone_is_taken_for_what_the_others_suggest():
    rng, whitening = np.random.default_rng(0), Whitening(3)
    place, other = rng.normal(3, 1, (2, 5000))
    vectors = np.column_stack([place, place + rng.normal(0, 0.05, 5000), other]).astype(np.float32)
    whitening.fit(vectors)
    left = vectors[:, [2, 0]]
    matrix, shift = carried_whitening(
        whitening.matrix.numpy(), whitening.shift.numpy(), ([2, 0], [0, 1]), left
    )
    white = left @ matrix + shift
    assert np.abs(white.mean(axis=0)).max() < 0.01 and white.std(axis=0).max() < 1.5
    np.testing.assert_allclose(white[:, 0], whitening(torch.tensor(vectors))[:, 2], atol=0.1)


def test_openspiels_pieces_are_matched_when_a_card_is_added(tmp_path):
    old = shaken_run(tmp_path / "old", "game.name=openspiel:goofspiel", "game.options.num_cards=3")
    _, told = started_from(old, tmp_path / "new", "game.name=openspiel:goofspiel", "game.options.num_cards=4")
    size = newest(old).state.game.vector_size
    assert f"Carried over: {size} of the" in told and "action 3" in told and "Dropped" not in told


def test_a_champion_seeds_every_agent_and_a_population_seeds_self_play(tmp_path):
    new, _ = started_from("champion", tmp_path / "new")
    for agent in (1, 3):
        np.testing.assert_allclose(chances(new, agent), chances(find_run("champion"), 16), atol=1e-5)
    plan = new_plan(load_config("champion", ["init_from=example", "model.options.actor_width=64"]))
    live, example = under(LIVE, first_checkpoint(plan, print).trainer), newest(find_run("example"))
    assert np.array_equal(live["actors.weights.1"], example.weights["actors.weights.1"][-1:])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["game.name=tinyfighter"], "it plays pettingzoo:.*and this run plays tinyfighter"),
        (
            [BIDDING, "game.options.parts=[weather]"],
            r"it reads observation\['card'\].*shows observation\['weather'\]",
        ),
        ([BIDDING, "model.name=paper"], "Set model.name=shared"),
        ([BIDDING, "model.options.actor_width=32"], "Set model.options.actor_width=64"),
    ],
)
def test_where_nothing_fits_it_is_refused_before_anything_is_written(settings, cause, tmp_path):
    old = shaken_run(tmp_path / "old", BIDDING)
    with pytest.raises(neupl.UserError, match=f"Nothing of init_from=.* fits.*{cause}"):
        neupl.train("quick", [*settings, f"init_from={old}"], out=tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("sampler", ["afp", "nash"])
def test_a_sequential_population_grows_and_its_old_agents_stay_as_they_are(train, tmp_path, sampler):
    settings = [
        "game.name=openspiel:kuhn_poker",
        SEQUENTIAL,
        f"population.sampler={sampler}",
        "stop.env_steps=3e4",
    ]
    old = shutil.copytree(train(*settings), tmp_path / "old")
    files = {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    new = train(
        *settings,
        "population.size=6",
        "population.steps_per_agent=8000",
        "stop.env_steps=10000",
        f"init_from={old}",
    )
    assert files == {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    wanted, origin = [chances(old, agent) for agent in (1, 2, 3)], newest(old).state
    shutil.rmtree(old)
    neupl.train(None, ["stop.env_steps=null"], resume=new)
    state = newest(new).state
    assert all(np.array_equal(chances(new, agent), wanted[agent - 1]) for agent in (1, 2, 3))
    assert all(line["returns"][:3] == [None] * 3 for line in metrics(new)) and not state.untrained_agents
    assert 24_000 <= state.counters.env_steps < 32_000
    assert (state.origin.run, state.origin.sha256) == (str(old), origin.sha256)
    assert np.array(state.graph)[:3, :3].tolist() == origin.graph[:3]
    if sampler == "afp":
        np.testing.assert_allclose(state.graph[:-1], neupl.interaction_graph("afp", 6))
    else:
        assert np.count_nonzero(np.tril(state.schedule["payoffs"])) >= 13


@pytest.mark.parametrize("settings", [[], [SEQUENTIAL], ["population.sampler=self"]])
def test_after_a_change_of_rules_a_run_begins_nearly_as_strong(learned, train, settings):
    new = train(
        f"init_from={learned}", "game.options.leg=13", "appo.lr=1e-5", "stop.env_steps=2e4", *settings
    )
    before, after = (neupl.evaluate(run, episodes=200)["runs"][0]["vs_random"] for run in (learned, new))
    assert after[-1] == pytest.approx(before[-1], abs=4) and (
        settings == ["population.sampler=self"] or after[0] > 13
    )


def test_a_run_of_an_earlier_release_can_be_started_from(tmp_path):
    old = ROOT / "tests/stored/release0.2.0/opponents"
    config = newest(old).state.config
    plan = new_plan(load_config("quick", {"game": config.game.model_dump(), "init_from": old}))
    new = stored(first_checkpoint(plan, print), tmp_path)
    np.testing.assert_allclose(chances(new, 1), chances(old, 1), atol=1e-5)


def test_a_run_under_other_rule_options_is_a_fixed_player_with_a_notice(train):
    told, run = Notices(), train("game.options.leg=13", "stop.env_steps=1")
    assert (
        neupl.evaluate(run, versus="run:example", episodes=20, listener=told)["runs"][0]["versus"][0][
            "losses"
        ]
        > 15
    )
    assert any("other rules" in line and "game.options.leg was 12 and is 13.0" in line for line in told)
    with pytest.raises(neupl.UserError, match="observations or actions differ"):
        neupl.check(
            "quick", [BIDDING, f"population.opponents=[run:{train(BIDDING, 'game.options.cards=4')}]"]
        )
