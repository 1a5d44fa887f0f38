"""The floor and leniency."""

import numpy as np
import pytest
import torch

from neupl.experiment.checkpoints import Counters
from neupl.learning.loss import Coefficients, Outputs, Rows, appo_loss, lenient
from neupl.settings.loading import load_config
from neupl.settings.schema import Appo
from neupl.training.schedule import Concurrent, first_graph


def test_the_floor_pulls_on_a_saturated_policy_where_entropy_does_not():
    def gradient(floor_coeff, entropy_coeff):
        logits = torch.tensor([[40.0, 0, 0, 5]] * 2, requires_grad=True)
        masks, zeros = torch.tensor([[True, True, True, False]] * 2), torch.zeros(2)
        batch = {"action_mask": masks, "loss_mask": masks[:, 0], "actions": zeros.long()}
        batch |= {"action_logp": zeros, "rewards": zeros, "discounts": zeros}
        batch |= {"importance": zeros + 1, "entropy_coeffs": zeros + entropy_coeff}
        appo = Appo(rollout_fragment_length=2, floor_coeff=floor_coeff)
        appo_loss(Rows.of(batch), Outputs(logits, zeros), Coefficients.of(appo))[0].backward()
        return logits.grad.sum(0).tolist()

    assert gradient(0, 1) == pytest.approx([0] * 4, abs=1e-9)
    assert gradient(0.3, 0) == pytest.approx([0.2, -0.1, -0.1, 0])  # 0.3 x (the policy less uniform play)


def test_leniency_forgives_a_share_of_losses_and_leaves_gains():
    rewards = np.array([-4, 4, -4, 0], np.float32)
    assert lenient(rewards, np.array([0.75, 0.75, 0, 1])).tolist() == [-1, 4, -4, 0]


@pytest.mark.parametrize("limit", ["stop.minutes=1", "stop.minutes=null"])
def test_leniency_fades_with_or_without_a_budget_and_spares_the_first_agent(limit):
    config = load_config("quick", ["population.size=2", "appo.leniency=0.8", limit])
    schedule = Concurrent(config, first_graph(config), {})
    found = [schedule.leniency(Counters(seconds=30 * n, updates=1500 * n)).tolist() for n in (0, 1, 3)]
    assert found == [[0, 0.8], [0, 0.4], [0, 0]]


def test_a_fixed_opponent_gives_the_first_agent_leniency_too():
    changes = {"population.size": 2, "appo.leniency": 0.8, "population.opponents": ["run:champion"]}
    config = load_config("quick", changes)
    assert Concurrent(config, first_graph(config), {}).leniency(Counters()).tolist() == [0.8, 0.8]
