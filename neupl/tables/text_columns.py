"""Columns that hold no payoffs: spacers, remarks, and labels that do not stand first."""

import re

from neupl.tables.cells import Row, is_number, is_open
from neupl.tables.reading import note


def without_text_columns(rows: list[Row]) -> list[Row]:
    """The first column of names goes to the front, and the other columns with no digit in them go."""
    start = next((n for n, row in enumerate(rows) if any(map(is_number, row.cells))), len(rows))
    body, width = rows[start:], max(len(row.cells) for row in rows[max(0, start - 1) :])
    header = rows[start - 1].cells if start else [""] * width
    if len(body) < 2 or len(header) < width:
        return rows
    wordy, blank = [], []
    for index in range(width):
        if is_number(_at(body[-1], index)):
            continue
        cells = [_at(row, index) for row in body]
        if not any(cells) and not header[index].strip():
            blank.append(index)
        elif not all(map(is_open, cells)) and not any(map(_may_be_a_payoff, cells)):
            wordy.append(index)
    gone = sorted(index for index in wordy + blank if index)
    if not gone:
        return rows
    named = not is_number(_at(body[-1], 0))
    names = (
        None
        if named
        else next((n for n in wordy if len({_at(r, n) for r in body} - {""}) == len(body)), None)
    )
    for index in (index for index in wordy if index and index != names):
        note(f"left out column {body[0].first_column + index}, which holds only text.")
    if names:
        note(f"column {body[0].first_column + names} is read as the rows' labels.")
    return rows[: max(0, start - 1)] + [
        Row(
            row.number,
            row.first_column - bool(names),
            _trimmed([_at(row, names)] if names else [], row, gone),
            tuple(row.first_column + index for index in gone),
        )
        for row in rows[max(0, start - 1) :]
    ]


def _at(row: Row, index: int) -> str:
    cell = row.cells[index] if index < len(row.cells) else ""
    return cell if is_number(cell) else cell.strip()


def _may_be_a_payoff(cell: str) -> bool:
    """Even a mistyped one, such as $5: it must be refused, and never dropped."""
    return (
        bool(re.search(r"\d|^#", cell))
        and not re.match(r"[^\W\d]{2}|\d{4}-\d\d-\d\d", cell)
        or is_number(cell)
    )


def _trimmed(front: list[str], row: Row, gone: list[int]) -> list[str]:
    cells = front + [cell for index, cell in enumerate(row.cells) if index not in gone]
    while len(cells) > 1 and not cells[-1].strip():
        cells.pop()
    return cells
