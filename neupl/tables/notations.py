"""Cells that are no plain numbers: 55%, both payoffs as in (3, -3), and shares of wins as in 6-4."""

import math
import re
from collections.abc import Callable

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError
from neupl.tables.cells import Row, Worth, any_number_in, is_number, number_in, tidy
from neupl.tables.reading import Reading, note

_NUMBER = r"[-+]?(?:\d+/\d+|\d*\.?\d+(?:[eE][-+]?\d+)?)"
_COUNT = r"\d+(?:[.,]\d+)?"
_PAIRS = (
    re.compile(rf"[(\[]?\s*({_NUMBER})\s*[,;|\s]\s*({_NUMBER})\s*[)\]]?"),
    re.compile(rf"[(\[]?\s*([-+]?{_COUNT})\s*(?:[;|/]|,\s)\s*([-+]?{_COUNT})\s*[)\]]?"),
)
_SHARES = re.compile(rf"({_COUNT})\s*[-\u2014:/]\s*({_COUNT})")
SAMPLED_ROWS = 60  # the last ones; a title or a header may hold anything


def settled(rows: list[Row], reading: Reading) -> list[Row]:
    """The rows, with each cell in the table's notation given its worth."""
    kind = _kind(rows, reading) if reading.cells == "auto" else reading.cells
    if kind == "pairs":
        both = [pair for row in rows for cell in row.cells if (pair := _pair(cell))]
        row_players(np.array(both or [(0, 0)]))
        return _rewritten(rows, lambda cell: (pair := _pair(cell)) and pair[0])
    if kind == "shares":
        note("a cell such as 6-4 is read as shares of wins, worth (6 - 4) / (6 + 4).")
        return _rewritten(rows, _lead)
    if any(cell.endswith("%") and is_number(cell[:-1]) for cell in _lowest(rows)):
        note("percentages are read as shares of 1: 55% is 0.55.")
        return _rewritten(rows, lambda cell: _percent(cell, reading.decimal))
    return rows


def row_players(both: FloatArray) -> FloatArray:
    """The first of `[..., 2]` payoffs, if they have a constant sum."""
    sums = both.sum(axis=-1)
    if np.ptp(sums) > 1e-6 * np.abs(both).max():
        raise UserError(
            f"the two players' payoffs have no constant sum: one pair adds up to {sums.min():g}, and another "
            f"to {sums.max():g}. The game must be zero-sum."
        )
    note(f"took the row player's payoffs; the two always add up to {sums.flat[0]:zg}.")
    return both[..., 0]


def _lowest(rows: list[Row]) -> list[str]:
    """Cells that are payoffs in any table: its last rows but for their labels, and never its first row."""
    return [
        tidy(cell)
        for row in rows[-max(1, len(rows) // 2) :][-SAMPLED_ROWS:]
        for cell in (row.cells[1:] or row.cells)[-SAMPLED_ROWS:]
    ]


def _kind(rows: list[Row], reading: Reading) -> str:
    nearby = (tidy(cell) for row in rows[-SAMPLED_ROWS:] for cell in row.cells[-SAMPLED_ROWS:])
    sample = [cell for cell in nearby if is_number(cell)]
    cells = [cell for cell in _lowest(rows) if re.search(r"\d", cell)]
    pairs, shares = ([cell for cell in cells if read(cell)] for read in (_pair, _SHARES.fullmatch))
    if 3 * len(shares) >= len(cells) and any("/" not in cell for cell in shares):
        return "shares"
    if cells and all(cell.startswith("(") and cell in pairs for cell in cells):  # no accountant's (3,5)
        return "pairs"
    if 3 * len(pairs) >= len(cells) and any(_surely_a_pair(cell) for cell in pairs if cell not in shares):
        return "pairs"
    if 3 * len(shares) >= len(cells) > 0:
        return _slashes(rows, sample)
    sums = {sum(pair) if (pair := _pair(cell)) and "," in cell else None for cell in sample}
    if reading.decimal == "auto" and len(sums) == 1 and None not in sums and len(set(sample)) > 1:
        raise UserError(
            f"{sample[-1]} may be both players' payoffs, or have a decimal comma. "
            "Settle it with --cells pairs or --decimal comma."
        )
    return "numbers"


def _surely_a_pair(cell: str) -> bool:
    """3/-3 can be read as a fraction, but nobody writes one so."""
    return not is_number(cell) or "/-" in cell.replace(" ", "")


def _slashes(rows: list[Row], sample: list[str]) -> str:
    """6/4 is a fraction, unless the table mirrors it as 4/6, or all its cells add up alike."""
    grid = [[_counts(cell) for cell in row.cells if _SHARES.fullmatch(tidy(cell))] for row in rows]
    counts = [pair for line in grid for pair in line]
    if len(set(counts)) < 2 or sum(map(is_number, sample)) > len(counts) * 1.5:
        return "numbers"
    totals = {first + second for first, second in counts}
    mirrored = sorted(counts) == sorted((second, first) for first, second in counts)
    unreduced = any(math.gcd(int(first), int(second)) != 1 for first, second in counts)
    if unreduced and (mirrored or len(totals) == 1):
        return "shares"
    if mirrored and len(counts) > 2 or len(totals) == 1 and (totals <= {10, 100} or len(set(counts)) > 3):
        raise UserError(
            f"{counts[-1][0]:g}/{counts[-1][1]:g} may be shares of wins, or a fraction. "
            "Settle it with --cells shares or --cells numbers."
        )
    return "numbers"


def _pair(cell: str) -> tuple[float, float] | None:
    found = next(filter(None, (pattern.fullmatch(tidy(cell)) for pattern in _PAIRS)), None)
    return (any_number_in(found[1]), any_number_in(found[2])) if found else None


def _counts(cell: str) -> tuple[float, float]:
    found = _SHARES.fullmatch(tidy(cell))
    return (any_number_in(found[1]), any_number_in(found[2])) if found else (0, 0)


def _lead(cell: str) -> float | None:
    """A plain number among shares is on another scale, so it is worth NaN, which is refused by its place."""
    wins, losses = _counts(cell)
    if wins + losses:
        return (wins - losses) / (wins + losses)
    return np.nan if is_number(cell) and any_number_in(cell) != 0 else None


def _percent(cell: str, decimal: str) -> float | None:
    text = tidy(cell)
    if not text.endswith("%") or not is_number(text[:-1]):
        return None
    number = number_in(text[:-1], ("comma" if "," in text else "point") if decimal == "auto" else decimal)
    return None if number is None else number / 100


def _rewritten(rows: list[Row], worth: Callable[[str], float | None]) -> list[Row]:
    return [
        row._replace(
            cells=[cell if (value := worth(cell)) is None else Worth(cell, value) for cell in row.cells]
        )
        for row in rows
    ]
