"""Torch's fused Adam, without the parts of its class that load torch's compiler, which takes seconds."""

from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

MOMENTS = ("exp_avg", "exp_avg_sq")
SETTINGS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}
SETTINGS |= {"amsgrad": False, "maximize": False}


class Adam(torch.optim.Optimizer):
    def __init__(self, parameters: list[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        self.param_groups.append(self.defaults | param_group)

    def zero_grad(self, set_to_none: bool = True) -> None:
        for parameter in self.param_groups[0]["params"]:
            parameter.grad = None

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        moved = [parameter for parameter in group["params"] if parameter.grad is not None]
        for new in (parameter for parameter in moved if not self.state[parameter]):
            self.state[new] = {"step": new.new_zeros(()), **{key: torch.zeros_like(new) for key in MOMENTS}}
        first, second, steps = ([self.state[one][key] for one in moved] for key in (*MOMENTS, "step"))
        gradients: Any = [one.grad for one in moved]
        adam(moved, gradients, first, second, [], steps, fused=True, lr=group["lr"], **SETTINGS)
