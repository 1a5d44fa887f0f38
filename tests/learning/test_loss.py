"""Our loss against RLlib's own, on real batches."""

from contextlib import nullcontext

import pytest
import torch
from ray.rllib.algorithms.appo.torch.appo_torch_learner import APPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID

from neupl.cluster.placement import Placement
from neupl.kernels import standing_in
from neupl.learning.loss import Coefficients, Outputs, Rows, appo_loss, losses, vtrace
from neupl.learning.rollout import BOOTSTRAP_LOG_PROB
from neupl.learning.update import loss_terms, make_batch
from neupl.rllib.algorithm import rllib_config
from neupl.settings.schema import Appo
from tests.learning.batches import settings_of, small_plan, stale_sample


def ours_and_rllibs(*overrides):
    """Each is a loss and its gradients, from the same networks and batch."""
    settings = rllib_config(plan := small_plan(*overrides), Placement(0, 0, 0, 1))
    spaces = {DEFAULT_MODULE_ID: (settings.observation_space, settings.action_space)}
    learner = settings.build_learner(spaces=spaces)
    state = learner.state
    batch = make_batch(state, [stale_sample(state)], settings_of(plan))
    batch["terminateds"] = batch["loss_mask"] & (batch["discounts"] == 0)
    assert batch["terminateds"].any() and batch["rewards"].any() and not batch["loss_mask"].all()
    if state.target_is_current:  # RLlib would have copied the weights after the last update
        state.networks.target.load_state_dict(state.networks.trained.state_dict())
    with standing_in():
        outputs = learner.module[DEFAULT_MODULE_ID].forward_train(batch)
        theirs = APPOTorchLearner.compute_loss_for_module(
            learner, module_id=DEFAULT_MODULE_ID, config=learner.config, batch=batch, fwd_out=outputs
        )
        both = loss_terms(state, batch)["total_loss"], theirs
    return [(loss, torch.autograd.grad(loss, state.parameters)) for loss in both]


@pytest.mark.parametrize("model", ["paper", "light", "shared"])
@pytest.mark.parametrize("period", [1, 4])
def test_with_the_options_off_loss_and_gradients_equal_rllibs(model, period):
    ours, theirs = ours_and_rllibs(f"model.name={model}", f"appo.target_network_update_freq={period}")
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("option", ["appo.vtrace_lambda=0.9", "appo.normalize_advantages=true"])
def test_each_option_changes_the_loss(option):
    (ours, _), (theirs, _) = ours_and_rllibs(option, "appo.target_network_update_freq=4")
    assert abs(ours.item() - theirs.item()) > 1e-3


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
