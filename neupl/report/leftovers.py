"""Clearing an earlier evaluation out of a folder, so that nothing of it is taken for the new one's."""

from contextlib import suppress
from pathlib import Path

from neupl.evaluation.results import Results
from neupl.report.csv_tables import file_label

OF_ALL = ("worst-case", "reference", "exploitability", "differences", "comparisons", "ranking")
OF_A_RUN = (
    "payoffs",
    "graph",
    "learning",
    "exact",
    "strength",
    "ladder",
    "attempts",
    "actions",
    "inventory",
    "belief",
    "priors",
)


def earlier_files(folder: Path) -> set[Path]:
    """Those that belong to the folder's results.json, which tells their names. Any others are the user's."""
    with suppress(OSError, ValueError):
        return _files_of(Results.model_validate_json((folder / "results.json").read_bytes()), folder)
    return set()


def _files_of(results: Results, folder: Path) -> set[Path]:
    runs = [file_label(number, run.name) for number, run in enumerate(results.runs, start=1)]
    comparisons = results.comparisons or filter(None, [results.comparison])
    pairs = [" vs ".join(pair) for comparison in comparisons for pair in comparison.pairs]
    crossed = [f"cross-{file_label(number, pair)}" for number, pair in enumerate(pairs, start=1)]
    tables = ["summary", *crossed, *(f"{kind}-{run}" for kind in ("payoffs", "stderr") for run in runs)]
    tables += ["rpp"] * bool(pairs) + ["versus"] * any(run.versus for run in results.runs)
    tables += ["ranking"] * bool(results.ranking)
    figures = [*OF_ALL, *crossed, *(f"{kind}-{run}" for kind in OF_A_RUN for run in runs)]
    return {
        folder / "report.html",
        *(folder / f"{name}.csv" for name in tables),
        *(folder / "figures" / f"{name}.{form}" for name in figures for form in ("png", "pdf")),
    }
