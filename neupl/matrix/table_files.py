"""Reading a table from CSV, TSV or .npy, as people save them."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.files import read_text
from neupl.matrix.table import MAX_SIDE, Table, checked_payoffs, require_size
from neupl.matrix.table_cells import DECIMALS, Row, numbers_of
from neupl.matrix.table_labels import LABELS, split_labels

MAX_TEXT_BYTES = 128 * 2**20
SPARE_LINES = 100  # for titles and labels


def read_table(path: Path, labels: str = "auto", decimal: str = "auto") -> Table:
    for flag, value, choices in (("--labels", labels, LABELS), ("--decimal", decimal, DECIMALS)):
        if value not in choices:
            raise UserError(f"{flag} cannot be {value!r}. {did_you_mean(value, choices)}")
    if path.suffix.lower() == ".npy":
        return _read_array(path)
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".npz", ".json"):
        raise UserError(f"{path} is not a CSV, TSV or .npy file. Save the table as one of those.")
    rows, delimiter = _read_rows(read_text(path, MAX_TEXT_BYTES), str(path))
    try:
        body, row_labels, column_labels = split_labels(rows, labels)
        require_size(len(body), len(body[0].cells), "the table")
        return Table.of(numbers_of(body, decimal, delimiter), row_labels, column_labels)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _read_array(path: Path) -> Table:
    """Mapped, so that its size is known before it is read. Never unpickled."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, EOFError, OverflowError) as error:
        raise UserError(
            f"{path} is not a whole .npy array of numbers, and is never unpickled: {error}"
        ) from None
    if array.dtype.kind not in "biuf" or array.ndim != 2:
        raise UserError(
            f"{path} must hold rows and columns of real numbers, not {array.dtype} in {array.shape}."
        )
    require_size(array.shape[0], array.shape[1], str(path))
    return Table.of(checked_payoffs(array, str(path), dimensions=(2,)))


def _read_rows(text: str, source: str) -> tuple[list[Row], str]:
    """The rows that hold something, with the columns that are empty all the way down cut off both ends."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = "\n" + text[declared.end() :]
    if (
        text.count("\n") > 3 * MAX_SIDE
        and len(re.findall(r"(?m)^[^\n\d]*\d", text[: 2**22])) > MAX_SIDE + SPARE_LINES
    ):
        require_size(MAX_SIDE + 1, 0, source)
    delimiter = declared[1] if declared else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            if cells and not (cells[0].startswith("# ") or cells == ["#"]):
                rows.append(Row(reader.line_num, 1, cells))
                require_size(len(rows) - SPARE_LINES, len(cells) - SPARE_LINES, source)
    except csv.Error as error:
        raise UserError(f"{source}, row {reader.line_num}: {error}.") from None
    if not rows:
        raise UserError(f"{source} holds no table.")
    while (
        len(rows) > 1
        and not any(row.cells[0].strip() for row in rows if len(row.cells) > 1)
        and len(rows[-1].cells) > 1
    ):
        rows = [row.without_first() for row in rows if len(row.cells) > 1]
    return rows, delimiter


def _delimiter(text: str) -> str:
    """From the last rows, since a title or a label may hold anything."""
    lines = [
        line
        for line in re.sub(r'"[^"\n]*"', "", text.rstrip()[-(2**18) :]).split("\n")
        if re.search(r"\d", line)
    ]
    tail = [line.strip(" ") for line in lines[-2:]]
    for wanted in (all, any):
        for delimiter in "\t;,| ":
            if tail and wanted(delimiter in line for line in tail):
                return delimiter
    return ","
