"""What both back ends share: actions, observations, options and agent 1's shaping."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from pydantic import Field

from neupl.basics.arrays import FloatArray
from neupl.basics.compiling import compiled
from neupl.basics.settings import Settings
from neupl.envs.batched import GameSpec

KINDS = ("rock", "paper", "scissors")
ROCK, PAPER, SCISSORS = range(3)
MOVES, TURNS, TAGS = ("", "forward", "right", "back", "left"), ("turn left", "", "turn right"), ("", "tag")
ACTIONS = tuple(" + ".join(filter(None, parts)) or "wait" for parts in product(MOVES, TURNS, TAGS))
MEMORY, CELLS, SPRITE = 4, 5, 3
SIDE = CELLS * SPRITE
PAYOFF_SCALE, SHAPING_SCALE = 100.0, 10.0


class Rules(Settings):
    frames: int = Field(1000, ge=1, le=100_000)


def rules(argument: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return Rules.checked(options, "game.options.").model_dump()


def spec(max_batch: int, compiled: bool) -> GameSpec:
    return GameSpec(
        ACTIONS,
        vector_size=MEMORY * len(KINDS),  # the inventory's ratios, oldest first
        pixel_shape=(MEMORY, SIDE, SIDE, 3),
        sprite=SPRITE,
        max_return=60,  # about the most that play obtains; the ratios never reach 0 and 1
        reward_scale=0.05,
        entropy_coeff=0.02,
        frames_per_second=8,
        summary=KINDS,
        max_batch=max_batch,
        compiled=compiled,
        random_is_safe=True,  # it ends with about even items
        specialists=tuple(f"script:neupl.envs.rws.scripts:{kind}" for kind in KINDS),
    )


def action_number(move: int = 0, turn: int = 0, tag: int = 0) -> int:
    """`turn` is -1, 0 or 1."""
    return (move * len(TURNS) + turn + 1) * len(TAGS) + tag


@compiled(inline="always")
def action_parts(action: int) -> tuple[int, int, int]:
    return action // 6, action // 2 % 3 - 1, action % 2


@compiled(inline="always")
def cyclic_payoff(own: FloatArray, other: FloatArray) -> float:
    """pᵀC³q, from two inventories."""
    total = own_size = other_size = 0.0
    for kind in range(3):
        total += own[kind] * (other[(kind + 2) % 3] - other[(kind + 1) % 3])
        own_size, other_size = own_size + own[kind], other_size + other[kind]
    return total / (own_size * other_size)


@compiled(inline="always")
def shaped_reward(reward: float, picked_up: int) -> float:
    """The paper's 10 (pᵀC³q + s). `picked_up` is this frame's kind, or -1."""
    bonus = 0 if picked_up < 0 else 1 if picked_up == SCISSORS else -1
    return SHAPING_SCALE * (reward / PAYOFF_SCALE + bonus)
