"""`BlockedMLP` as an operation that torch can differentiate, and the rule for when it stands in for torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from neupl.models.base import Layers
from neupl.models.blocks import NO_LOOKUPS, NO_TABLE, BlockedMLP

MOST_WEIGHTS = 250_000  # of one network; more do not stay in the processor's cache
WEIGHTS_A_THREAD_NEEDS = 20_000  # above this, three or more of torch's threads beat our one
_plain = ContextVar("plain", default=False)


@contextmanager
def plain_torch() -> Iterator[None]:
    """Compute as a GPU does, with torch's own operations."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


def is_compiled(tensor: Tensor, dtype: torch.dtype = torch.float32) -> bool:
    """Whether a compiled loop may do the work on this tensor."""
    return tensor.is_cpu and tensor.dtype == dtype and not _plain.get()


def fits(inputs: Tensor, layers: Layers) -> bool:
    most = MOST_WEIGHTS if torch.get_num_threads() < 3 else WEIGHTS_A_THREAD_NEEDS
    small = sum(weight.shape[1] * weight.shape[2] for weight, _ in layers) <= most
    return small and is_compiled(inputs) and not torch.is_autocast_enabled("cpu")


def blocked(layers: Layers) -> BlockedMLP:
    """A copy of the weights as they are now."""
    return BlockedMLP(
        [weight.numpy(force=True) for weight, _ in layers],
        [bias.numpy(force=True)[:, 0] for _, bias in layers],
    )


def run_blocked(
    inputs: Tensor,
    layers: Layers,
    networks: Tensor | None = None,
    table: Tensor | None = None,
    lookups: Tensor | None = None,
) -> Tensor:
    """See `BlockedMLP`. Without `networks`, there is one."""
    networks = torch.zeros(len(inputs), dtype=torch.int64) if networks is None else networks
    parameters = (part for layer in layers for part in layer)
    return _Blocked.apply(inputs, networks, table, lookups, torch.is_grad_enabled(), *parameters)


def layers_of(*modules: nn.Module) -> Layers:
    """The linear ones among these, as the layers of one network."""
    return [(one.weight.T[None], one.bias[None, None]) for one in modules if isinstance(one, nn.Linear)]


def run_mlp(mlp: nn.Sequential, inputs: Tensor) -> Tensor:
    """`mlp(inputs)`, for a network made by `base.mlp`."""
    layers = layers_of(*mlp)
    if not fits(inputs, layers):
        return mlp(inputs)
    outputs = run_blocked(inputs, layers)
    return outputs.relu_() if isinstance(mlp[-1], nn.ReLU) else outputs


class _Blocked(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any,
        inputs: Tensor,
        networks: Tensor,
        table: Tensor | None,
        lookups: Tensor | None,
        remember: bool,
        *parameters: Tensor,
    ) -> Tensor:
        context.mlp = blocked(list(zip(parameters[::2], parameters[1::2], strict=True)))
        outputs = context.mlp(
            inputs.detach().numpy(),
            networks.contiguous().numpy(),
            NO_TABLE if table is None else table.detach().contiguous().numpy(),
            NO_LOOKUPS if lookups is None else lookups.contiguous().numpy(),
            remember,
        )
        return torch.from_numpy(outputs)

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        of_inputs, _, of_table, *_ = context.needs_input_grad
        inputs, table, parameters = context.mlp.backward(gradient.numpy(), of_inputs)
        return (
            torch.from_numpy(inputs) if of_inputs else None,
            None,
            torch.from_numpy(table) if of_table else None,
            None,
            None,
            *(torch.from_numpy(part if part.ndim == 3 else part[:, None]) for part in parameters),
        )
