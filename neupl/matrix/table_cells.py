"""Cells of text as numbers. Places are told as a spreadsheet shows them, counting from 1."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError

DECIMALS = ("auto", "point", "comma")
_MINUS_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": ""})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ",."}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u00a0\u202f]\d{3})+([.,]\d*)?")


class Row(NamedTuple):
    number: int
    first_column: int
    cells: list[str]

    def without_first(self) -> "Row":
        return Row(self.number, self.first_column + 1, self.cells[1:])

    def place(self, index: int) -> str:
        return f"row {self.number}, column {self.first_column + index}"


def number_in(cell: str, decimal: str) -> float | None:
    """Also 1/3, and digits in groups of three."""
    text, grouping = _tidy(cell), "." if decimal == "comma" else ","
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^-+\d.,]", "", text)
    elif _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    if grouping in text or "_" in text:
        return None
    top, slash, bottom = text.replace(",", ".").partition("/")
    with suppress(ValueError, ZeroDivisionError):
        return float(top) / (float(bottom) if slash else 1)
    return None


def is_number(cell: str) -> bool:
    return any(number_in(cell, decimal) is not None for decimal in DECIMALS[1:])


def numbers_of(rows: list[Row], decimal: str, delimiter: str) -> FloatArray:
    decimal = _decimal_mark(rows, delimiter) if decimal == "auto" else decimal
    return np.array([_row_of_numbers(row, decimal) for row in rows])


def _tidy(cell: str) -> str:
    return cell.translate(_MINUS_SIGNS).strip()


def _row_of_numbers(row: Row, decimal: str) -> FloatArray:
    if decimal == "point" and "_" not in "".join(row.cells):
        with suppress(ValueError):  # the quick way, for a clean row
            numbers = np.array(row.cells, float)
            if np.isfinite(numbers).all():
                return numbers
    found = [number_in(cell, decimal) for cell in row.cells]
    for index, (cell, number) in enumerate(zip(row.cells, found, strict=True)):
        if not cell.strip():
            raise UserError(f"{row.place(index)} is empty. Write 0 if it means 0.")
        if number is None or not np.isfinite(number):
            hint = (
                " If that column holds labels, say so with --labels." if row.first_column + index == 1 else ""
            )
            mark = f" with a decimal {decimal}" if is_number(cell) and number is None else ""
            raise UserError(f"{row.place(index)}: {cell.strip()!r:.40} is not a finite number{mark}.{hint}")
    return np.array(found)


def _decimal_mark(rows: list[Row], delimiter: str) -> str:
    """1,234 and 1.234 fit either mark, so another cell, or the custom of semicolons, must decide."""
    doubtful: dict[str, tuple[Row, int]] = {}
    if delimiter != ";" and not any("," in "".join(row.cells) for row in rows):
        return "point"
    for row in rows:
        for index, cell in enumerate(row.cells):
            marks = re.findall(r"[.,]", cell)
            if marks and is_number(cell):
                readings = [mark for mark in DECIMALS[1:] if number_in(cell, mark) is not None]
                if len(readings) == 1:
                    return readings[0]
                doubtful.setdefault(marks[0], (row, index))
    if "," not in doubtful:
        return "point"
    if delimiter == ";" and "." not in doubtful:
        return "comma"
    row, index = doubtful[","]
    raise UserError(
        f"{row.place(index)}: the comma in {row.cells[index].strip()} may mark decimals or thousands. "
        "Settle it with --decimal comma or --decimal point."
    )
