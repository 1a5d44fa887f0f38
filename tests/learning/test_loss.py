"""Our loss against RLlib's own, on real batches."""

from contextlib import nullcontext

import numpy as np
import pytest
import torch
from ray.rllib.algorithms.appo.torch.appo_torch_learner import APPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID

from neupl.cluster.placement import Placement
from neupl.envs import make_batched
from neupl.envs.probe import probe
from neupl.kernels import standing_in
from neupl.learning.loss import Coefficients, Outputs, Rows, appo_loss, losses, vtrace
from neupl.learning.plan import TrainingPlan
from neupl.learning.rollout import BOOTSTRAP_LOG_PROB, Rollout
from neupl.models.base import masked
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import network_policy
from neupl.population.wrapper import PopulationEnv
from neupl.rllib.algorithm import rllib_config
from neupl.settings.loading import load_config, with_full_options
from neupl.settings.schema import Appo
from neupl.training.schedule import first_graph


def learner_and_batch(*overrides):
    config = with_full_options(
        load_config("paper-tinyfighter", ["population.size=4", "game.options.frames=40", *overrides])
    )
    plan, graph = TrainingPlan(config, probe("tinyfighter", {})), first_graph(config)[:-1]
    settings = rllib_config(plan, Placement(0, 0, 0, 1))
    learner = settings.build_learner(
        spaces={DEFAULT_MODULE_ID: (settings.observation_space, settings.action_space)}
    )
    learner.set_graph(graph)
    game = make_batched("tinyfighter", 16, 0, {"frames": 40, "start_min": 10, "start_max": 15})
    env = PopulationEnv(
        game, Matchmaker(graph), network_policy(learner.population.network), np.random.default_rng(0)
    )
    columns = Rollout(env, 4, 1024, 64, config.appo.gamma, 1.0, fold=False).sample().columns
    with torch.no_grad():  # so that the behaviour policy is an older one
        for parameter in learner.population.network.parameters():
            parameter += 0.05 * torch.randn_like(parameter)
    batch = {key: torch.tensor(column) for key, column in columns.items()}
    batch["entropy_coeffs"] = torch.full_like(batch["rewards"], config.appo.entropy_coeff)
    return learner, {**batch, "terminateds": batch["loss_mask"] & (batch["discounts"] == 0)}


def loss_and_gradients(compute, learner, batch):
    with standing_in():
        given = {"batch": batch, "fwd_out": learner.population.forward_train(batch)}
        loss = compute(learner, module_id=DEFAULT_MODULE_ID, config=learner.config, **given)
    return loss, torch.autograd.grad(loss, learner.trained_parameters)


@pytest.mark.parametrize("model", ["paper", "light", "shared"])
@pytest.mark.parametrize("period", [1, 4])
def test_with_the_options_off_loss_and_gradients_equal_rllibs(model, period):
    learner, batch = learner_and_batch(f"model.name={model}", f"appo.target_network_update_freq={period}")
    if period == 1:  # RLlib would have copied the weights after the last update
        learner.population.target.load_state_dict(learner.population.network.state_dict())
    assert batch["terminateds"].any() and batch["rewards"].any() and not batch["loss_mask"].all()
    ours = loss_and_gradients(type(learner).compute_loss_for_module, learner, batch)
    theirs = loss_and_gradients(APPOTorchLearner.compute_loss_for_module, learner, batch)
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("option", ["appo.vtrace_lambda=0.9", "appo.normalize_advantages=true"])
def test_each_option_changes_the_loss(option):
    learner, batch = learner_and_batch(option, "appo.target_network_update_freq=4")
    ours, _ = loss_and_gradients(type(learner).compute_loss_for_module, learner, batch)
    theirs, _ = loss_and_gradients(APPOTorchLearner.compute_loss_for_module, learner, batch)
    assert abs(ours.item() - theirs.item()) > 1e-3


@pytest.mark.parametrize("model", ["paper", "light", "shared"])
def test_the_actor_cannot_depend_on_the_drawn_opponent_but_the_critic_does(model):
    learner, batch = learner_and_batch(f"model.name={model}")
    one = learner.population.forward_train(batch)
    other = learner.population.forward_train({**batch, "opponents": (batch["opponents"] + 1) % 5})
    assert torch.equal(one["action_dist_inputs"], other["action_dist_inputs"])
    assert not torch.allclose(one["vf_preds"], other["vf_preds"])


def test_leaving_out_forced_rows_changes_no_probability():
    learner, batch = learner_and_batch()
    plain = masked(learner.population.network(batch, batch["agents"]), batch["action_mask"])
    fast = learner.population.forward_train(batch)["action_dist_inputs"]
    torch.testing.assert_close(fast.softmax(1), plain.softmax(1))


def test_on_policy_vtrace_is_the_lambda_return_up_to_a_bootstrap_row():
    rewards, values = torch.tensor([1.0, 2, 3, 0]), torch.tensor([0.5, -1, 2, 7])
    discounts, behaviour = torch.tensor([0.9, 0.5, 0.9, 0]), torch.tensor([0, 0, 0, BOOTSTRAP_LOG_PROB])
    appo = Appo(rollout_fragment_length=4, vtrace_lambda=0.8)
    batch = Rows(*[torch.ones(4)] * 6, rewards, discounts)
    advantages = vtrace(-behaviour, batch, values, values, Coefficients.of(appo))
    third = 3 + 0.9 * 7
    second = 2 + 0.5 * (0.2 * 2 + 0.8 * third)
    first = 1 + 0.9 * (0.2 * -1 + 0.8 * second)
    assert advantages[:3].tolist() == pytest.approx([first - 0.5, second + 1, third - 2])


@pytest.mark.parametrize("drift", [1e-9, 0.3])
def test_stale_rows_give_the_current_policys_gradient_and_a_pull_back_to_the_stale_one(drift):
    """Each action stands in the batch as often as the stale policy plays it."""
    stale, payoffs = torch.tensor([0.5, 0.3, 0.2]), torch.tensor([1.0, -2, 3])
    actions, ones = torch.tensor([0] * 5 + [1] * 3 + [2] * 2), torch.ones(10)
    masks, logits = torch.ones(10, 3).bool(), torch.tensor([0.2, 0.2, 0.6]).log().requires_grad_()
    rows = Rows(masks, ones.bool(), actions, stale.log()[actions], ones, 0 * ones, payoffs[actions], 0 * ones)
    appo = Appo(rollout_fragment_length=10, normalize_advantages=False, floor_coeff=0, drift_coeff=drift)
    ours = appo_loss(rows, Outputs(logits.expand(10, 3), 0 * ones), Coefficients.of(appo))[0]
    exact = -logits.softmax(0) @ payoffs - drift * stale @ logits.log_softmax(0)
    torch.testing.assert_close(*(torch.autograd.grad(loss, logits) for loss in (ours, exact)))


@pytest.mark.parametrize("way", [standing_in, nullcontext])
def test_the_updates_health_is_what_the_definitions_give(way):
    """Each action stands in the batch as often as the stale policy plays it, so the KL estimate is exact."""
    stale, current = torch.tensor([0.5, 0.3, 0.2]), torch.tensor([0.45, 0.15, 0.4])
    actions, ones, rewards = torch.tensor([0] * 5 + [1] * 3 + [2] * 2), torch.ones(10), torch.arange(10.0)
    rows = Rows(
        torch.ones(10, 3).bool(), ones.bool(), actions, stale.log()[actions], ones, ones, rewards, 0 * ones
    )
    outputs = Outputs(current.log().expand(10, 3), rewards / 2 + 7, stale.log().expand(10, 3))
    with way():
        found = losses(rows, outputs, Coefficients.of(Appo(rollout_fragment_length=10, drift_coeff=0)))
    assert found["approx_kl"].item() == pytest.approx((stale @ (stale / current).log()).item(), rel=1e-4)
    assert found["clip_fraction"].item() == pytest.approx(0.5)  # the ratios 0.5 and 2, but not 0.9
    assert found["explained_variance"].item() == pytest.approx(1 - 0.5**2)
