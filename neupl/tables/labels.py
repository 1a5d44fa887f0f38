"""Telling a table's titles and labels from its payoffs."""

import re
from collections import Counter

import numpy as np

from neupl.basics.errors import UserError
from neupl.tables.cells import Row, any_number_in, is_number, is_open
from neupl.tables.reading import note
from neupl.tables.summaries import SUMMARY

NAMES_OF_LABELS = re.compile(
    r"(?i)(id|name|label|index|row|strateg(y|ies)|agent|player|seed|version|checkpoint|ckpt|steps?|epoch|iteration)"
)
_UNIT = re.compile(r"[(\[].*[)\]]|(?i:in |per |units?\b).*|\W+")


def split_labels(rows: list[Row], labels: str) -> tuple[list[Row], list[str], list[str]]:
    """The rows of payoffs, the rows' labels and the columns' labels."""
    lengths = Counter(len(row.cells) for row in rows if any(map(is_number, row.cells)))
    if not lengths:
        raise UserError("it holds no numbers.")
    width = max(lengths, key=lambda length: (lengths[length], length))
    rows = without_titles(_without_units(rows, width), width)
    has_header, has_names = (
        _guess(rows, width)
        if labels == "auto"
        else (labels in ("columns", "both"), labels in ("rows", "both"))
    )
    body = rows[has_header:]
    if has_header and len(rows[0].cells) > width:  # then it is the rows that are short
        width = len(rows[0].cells)
    if not body or width <= has_names:
        raise UserError("it holds labels, but no payoffs.")
    if len(body[0].cells) > has_names and is_open(body[0].cells[has_names]):  # the diagonal ends in a blank
        body = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in body]
    elif len(body[-1].cells) == width - 1 and has_names and SUMMARY.fullmatch(body[-1].cells[0].strip()):
        body[-1].cells.append("")  # where a summary row meets a summary column
    for row in body:
        if len(row.cells) != width:
            fault = "is empty or missing" if len(row.cells) < width else "is one too many"
            raise UserError(
                f"{row.place(min(len(row.cells), width))} {fault}: the row has {len(row.cells)} cells, "
                f"and the table {width}."
            )
    header = [cell.strip() for cell in rows[0].cells[-(width - has_names) :]] if has_header else []
    if has_header and len(header) != width - has_names:
        raise UserError(f"{rows[0].place(len(header))} has no label, though the table has {width} columns.")
    names = [row.cells[0].strip() for row in body] if has_names else []
    return [row.without_first() for row in body] if has_names else body, names, header


def without_titles(rows: list[Row], width: int) -> list[Row]:
    """A title is text above the table that is too short for a header, or has one below it."""

    def is_title(row: Row, below: Row) -> bool:
        if (
            is_number(row.cells[0])
            or len(row.cells) >= max(2, width - 1)
            and any(map(is_number, row.cells[1:]))
        ):
            return False
        filled = sum(bool(cell.strip()) for cell in row.cells)
        named_rows = not is_number(below.cells[0])
        return (
            filled < width - named_rows or not any(map(is_number, below.cells)) or not below.cells[0].strip()
        )

    titles = 0
    while (
        len(rows) > titles + 1
        and is_title(*rows[titles : titles + 2])
        and not _is_short_header(rows[titles], width)
    ):
        titles += 1
    if titles:
        note(f"left out the title above row {rows[titles].number}.")
    return rows[titles:]


def _without_units(rows: list[Row], width: int) -> list[Row]:
    """Units stand between a full header and the first numbers, in brackets or the same word again."""
    first = next(index for index, row in enumerate(rows) if any(map(is_number, row.cells[1:] or row.cells)))
    if first < 2 or len(rows[first - 2].cells) < width - 1:
        return rows
    header, units = (
        [cell.strip() for cell in row.cells[1:] if cell.strip()] for row in rows[first - 2 : first]
    )
    if len(set(header)) < max(1, width - 2) or not units:
        return rows
    if not (
        all(map(_UNIT.fullmatch, units))
        or len(set(units)) < len(units)
        or _UNIT.fullmatch(rows[first - 1].cells[0])
    ):
        return rows
    note(f"left out row {rows[first - 1].number}, which holds units.")
    return rows[: first - 1] + rows[first:]


def _is_short_header(row: Row, width: int) -> bool:
    """A header over a first column that is numbered, or with a label missing. It must not vanish."""
    return len(row.cells) > 1 and (
        not row.cells[0].strip() and len(row.cells) == width or len(row.cells) == width - 1 > 2
    )


def _guess(rows: list[Row], width: int) -> tuple[bool, bool]:
    """Whether the first row holds labels, and whether the first column does."""
    top, corner = rows[0], rows[0].cells[0].strip()
    across, down = [cell.strip() for cell in top.cells[1:]], [row.cells[0].strip() for row in rows[1:]]
    if not down:
        return False, not is_number(corner)
    if len(top.cells) == width - 1 and (_all_text(top.cells) or _all_text(down) and is_number(corner)):
        return True, True  # a header with no corner, as R writes it
    if is_open(corner) and _mirrors(across, down, rows):
        return False, False
    if not is_number(corner) and across == down:
        return True, True
    if not corner:
        if _all_text(down) or not all(map(is_number, across)) or _counts(across):
            return True, True
        if _are_identifiers(across, down, rows):
            note("the first row and column are read as labels, since the corner is empty.")
            return True, True
        raise UserError(
            f"{top.place(0)} is empty. If the first row and column are labels, pass --labels both."
        )
    if _all_text(top.cells):
        if _all_text(down):
            return True, True
        if NAMES_OF_LABELS.fullmatch(corner) and len(set(down)) == len(down):
            note(f"the column {corner!r} is read as labels.")
            return True, True
        _doubt(down, len(across), "column", "--labels both", "--labels columns")
        return True, False
    if _all_text([corner, *down]):
        _doubt(across, len(down), "row", "--labels both", "--labels rows")
        return False, True
    if not is_number(corner) and all(map(is_number, across + down)):
        raise UserError(
            f"{top.place(0)}: {corner!r:.40} is not a number. If the first row and column are labels, "
            "pass --labels both."
        )
    _doubt([corner, *across], len(down), "row", "--labels columns", "--labels none")
    _doubt([corner, *down], len(across), "column", "--labels rows", "--labels none")
    return False, False


def _doubt(cells: list[str], others: int, line: str, if_labels: str, if_payoffs: str) -> None:
    """A line that counts upwards may be labels, if it is long or the table is square without it."""
    if (_counts(cells) or _strides(cells)) and (len(cells) >= 4 or others == len(cells) > 1):
        raise UserError(
            f"it is ambiguous whether the first {line} ({', '.join(cells[:3])} ...) holds labels. "
            f"Pass {if_labels} if it does, or {if_payoffs} if it holds payoffs."
        )


def _mirrors(across: list[str], down: list[str], rows: list[Row]) -> bool:
    """Whether the corner begins an open diagonal: the first row and column then hold the same matches."""
    if len(across) != len(down) or not is_open([*rows[1].cells, ""][1]):
        return False
    sums = [any_number_in(one) + any_number_in(other) for one, other in zip(across, down, strict=True)]
    return bool(np.ptp(sums) < 1e-6)


def _are_identifiers(across: list[str], down: list[str], rows: list[Row]) -> bool:
    """Numbers that rise both ways, or are the same both ways, or are whole beside payoffs that are not."""
    lines = [np.array([any_number_in(cell) for cell in line]) for line in (across, down)]
    if any(len(set(line)) < max(2, len(line)) or np.isnan(line).any() for line in lines):
        return False
    payoffs = np.array([any_number_in(cell) for row in rows[1:10] for cell in row.cells[1:]])
    whole = all((line % 1 == 0).all() and line.min() > 1 for line in lines) and (payoffs % 1 > 0).mean() > 0.5
    return whole or set(lines[0]) == set(lines[1]) or all((np.diff(line) > 0).all() for line in lines)


def _strides(cells: list[str]) -> bool:
    """As 100, 200, 300 do."""
    steps = set(np.diff([any_number_in(cell) for cell in cells]))
    return len(cells) >= 3 and len(steps) == 1 and steps.pop() >= 100


def _all_text(cells: list[str]) -> bool:
    return all(cell.strip() and not is_number(cell) for cell in cells)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + step) for step in range(len(cells))] for start in (0, 1))
