"""A Markdown table, alone or among prose, in a fence or not."""

import re

from neupl.basics.errors import UserError
from neupl.basics.files import FENCE
from neupl.tables.cells import Row, collected
from neupl.tables.reading import note

_RULE = re.compile(r"(?m)^(?=[^\n]*\|)(?=[^\n]*--|[^\n]*:-|[^\n]*-:|[ >|]*-[-| ]*$)[ \t>]*[-|: \t]+$")
_EMPHASIS = re.compile(r"(\*{1,3}|_{1,3}|`|\$)(\S(?:.*\S)?)\1")


def holds_a_table(text: str) -> bool:
    return "|" in text and _RULE.search(text) is not None


def read_rows(text: str) -> list[Row]:
    lines = text.split("\n")
    rules = [number for number, line in enumerate(lines) if _RULE.fullmatch(line)]
    start = end = rules[0]
    start -= start > 0 and "|" in lines[start - 1]
    while end < len(lines) and "|" in lines[end]:
        end += 1
    if rules[-1] >= end:
        raise UserError(f"it holds a second table, at line {rules[-1]}. Keep only one.")
    if any(line.strip() and not FENCE.match(line) for line in lines[:start] + lines[end:]):
        note(f"read only the table on lines {start + 1} to {end}.")
    edged = lines[rules[0]].lstrip(" \t>").startswith("|")
    return collected((n + 1, _cells(lines[n], edged)) for n in range(start, end) if n not in rules)


def _cells(line: str, edged: bool) -> list[str]:
    line = line.lstrip(" \t>")
    cells = re.split(r"(?<!\\)\|", line.removeprefix("|") if edged else line)
    plain = (cell.strip().replace("\\|", "|") for cell in cells)
    return [found[2] if (found := _EMPHASIS.fullmatch(cell)) else cell for cell in plain]
