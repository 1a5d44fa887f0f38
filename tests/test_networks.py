import pytest
import torch
from torch import nn

import neupl
from neupl.envs import make_batched
from neupl.models import make_network
from neupl.models.per_agent import PerAgentMLP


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


@pytest.mark.parametrize("present", [[0, 1, 2, 3, 4, 5], [4], [1, 5]])
def test_one_batched_product_equals_a_network_for_each_agent(present):
    torch.manual_seed(0)
    batched, inputs = PerAgentMLP(6, 5, 7, 3), torch.randn(40, 5)
    indices = torch.tensor(present)[torch.randint(len(present), (40,))]
    (first, second), (first_bias, second_bias) = batched.weights, batched.biases
    plain = torch.stack(
        [
            (x @ first[i] + first_bias[i, 0]).relu() @ second[i] + second_bias[i, 0]
            for x, i in zip(inputs, indices, strict=True)
        ]
    )
    outputs = batched(inputs, indices)
    torch.testing.assert_close(outputs, plain)
    parameters = list(batched.parameters())
    torch.testing.assert_close(*(torch.autograd.grad(y.square().sum(), parameters) for y in (outputs, plain)))
