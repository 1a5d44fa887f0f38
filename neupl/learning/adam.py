"""Torch's fused Adam without its class, which loads torch's compiler and doubles the time of a small step."""

from typing import Any

import torch
from torch import Tensor

MOMENTS = ("exp_avg", "exp_avg_sq")
SETTINGS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}
SETTINGS |= {"amsgrad": False, "maximize": False}


class Adam:
    def __init__(self, parameters: list[Tensor]) -> None:
        self.parameters = parameters
        self.state: dict[Tensor, dict[str, Tensor]] = {}

    @torch.no_grad()
    def step(self, lr: float, divisor: Tensor | None = None) -> None:
        """Uses up the gradients. With a `divisor` for them that is not finite, no weight moves.

        The device decides that by itself, so the host does not wait for it.
        """
        moved = [parameter for parameter in self.parameters if parameter.grad is not None]
        states = [self.state.get(parameter) or self._first_state(parameter) for parameter in moved]
        first, second, steps = ([state[key] for state in states] for key in (*MOMENTS, "step"))
        gradients: Any = [parameter.grad for parameter in moved]
        skip = None if divisor is None else (divisor < torch.inf).logical_not().float()
        torch._foreach_add_(steps, 1)
        torch._fused_adam_(
            moved, gradients, first, second, [], steps, lr=lr, grad_scale=divisor, found_inf=skip, **SETTINGS
        )
        for parameter in moved:
            parameter.grad = None

    def _first_state(self, parameter: Tensor) -> dict[str, Tensor]:
        moments = {key: torch.zeros_like(parameter) for key in MOMENTS}
        return self.state.setdefault(parameter, {"step": parameter.new_zeros(()), **moments})
