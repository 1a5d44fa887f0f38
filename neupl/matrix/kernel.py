"""The steps of FP and AFP, compiled. Payoffs are whole numbers here, so that sums never round."""

import numpy as np

from neupl.basics.arrays import BoolArray, IntArray
from neupl.basics.compiling import compiled
from neupl.basics.streams import Streams, draw

ROW, COLUMN = 0, 1


@compiled()
def run(
    payoffs: IntArray,  # [games, columns, rows]: what each row earns against a column
    losses: IntArray,  # [games, rows, columns]: what each column earns against a row
    rules: tuple[int, int, bool, bool],
    slack: IntArray,  # [games]: payoffs this close are equal, up to rounding
    gap: IntArray,  # [games]: stop once the two bounds are this close
    self_play: BoolArray,  # [games]: both players break their ties alike
    start: tuple[int, int],
    streams: Streams,
    counts: tuple[IntArray, IntArray],  # [runs, rows] and [runs, columns]
    history: IntArray,  # [runs, steps or 0, 4]: the row, the column, and each one's best total
) -> None:
    steps, fp_steps, naive, random_ties = rules
    for index in range(len(streams)):
        game = index % len(payoffs)
        earns, loses, row_counts, column_counts = (
            payoffs[game],
            losses[game],
            counts[ROW][index],
            counts[COLUMN][index],
        )
        row_totals, column_totals = (
            np.zeros(len(row_counts), np.int64),
            np.zeros(len(column_counts), np.int64),
        )
        row_hopes, column_hopes = np.empty_like(row_totals), np.empty_like(column_totals)
        row, column = start
        for t in range(1, steps + 1):
            row_counts[row] += 1
            column_counts[column] += 1
            row_best = _add(row_totals, earns, column)
            column_best = _add(column_totals, loses, row)
            if history.shape[1]:
                history[index, t - 1] = row, column, row_best, column_best
            if row_best + column_best <= gap[game] * t:
                break
            # FP: a best response to the opponent's average.
            row = _respond(row_totals, row_best - t * slack[game], random_ties, streams, index)
            column = _respond(column_totals, column_best - t * slack[game], random_ties, streams, index)
            column = row if self_play[game] else column
            if t > fp_steps:
                # AFP: those were only foreseen. Respond to the average with the opponent's added to it.
                row_best = _foresee(row_hopes, row_totals, earns, column, naive)
                column_best = _foresee(column_hopes, column_totals, loses, row, naive)
                close = slack[game] * (1 if naive else t + 1)
                row = _respond(row_hopes, row_best - close, random_ties, streams, index)
                column = _respond(column_hopes, column_best - close, random_ties, streams, index)
                column = row if self_play[game] else column


@compiled(inline="always")
def _add(totals: IntArray, table: IntArray, against: int) -> int:
    best = np.iinfo(np.int64).min
    for strategy in range(len(totals)):
        totals[strategy] += table[against, strategy]
        best = max(best, totals[strategy])
    return best


@compiled(inline="always")
def _foresee(hopes: IntArray, totals: IntArray, table: IntArray, against: int, naive: bool) -> int:
    best = np.iinfo(np.int64).min
    for strategy in range(len(totals)):
        hopes[strategy] = table[against, strategy] + (0 if naive else totals[strategy])
        best = max(best, hopes[strategy])
    return best


@compiled(inline="always")
def _respond(totals: IntArray, enough: int, random_ties: bool, streams: Streams, index: int) -> int:
    """The first strategy whose total is enough, or a uniformly drawn one."""
    chosen = 0
    while totals[chosen] < enough:
        chosen += 1
    if random_ties:
        tied = 1
        for strategy in range(chosen + 1, len(totals)):
            if totals[strategy] >= enough:
                tied += 1
                if draw(streams, index, tied) == 0:
                    chosen = strategy
    return chosen
