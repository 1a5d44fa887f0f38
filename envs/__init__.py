"""Games. They know nothing of populations, torch or Ray."""

from typing import TYPE_CHECKING, Any

from neupl.envs.batched import BatchedGame, GameSpec, Judge, Situations, Step
from neupl.envs.catalogue import make_batched

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv

__all__ = ["BatchedGame", "GameSpec", "Judge", "Situations", "Step", "make", "make_batched"]


def make(name: str, render_mode: str | None = None, **options: Any) -> "ParallelEnv":
    """The named game as a PettingZoo parallel environment."""
    from neupl.envs.parallel_view import ParallelView

    return ParallelView(name, lambda seed: make_batched(name, 1, seed, options), render_mode)
