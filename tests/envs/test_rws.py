from collections import Counter

import numpy as np
import pytest
import torch
from pettingzoo.test import parallel_api_test, parallel_seed_test

import neupl
from benchmarks.parity import SCRIPTS, Disagreement, compare_episode, twin_of
from neupl import envs
from neupl.envs.probe import probe, random_actions
from neupl.envs.rws import grid, meltingpot
from neupl.envs.rws.terms import ROCK, SCISSORS, action_number
from neupl.kernels import standing_in
from neupl.models.operations import encode_frames
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv
from tests.helpers import constant_policy, metrics
from tests.models.test_networks import layer_sizes, network_for

FORWARD, WAIT, TAG = action_number(move=1), action_number(), action_number(tag=1)


@pytest.mark.slow
def test_the_twin_agrees_with_melting_pot_frame_by_frame():
    seen = sum((compare_episode(script, seed, 200) for script in SCRIPTS for seed in range(3)), Counter())
    events = (
        "hits",
        "time-outs",
        "items destroyed",
        "moves that seat 0 made first",
        "moves that seat 1 made first",
    )
    assert all(seen[event] > 0 for event in events), seen


def test_the_comparison_notices_a_twin_that_differs(monkeypatch):
    def with_worn_items(real):
        twin = twin_of(real)
        twin.cells[:, grid.WEAR] = 1
        return twin

    monkeypatch.setattr("benchmarks.parity.twin_of", with_worn_items)
    with pytest.raises(Disagreement):
        compare_episode("destruction", 0, 200)


def test_without_melting_pot_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setattr(meltingpot, "find_spec", lambda name: None)
    with pytest.raises(neupl.UserError, match=r"pip install '.\[meltingpot\]'"):
        envs.make("rws_meltingpot")


def test_passes_pettingzoos_own_tests():
    parallel_api_test(envs.make("rws", frames=50), num_cycles=120)
    parallel_seed_test(lambda: envs.make("rws"))


def before_items(games, kinds):
    """Both players face north, each one step from an item, with seat 1 two cells behind seat 0."""
    game = envs.make_batched("rws", games)
    game.reset()
    for seat, row in enumerate((8, 10)):
        game.players[:, seat, grid.PLACE], game.players[:, seat, grid.FACING] = grid.place(11, row), 0
        game.cells[:, grid.THING, grid.place(11, row - 1)] = grid.ITEM + kinds[seat]
    game.begin(np.arange(games))
    return game


def test_a_hit_pays_the_cyclic_payoff_and_shaping_counts_what_is_picked_up():
    game = before_items(1, (SCISSORS, ROCK))
    picking, hit = game.advance(np.array([[FORWARD, FORWARD]])), game.advance(np.array([[WAIT, TAG]]))
    assert (picking.rewards.tolist(), picking.shaped_rewards.tolist()) == ([[0, 0]], [[10, -10]])
    assert hit.terminated[0] and hit.rewards.tolist() == [[-6.25, 6.25]]
    assert hit.shaped_rewards.tolist() == [[-0.625, 0.625]]
    assert game.observations["observation"][0, 0] == pytest.approx([1 / 3] * 6 + [0.25, 0.25, 0.5] * 2)


def test_only_agent_1_trains_on_the_shaped_reward():
    game, rng = envs.make_batched("rws", 32), np.random.default_rng(0)
    env = PopulationEnv(game, Matchmaker(neupl.interaction_graph("fp", 2)), constant_policy([0, 0], 30), rng)
    steps = [env.advance(random_actions(game.masks, rng)) for _ in range(300)]
    shaped = np.any([step.training_rewards != step.rewards for step in steps], axis=0)
    assert set(env.learners[shaped]) == {1}


def test_the_papers_network_has_the_papers_parameter_counts():
    assert layer_sizes(network_for("paper", "rws", 11)) == [
        896, 528, 103424, 65792, 525312 + 1024, 137216, 131328, 32896, 3870, 143360, 131328, 32896, 129,
    ]  # fmt: skip


def stream_of_observations():
    game, rng, rows = envs.make_batched("rws", 3, 0, {"frames": 9}), np.random.default_rng(0), []
    game.reset()
    for _ in range(20):
        rows.append({key: array[:, 0].copy() for key, array in game.observations.items()})
        game.step(random_actions(game.masks, rng))
    return {key: torch.tensor(np.stack([row[key] for row in rows], 1)).flatten(0, 1) for key in rows[0]}


@pytest.mark.parametrize("training", [False, True])
def test_the_fast_trunk_equals_torchs_own_convolutions_and_lstm(training):
    trunk, seen = network_for("paper", "rws", 3).trunk.train(training), stream_of_observations()
    frames = seen["pixels"].flatten(0, 1).permute(0, 3, 1, 2) / 255
    hidden = trunk.pointwise(trunk.convolution(frames).relu()).relu().permute(0, 2, 3, 1).flatten(1)
    hidden = trunk.layers(torch.cat([hidden, seen["observation"].view(-1, 3)], 1))
    with standing_in():
        plain, fast = trunk.lstm(hidden.view(-1, 4, 256))[0][:, -1], trunk(seen)
    torch.testing.assert_close(fast, plain)
    gradients = (torch.autograd.grad(y.square().mean(), list(trunk.parameters())) for y in (fast, plain))
    torch.testing.assert_close(*gradients)


def test_the_light_encoder_equals_a_layer_on_each_cells_middle_pixel():
    encoder, pixels = network_for("light", "rws", 3).encoder, stream_of_observations()["pixels"]
    plain = encoder.layer(encoder.patch(pixels[:, :, 1::3, 1::3] / 255).relu().flatten(2)).relu().flatten(1)
    torch.testing.assert_close(encoder(pixels), plain)
    with standing_in():
        torch.testing.assert_close(encoder(pixels), plain)


def test_a_frame_in_a_stream_is_encoded_about_once():
    counts, pixels = [], stream_of_observations()["pixels"]
    with standing_in():
        encode_frames(lambda frames: counts.append(len(frames)) or frames.flatten(1), True, pixels)
    assert pixels.dtype == torch.uint8 and counts[0] <= len(pixels) + 3 * 9  # nine episodes begin


@pytest.mark.parametrize(("game", "other"), [("rws", "rws_meltingpot"), ("rws_meltingpot", "rws")])
def test_the_papers_network_trains_resumes_and_evaluates_on_both_back_ends(train, tmp_path, game, other):
    small = ["game.options.frames=40", "population.size=2", "appo.train_batch_size=128", "stop.env_steps=300"]
    run = train(f"game.name={game}", *small, config="paper-rws")
    neupl.train(overrides=["stop.env_steps=800"], resume=run)
    assert metrics(run)[-1]["env_steps"] >= 800 and metrics(run)[-1]["updates"] >= 3
    results = neupl.evaluate(run, episodes=2, backend=other, out=tmp_path)
    assert results["game"]["name"] == other
    assert np.sum(results["runs"][0]["summaries"], axis=1) == pytest.approx([1, 1])
    assert (tmp_path / "figures/inventory-01-run.png").exists()
    assert "data:image/gif" in (tmp_path / "report.html").read_text()


def test_random_play_finds_out_which_games_shape_rewards():
    assert probe("rws", {}).shaped and not probe("tinyfighter", {}).shaped
