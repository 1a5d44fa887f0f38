"""Telling a table's titles and labels from its payoffs."""

from collections import Counter

from neupl.basics.errors import UserError
from neupl.matrix.table_cells import Row, is_number

LABELS = ("auto", "none", "rows", "columns", "both")  # which strategies have labels
TOTALS = ("total", "totals", "grand total", "sum")


def split_labels(rows: list[Row], labels: str) -> tuple[list[Row], list[str], list[str]]:
    """The rows of payoffs, the rows' labels and the columns' labels."""
    lengths = Counter(len(row.cells) for row in rows if any(map(is_number, row.cells)))
    if not lengths:
        raise UserError("it holds no numbers.")
    width = max(lengths, key=lambda length: (lengths[length], length))
    rows = _without_titles(rows, width)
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
    for kind, found in (("row", names), ("column", header)):
        if found and found[-1].casefold() in TOTALS:
            raise UserError(
                f"the last {kind}, {found[-1]!r}, looks like no strategy. Delete it, or rename it."
            )
    return [row.without_first() for row in body] if has_names else body, names, header


def _without_titles(rows: list[Row], width: int) -> list[Row]:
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

    while len(rows) > 1 and is_title(rows[0], rows[1]) and not _is_short_header(rows[0], width):
        rows = rows[1:]
    return rows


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
    if not is_number(corner) and across == down:
        return True, True
    if not corner:
        if _all_text(down) or not all(map(is_number, across)) or _counts(across):
            return True, True
        raise UserError(
            f"{top.place(0)} is empty. If the first row and column are labels, pass --labels both."
        )
    if _all_text(top.cells):
        if _all_text(down):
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
    if _counts(cells) and (len(cells) >= 4 or others == len(cells) > 1):
        raise UserError(
            f"it is ambiguous whether the first {line} ({', '.join(cells[:3])} ...) holds labels. "
            f"Pass {if_labels} if it does, or {if_payoffs} if it holds payoffs."
        )


def _all_text(cells: list[str]) -> bool:
    return all(cell.strip() and not is_number(cell) for cell in cells)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + step) for step in range(len(cells))] for start in (0, 1))
