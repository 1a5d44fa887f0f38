"""Fictitious play and anticipatory fictitious play, on one game or many."""

from typing import Any, NamedTuple

import numpy as np

from neupl.basics.arrays import BoolArray, FloatArray, IntArray
from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.streams import make_streams
from neupl.matrix import kernel
from neupl.tables.table import checked_payoffs

ALGORITHMS = ("fp", "afp", "naive-afp")
TIES = ("first", "random")
MAX_STEPS, MAX_HISTORY = 10**10, 5 * 10**7
FINEST_BITS = 44


class Play(NamedTuple):
    """For a stack of games, or with `runs`, each field has one more dimension in front.

    The last four are `[steps]`, and empty without `history`. Past an early stop they hold NaN or 0.
    """

    row_strategy: FloatArray
    column_strategy: FloatArray
    steps: IntArray
    responses: IntArray  # each player's best responses: the cost at which algorithms are compared
    rows_played: IntArray  # counting from 1
    columns_played: IntArray
    worst_case: FloatArray  # of the row player's average after each step; at most the game's value
    best_case: FloatArray  # what a best response earns against the column player's; at least the value


def play(
    payoffs: Any,
    algorithm: str = "afp",
    steps: int = 1000,
    *,
    fp_steps: int = 0,
    ties: str = "first",
    gap: float | None = None,
    start: tuple[int, int] = (1, 1),
    runs: int | None = None,
    seed: int = 0,
    history: bool = False,
) -> Play:
    """`payoffs` is `[rows, columns]`, or `[games, rows, columns]`. `runs` repeats a single game.

    Step 1 plays `start`. AFP's next `fp_steps` steps are FP's. `gap` stops once the two cases are that close.
    """
    array = checked_payoffs(payoffs, "The game", dimensions=(2,) if runs is not None else (2, 3))
    games, count = array.reshape(-1, *array.shape[-2:]), runs if runs is not None else array[..., 0, 0].size
    _check(algorithm, ties, games.shape[1:], start, gap)
    for name, number, least in (
        ("steps", steps, 1),
        ("runs", count, 1),
        ("fp_steps", fp_steps, 0),
        ("seed", seed, 0),
    ):
        if not least <= number <= MAX_STEPS:
            raise UserError(f"{name} is from {least} to {MAX_STEPS:,}, not {number}.")
    if history and count * steps > MAX_HISTORY:
        raise UserError(f"A history is limited to {MAX_HISTORY:,} steps over all runs.")
    fp_steps = steps if algorithm == "fp" else fp_steps
    whole, low, unit, slack = _as_whole_numbers(games, steps)
    gaps = np.full(len(games), -1) if gap is None else np.minimum(gap, np.ptp(games, axis=(1, 2))) // unit
    counts = np.zeros((count, games.shape[1]), np.int64), np.zeros((count, games.shape[2]), np.int64)
    record = np.full((count, steps if history else 0, 4), -1, np.int64)
    rules = int(steps), int(fp_steps), algorithm == "naive-afp", ties == "random"
    first, streams = (int(start[0]) - 1, int(start[1]) - 1), make_streams(count, seed)
    earns = np.ascontiguousarray(whole.swapaxes(1, 2))
    self_play = _symmetric(whole, earns, slack) & (first[0] == first[1])
    kernel.run(earns, -whole, rules, slack, gaps.astype(np.int64), self_play, first, streams, counts, record)

    played = counts[0].sum(axis=1)
    per_total = np.where(record[..., 0] < 0, np.nan, unit[:, None] / np.arange(1, record.shape[1] + 1))
    fields: list[Any] = [
        *(part / played[:, None] for part in counts),
        played,
        responses_after(played, fp_steps),
        record[..., 0] + 1,
        record[..., 1] + 1,
        low[:, None] - record[..., 3] * per_total,
        low[:, None] + record[..., 2] * per_total,
    ]
    return Play(*(fields if array.ndim == 3 or runs is not None else (field[0] for field in fields)))


def responses_after(steps: Any, fp_steps: int) -> Any:
    """An FP step costs one best response and an AFP step two, so r steps of FP match r/2 of AFP."""
    return 2 * steps - np.minimum(steps, fp_steps)


def _as_whole_numbers(games: FloatArray, steps: int) -> tuple[IntArray, FloatArray, FloatArray, IntArray]:
    """Each game as `low + unit x whole`, on the finest scale at which `steps` of them add up in 64 bits.

    Shifting or scaling a game leaves `whole` as it is, up to the slack that rounding its input explains.
    """
    low, high = games.min(axis=(1, 2)), games.max(axis=(1, 2))
    unit = np.where(high > low, high - low, 1) / 2 ** min(FINEST_BITS, 62 - int(steps + 1).bit_length())
    unit = unit.clip(min=np.finfo(float).tiny)
    whole = np.rint((games - low[:, None, None]) / unit[:, None, None]).astype(np.int64, order="C")
    rounding = np.where(high > low, 4 * np.spacing(np.maximum(-low, high)) / unit, 0)
    return whole, low, unit, 2 + np.minimum(rounding, whole.max(axis=(1, 2)) / 1024).astype(np.int64)


def _symmetric(whole: IntArray, transposed: IntArray, slack: IntArray) -> BoolArray:
    """Whether both players have the same game, up to a shift.

    The paper's bounds are for one player against itself there: with ties broken apart, they do not hold.
    """
    if whole.shape != transposed.shape:
        return np.zeros(len(whole), np.bool_)
    return np.ptp(whole + transposed, axis=(1, 2)) <= 2 * slack


def _check(algorithm: str, ties: str, shape: tuple, start: tuple, gap: float | None) -> None:
    for name, value, choices in (("algorithm", algorithm, ALGORITHMS), ("tie rule", ties, TIES)):
        if value not in choices:
            raise UserError(f"Unknown {name} {value!r}. {did_you_mean(value, choices)}")
    if not all(1 <= first <= size for first, size in zip(start, shape, strict=True)):
        raise UserError(f"The start {start} is outside the game, whose strategies count from 1 to {shape}.")
    if gap is not None and not gap >= 0:
        raise UserError(f"The gap is 0 or more, not {gap}.")
