"""Whether a learner computes what plain torch does on a CPU: on a GPU, in bfloat16 or with compiled code."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from neupl.basics.arrays import Arrays
from neupl.kernels import standing_in
from neupl.learning.learner_state import LearnerState
from neupl.learning.networks import Networks
from neupl.learning.update import UpdateSettings, loss_terms, make_batch
from neupl.settings.loading import load_config

# Sums in another order differ by about a millionth, and by more where a ReLU or the clip then tips over.
TOLERANCE, BFLOAT16_TOLERANCE = 0.01, 0.25


class Differences(NamedTuple):
    """Each is the length of the difference, over the length of what the CPU computes."""

    loss: float
    gradient: float
    tolerance: float

    @property
    def acceptable(self) -> bool:
        return self.loss <= self.tolerance and self.gradient <= self.tolerance


def differences_from_a_cpu(
    state: LearnerState, samples: list[Arrays], settings: UpdateSettings
) -> Differences:
    """On one batch, from the same weights. The learner is left as it was."""
    config = state.plan.config
    plain = replace(state.plan, config=load_config(config, {"resources.mixed_precision": False}))
    with torch.random.fork_rng(devices=[]):
        reference = LearnerState(Networks(plain))
    reference.networks.load_state_dict(state.networks.state_dict())
    with standing_in():
        found = _loss_and_gradient(state, samples, settings)
    pairs = zip(found, _loss_and_gradient(reference, samples, settings), strict=True)
    loss, gradient = (((own - right).norm() / right.norm().clamp(min=1e-12)).item() for own, right in pairs)
    return Differences(loss, gradient, BFLOAT16_TOLERANCE if config.resources.mixed_precision else TOLERANCE)


def _loss_and_gradient(
    state: LearnerState, samples: list[Arrays], settings: UpdateSettings
) -> tuple[Tensor, Tensor]:
    figures = loss_terms(state, make_batch(state, samples, settings))
    gradients = torch.autograd.grad(figures["total_loss"], state.parameters, materialize_grads=True)
    terms = torch.stack([figures[name].detach() for name in ("total_loss", "policy_loss", "value_loss")])
    return terms.cpu(), torch.cat([gradient.flatten() for gradient in gradients]).cpu()
