"""The results as CSV files that a spreadsheet opens as they are."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from neupl.basics.files import replace_bytes
from neupl.evaluation.results import Matrix, Ranking, Results, RunResult

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
AGENT_COLUMNS = (
    "run",
    "group",
    "t",
    "vs_random",
    "vs_random_stderr",
    "nash_weight",
    "within_population_exploitability",
    "within_population_stderr",
    "response_gap",
    "exact_exploitability",
    "exploiter_return",
    "exploiter_stderr",
)
RANKING_COLUMNS = ("group", "measure", "seeds", "mean", "low", "high", "behind", "behind_low", "behind_high")


def file_label(number: int, name: str) -> str:
    """A run's part of a file name, safe on any system."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return f"{number:02d}-{re.sub(r'[^A-Za-z0-9]+', '-', plain).strip('-')[:40]}".rstrip("-")


def write_tables(results: Results, folder: Path) -> None:
    for number, run in enumerate(results.runs, start=1):
        label = file_label(number, run.name)
        _write_square(folder / f"payoffs-{label}.csv", run.payoffs)
        _write_square(folder / f"stderr-{label}.csv", run.payoff_stderr)
    _write(folder / "summary.csv", AGENT_COLUMNS, (row for run in results.runs for row in _summary(run)))
    pairs = [
        entry
        for each in results.comparisons or ()
        for entry in zip(each.pairs, each.cross_payoffs, each.rpp, each.rpp_stderr, strict=True)
    ]
    for number, (pair, table, *_) in enumerate(pairs, start=1):
        _write_square(folder / f"cross-{file_label(number, ' vs '.join(pair))}.csv", table)
    if pairs:
        _write(folder / "rpp.csv", ("run", "against", "rpp", "stderr"), ((*p, v, e) for p, _, v, e in pairs))
    if ranking := results.ranking:
        _write(folder / "ranking.csv", ("rank", *ranking.keys, *RANKING_COLUMNS), _standings(ranking))
    if scores := [row for run in results.runs for row in _versus(run)]:
        header = ("run", "who", "player", "return", "stderr", "wins", "draws", "losses")
        _write(folder / "versus.csv", header, scores)


def _standings(ranking: Ranking) -> Iterator[list[Any]]:
    for rank, each in enumerate(ranking.standings, start=1):
        values = (each.values.get(key, "") for key in ranking.keys)
        cells = [value if isinstance(value, str | int | float) else json.dumps(value) for value in values]
        score, gap = [each.mean, *(each.ci90_t or ("", ""))], [each.behind, *(each.behind_ci or ("", ""))]
        yield [rank, *cells, each.group, ranking.measure, len(each.scores), *score, *gap]


def _versus(run: RunResult) -> Iterator[list[Any]]:
    for versus in run.versus or ():
        for number, score in enumerate((versus, *versus.agents)):
            who = f"agent {number}" if number else "last mixture"
            yield [
                run.name,
                who,
                versus.player,
                score.mean,
                score.stderr,
                score.wins,
                score.draws,
                score.losses,
            ]


def _summary(run: RunResult) -> Iterator[list[Any]]:
    """Row t describes agent t and mixture t."""
    found = {exploiter.t: (exploiter.mean, exploiter.stderr) for exploiter in run.exploiter or ()}
    columns = (
        run.vs_random,
        run.vs_random_stderr,
        run.nash_mixture,
        run.within_population_exploitability,
        run.within_population_stderr,
        run.response_gap,
        run.exact_exploitability or [],
    )
    for t in range(1, run.size + 1):
        cells = [column[t - 1] if t <= len(column) else "" for column in columns]
        yield [run.name, run.group, t, *cells, *found.get(t, ("", ""))]


def _write_square(path: Path, table: Matrix) -> None:
    header = ["", *(f"agent {number}" for number in range(1, len(table[0]) + 1))]
    _write(path, header, ([f"agent {number}", *row] for number, row in enumerate(table, start=1)))


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = [[_as_text(cell) for cell in row] for row in (header, *rows)]
    plain = all(str(cell).isascii() for row in cells for cell in row)
    csv.writer(text := io.StringIO()).writerows(cells)
    # Without the mark, Excel reads accents in the system's code page.
    replace_bytes(path, text.getvalue().encode("utf-8" if plain else "utf-8-sig"))


def _as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
