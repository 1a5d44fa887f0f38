"""Excel's .xlsx files, through openpyxl."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl

from neupl.basics.errors import UserError, did_you_mean
from neupl.tables.cells import Row, Worth, collected
from neupl.tables.reading import note
from neupl.tables.table import MAX_BYTES


def read_rows(path: Path, sheet: str | None) -> list[Row]:
    """A formula counts as the value that was saved with it."""
    try:
        with zipfile.ZipFile(path) as archive:  # it never unpacks more than the sizes that it lists
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise UserError(f"unpacked, it is larger than the limit of {MAX_BYTES / 2**20:g} MB.")
        with (
            warnings.catch_warnings(action="ignore"),  # about styles
            closing(openpyxl.load_workbook(path, read_only=True, data_only=True, keep_links=False)) as book,
        ):
            return collected(_lines(_chosen({page.title: page for page in book.worksheets}, sheet)))
    except UserError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise UserError(f"it is not a whole .xlsx workbook: {' '.join(str(error).split()):.200}.") from None


def _chosen(pages: dict[str, Any], sheet: str | None) -> Any:
    if sheet is not None:
        if sheet not in pages:
            raise UserError(f"it has no sheet {sheet!r}. {did_you_mean(sheet, pages)}")
        return pages[sheet]
    filled = [title for title, page in pages.items() if _holds_numbers(page)] or list(pages)[:1]
    if len(filled) > 1:
        raise UserError(
            f"the sheets {', '.join(map(repr, filled))} all hold numbers. Name one with --sheet NAME."
        )
    if len(pages) > 1:
        note(f"read only the sheet {filled[0]!r}.")
    return pages[filled[0]]


def _holds_numbers(page: Any) -> bool:
    """Two cells that begin with a digit or a sign, side by side."""
    page.reset_dimensions()
    return any(
        sum(str(value).lstrip("-+([\u2212")[:1].isdigit() for value in values if value is not None) > 1
        for values in page.iter_rows(values_only=True)
    )


def _lines(page: Any) -> Iterator[tuple[int, list[str]]]:
    page.reset_dimensions()  # the size that a sheet declares is often wrong
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        yield number, [_cell(value) for value in values]


def _cell(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return f"the date {value:%x}" if isinstance(value, datetime.date) else f"the time {value}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Worth(repr(value), float(value))
    return "" if value is None else str(value)
