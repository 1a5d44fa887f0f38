"""The paper's games by name, or a user's from a file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError, did_you_mean
from neupl.tables.files import read_table
from neupl.tables.reading import Reading
from neupl.tables.table import Table, require_size

RPS = ("rock", "paper", "scissors")
# The paper prints the first of these rows, but quotes the value 0.1333, which belongs to the second.
SAFE_ROCKS = {"saferock": (0, 0, 0.99), "saferock-quoted": (0, -0.1, 0.9)}
FORMS = ("rps", "cyclic:N", "transitive:N", *SAFE_ROCKS, "gaussian:MxN")


def cyclic(size: int) -> FloatArray:
    """Each strategy beats the one before it, and the first beats the last."""
    beats = np.roll(np.eye(size), 1, axis=0)
    return beats - beats.T


def transitive(size: int) -> FloatArray:
    """Each strategy beats the one before it, by less and less. As in the paper's proofs, not its formula."""
    beats = np.diag(np.arange(size, 1, -1) / size, -1)
    return beats - beats.T


def gaussian(rows: int, columns: int, seed: int = 0, games: int | None = None) -> FloatArray:
    """Standard normal payoffs; with `games`, a stack of that many."""
    return np.random.default_rng(seed).standard_normal(
        (rows, columns) if games is None else (games, rows, columns)
    )


def open_game(
    game: str | Path, labels: str = "auto", decimal: str = "auto", seed: int = 0, **reading: Any
) -> Table:
    """`seed` draws a Gaussian game. The others settle how a file is read, as the command's flags do."""
    name, path = str(game).strip().lower(), Path(game).expanduser()
    if path.is_file() or isinstance(game, Path):
        return read_table(path, Reading(labels, decimal, **reading))
    if name == "rps":
        return Table.of(cyclic(3), RPS, RPS)
    if name in SAFE_ROCKS:
        return Table.of([*cyclic(3), SAFE_ROCKS[name]], (*RPS, "safe rock"), RPS)
    if found := re.fullmatch(r"(cyclic|transitive):([1-9]\d{0,17})", name):
        size = int(found[2])
        require_size(size, size, name)
        if found[1] == "cyclic" and size < 3:
            raise UserError(f"{name}: a cycle needs at least 3 strategies.")
        return Table.of(cyclic(size) if found[1] == "cyclic" else transitive(size))
    if found := re.fullmatch(r"gaussian:([1-9]\d{0,17})(?:[x×]([1-9]\d{0,17}))?", name):
        rows, columns = int(found[1]), int(found[2] or found[1])
        require_size(rows, columns, name)
        return Table.of(gaussian(rows, columns, seed))
    if path.exists():
        return read_table(path, Reading(labels, decimal, **reading))
    raise UserError(f"{game} is neither a file nor a named game. {did_you_mean(name, FORMS)}")
