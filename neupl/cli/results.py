"""Results as tables in the terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from neupl.evaluation.results import Comparison, Exploiter, Ladder, Results, RunResult, Versus
from neupl.experiment.storage.address import place_of
from neupl.report.adaptation import adaptation_table
from neupl.report.opening import opening
from neupl.report.ranking import ranking_table
from neupl.report.verdict import seats_in_words, verdict

MAX_PRINTED_AGENTS = 12


def print_results(content: dict[str, Any], out: str, paths: Sequence[str]) -> None:
    """`paths` are the runs, as a command takes them."""
    results = Results.model_validate(content)
    for run, path in zip(results.runs, paths, strict=False):
        run.path = path
    digits = max(1, 2 - math.floor(math.log10(results.game.max_return)))
    first = opening(results)
    print(f"\n{first.trained} {first.outcome}\n")
    for topic, line in verdict(results).items():
        print(f"{topic}: {line}".replace("\n", "\n  "))
    if results.ranking:
        print()
        print_table(*ranking_table(results.ranking))
        for run in results.runs:
            for warning in run.warnings:
                print(f"Warning, {run.name}: {warning}")
    else:
        for run in results.runs:
            _run(run, results.episodes, digits)
        for comparison in results.comparisons or ():
            _comparison(comparison, digits + 1)
    print(f"\n{first.advice} {first.command}")
    print(f"The report is {place_of(out) / 'report.html'}")


def _run(run: RunResult, episodes: int, digits: int) -> None:
    print(f"\n{run.name}: {run.group}, {run.env_steps:,} frames, {episodes} episodes a pair")
    if run.adaptation:
        print()
        print_table(*adaptation_table(run.adaptation))
    else:
        if run.size <= MAX_PRINTED_AGENTS:
            _payoffs(run, digits)
        _mixtures(run, digits + 1)
    if run.exploiter:
        _attempts(run.exploiter[-1], digits + 1)
    if run.versus and run.ladder:
        _versus(run.versus, run.ladder, digits + 1)
    if run.first_seat:
        print(f"\n{seats_in_words([run])}")
    for warning in run.warnings:
        print(f"Warning: {warning}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Never wrapped, and with no name read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(title, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)


def _payoffs(run: RunResult, digits: int) -> None:
    header = ["payoffs", "random", *map(str, range(1, run.size + 1))]
    means = ([first, *rest] for first, rest in zip(run.vs_random, run.payoffs, strict=True))
    errors = ([first, *rest] for first, rest in zip(run.vs_random_stderr, run.payoff_stderr, strict=True))
    rows = enumerate(zip(means, errors, strict=True), start=1)
    print_table(
        header,
        ([f"agent {i}", *(_figure(m, e, digits) for m, e in zip(*row, strict=True))] for i, row in rows),
    )
    print()


def _mixtures(run: RunResult, digits: int) -> None:
    within = zip(run.within_population_exploitability, run.within_population_stderr, strict=True)
    columns = {
        "within-population\nexploitability": [*(_figure(*pair, digits) for pair in within), ""],
        "response\ngap": [*(f"{gap:.{digits}f}" for gap in run.response_gap), ""],
    }
    columns = {} if run.sampler == "self" else columns  # snapshots are no best responses
    if run.exact_exploitability:
        columns["exact\nexploitability"] = [f"{value:z.{digits}f}" for value in run.exact_exploitability]
    if run.exact_reference:
        columns["with exact\nresponses"] = [f"{value:z.{digits}f}" for value in run.exact_reference]
    if run.exploiter:
        found = {entry.t: _figure(entry.mean, entry.stderr, digits) for entry in run.exploiter}
        columns["exploiter's\nreturn"] = [found.get(t, "") for t in range(1, run.size + 1)]
    columns["Nash weight\nof agent t"] = [f"{weight:.2f}" for weight in run.nash_mixture]
    rows = [[str(t), *cells] for t, cells in enumerate(zip(*columns.values(), strict=True), start=1)]
    stride = math.ceil(len(rows) / (2 * MAX_PRINTED_AGENTS))
    print_table(["mixture t", *columns], rows[::-stride][::-1])


def _attempts(search: Exploiter, digits: int) -> None:
    print()
    print_table(
        [f"attempt on mixture {search.t}", "return", "outcome"],
        ([each.kind, _figure(each.mean, each.stderr, digits), each.outcome] for each in search.attempts),
    )


def _versus(versus: list[Versus], ladder: Ladder, digits: int) -> None:
    print()
    print_table(
        ["last mixture against", "return", "wins", "draws", "losses"],
        (
            [v.player, _figure(v.mean, v.stderr, digits), *map(str, (v.wins, v.draws, v.losses))]
            for v in versus
        ),
    )
    print()
    print_table(
        ["ladder", "rating over random (90%)", "over the last mixture"],
        ([rung.player, *rung.cells] for rung in ladder.rungs),
    )
    if ladder.caveat:
        print(ladder.caveat)


def _comparison(comparison: Comparison, digits: int) -> None:
    print("\nRelative population performance (above 0 favours the run)")
    rows = zip(comparison.pairs, comparison.rpp, comparison.rpp_stderr, strict=True)
    print_table(
        ["run", "against", "value"], ([*pair, _figure(value, error, digits)] for pair, value, error in rows)
    )
    for name, ends in (("Z", comparison.rpp_ci90), ("t", comparison.rpp_ci90_t)):
        if ends:
            mean, low, high = (f"{value:+z.{digits}f}" for value in (comparison.rpp_mean, *ends))
            print(f"Mean {mean}, 90% {name}-interval {low} to {high}")


def _figure(mean: float, stderr: float, digits: int) -> str:
    return f"{mean:+z.{digits}f}±{stderr:.{digits}f}"
