from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
import torch
from torch import nn

import neupl
from neupl.envs import make_batched
from neupl.envs.probe import random_vectors
from neupl.kernels import standing_in
from neupl.models import make_network
from neupl.models.per_agent import PerAgentMLP
from neupl.models.whitening import Whitening
from neupl.population.acting import by_seat
from neupl.population.policies import network_policy, snapshot_policy
from tests.helpers import shake


def network_for(name, game, agents):
    network = make_network(name, make_batched(game, 1).spec, agents, agents)
    network.graph.copy_(torch.tensor(neupl.interaction_graph("afp", agents)))
    return network


def layer_sizes(network):
    layers = [layer for layer in network.modules() if isinstance(layer, nn.Linear | nn.Conv2d | nn.LSTM)]
    return [sum(parameter.numel() for parameter in layer.parameters()) for layer in layers]


def test_the_papers_tinyfighter_network_has_the_papers_parameter_counts():
    assert layer_sizes(network_for("paper", "tinyfighter", 4)) == [
        1792, 16512, 37376, 32896, 8256, 260, 38656, 32896, 8256, 65,
    ]  # fmt: skip


@pytest.mark.parametrize("game", ["tinyfighter", "rws"])
def test_the_papers_layers_start_as_keras_starts_them(game):
    network = network_for("paper", game, 4)
    for layer in (layer for layer in network.modules() if isinstance(layer, nn.Linear | nn.Conv2d)):
        outputs, inputs, *kernel = layer.weight.shape
        limit = (6 / ((inputs + outputs) * np.prod(kernel))) ** 0.5
        assert 0.85 * limit < layer.weight.abs().max() <= limit and not layer.bias.any()
    if game == "rws":
        lstm = network.trunk.lstm
        torch.testing.assert_close(lstm.weight_hh_l0.T @ lstm.weight_hh_l0, torch.eye(256))
        assert lstm.weight_ih_l0.abs().max().item() == pytest.approx((6 / (256 + 1024)) ** 0.5, rel=0.01)
        assert (lstm.bias_ih_l0 + lstm.bias_hh_l0).tolist() == [0] * 256 + [1] * 256 + [0] * 512


def test_with_row_length_every_row_is_as_loud_an_input():
    spec, seen, agents = make_batched("tinyfighter", 1).spec, torch.randn(3, 13), torch.tensor([1, 2, 5])
    scaled, plain = make_network("paper", spec, 5, 5, {"row_length": 10}), make_network("paper", spec, 5, 5)
    scaled.graph.copy_(torch.tensor(neupl.interaction_graph("fp", 5)))
    plain.load_state_dict(scaled.state_dict())
    plain.graph[1, 0], plain.graph[4, :4] = 10, 5
    torch.testing.assert_close(*(network({"observation": seen}, agents) for network in (scaled, plain)))


@pytest.mark.parametrize("present", [[0, 1, 2, 3, 4, 5], [4], [1, 5]])
@pytest.mark.parametrize("rows", [1, 40, 333])
@pytest.mark.parametrize("way", [nullcontext, standing_in])
def test_one_batched_product_equals_a_network_for_each_agent(present, rows, way, monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr("neupl.kernels.mlps.fits", lambda *_: False)  # as for very wide networks
    batched, inputs = PerAgentMLP(6, 5, 7, 3), torch.randn(rows, 5)
    indices = torch.tensor(present)[torch.randint(len(present), (rows,))]
    (first, second), (first_bias, second_bias) = batched.weights, batched.biases
    plain = torch.stack(
        [
            (x @ first[i] + first_bias[i, 0]).relu() @ second[i] + second_bias[i, 0]
            for x, i in zip(inputs, indices, strict=True)
        ]
    )
    with way():
        outputs = batched(inputs, indices)
    torch.testing.assert_close(outputs, plain)
    parameters = list(batched.parameters())
    torch.testing.assert_close(
        *(torch.autograd.grad(y.square().mean(), parameters) for y in (outputs, plain))
    )


def shaken(network):
    shake(network.parameters())
    return network.eval()


def first_observations(game, games):
    batch = make_batched(game, games)
    batch.reset()
    return by_seat(batch)


@pytest.mark.parametrize("game", ["tinyfighter", "rws", "matrix:gaussian:3x7"])
@pytest.mark.parametrize("name", ["shared", "light"])
def test_the_compiled_actor_gives_torchs_logits(name, game):
    torch.manual_seed(0)
    network = shaken(network_for(name, game, 5))
    network.fit_inputs(random_vectors(partial(make_batched, game), 8, anywhere=True))
    seen, agents = first_observations(game, 50), np.arange(100) * 7 % 5 + 1
    fast = snapshot_policy(network)
    plain = network_policy(network)(seen, agents)
    np.testing.assert_allclose(fast(seen, agents), plain, atol=2e-4)
    with pytest.raises(ValueError, match="no such agent"):
        fast(seen, agents + 1)


@pytest.mark.parametrize("game", ["tinyfighter", "rws"])
@pytest.mark.parametrize(("name", "spreads"), [("shared", True), ("light", False)])
def test_what_one_actor_learns_reaches_the_others_only_in_the_default_network(name, spreads, game):
    network = network_for(name, game, 2).eval()
    seen = {key: torch.tensor(array) for key, array in first_observations(game, 2).items()}
    features, first = network.encode(seen).detach(), torch.ones(4, dtype=torch.int64)
    before = [network.actor(features, first + other).detach() for other in (0, 1)]
    network.actor(features, first)[:, 0].sum().backward()
    torch.optim.Adam(network.parameters(), 0.01).step()
    own, others = ((network.actor(features, first + other) - before[other]).abs().max() for other in (0, 1))
    assert (others > 0) == spreads and own > 2 * others


def test_whitening_evens_out_directions_and_bounds_rare_values():
    rng, whitening = np.random.default_rng(0), Whitening(4)
    place = rng.normal(3, 5, 5000)
    vectors = np.column_stack([place, place + rng.normal(0, 0.2, 5000), np.ones(5000), np.arange(5000) == 0])
    whitening.fit(vectors.astype(np.float32))
    white = whitening(torch.tensor(vectors)).numpy()
    np.testing.assert_allclose(np.cov(white[:, :2].T), np.eye(2), atol=0.02)
    np.testing.assert_allclose(white[:, 2], 1, atol=1e-4)
    assert 7 < white[:, 3].max() < 8.1


def test_threads_that_share_a_population_get_the_probabilities_of_one():
    population, rng = neupl.load("example"), np.random.default_rng(0)
    seen = [
        {"observation": rng.random((3000, 13), np.float32), "action_mask": np.ones((3000, 4))}
        for _ in range(4)
    ] * 50
    player = population.agent(2)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(player.probabilities, seen))
    assert all(np.array_equal(one, player.probabilities(each)) for one, each in zip(found, seen, strict=True))
