"""What the results come to, in two sentences."""

import numpy as np

from neupl.evaluation.results import Comparison, Results, RunResult


def verdict(results: Results) -> tuple[str, str]:
    """How exploitable the populations are, then whether to believe it."""
    findings = [
        f"{group.name} {_finding([run for run in results.runs if run.group == group.name])}"
        for group in results.groups
    ]
    first = f"Against a best response, {'; '.join(findings)}"
    first += f", where a clear win is worth {results.game.max_return:.3g}."
    parts = [*([_comparison(results.comparison)] if results.comparison else []), _trust(results.runs)]
    second = "; ".join(parts)
    return first, f"{second[0].upper()}{second[1:]}."


def _finding(runs: list[RunResult]) -> str:
    exact = [run.exact_exploitability[-1] for run in runs if run.exact_exploitability]
    found = [run.exploiter[-1].mean for run in runs if run.exploiter]
    within = [figure for run in runs for figure in run.within_population_exploitability[-1:]]
    if exact:
        return f"loses exactly {np.mean(exact):z.3g} a game with its last mixture"
    bounds = [f"{max(0, np.mean(found)):.3g} a game to fresh exploiters"] if found else []
    bounds += [f"{max(0, np.mean(within)):.3g} a game to its own last agent"] if within else []
    return (
        f"loses at least {' and '.join(bounds)}" if bounds else "has one agent, and so no figure of its own"
    )


def _comparison(comparison: Comparison) -> str:
    figure = f"relative population performance is {comparison.rpp_mean:+z.3g}"
    if comparison.rpp_ci90_t is None:
        return f"{figure} for one pair, which cannot rank the methods"
    low, high = comparison.rpp_ci90_t
    meaning = (
        "favours the first runs"
        if low > 0
        else "favours their rivals"
        if high < 0
        else "favours neither side"
    )
    return f"{figure} (90% t-interval {low:+z.3g} to {high:+z.3g}), which {meaning}"


def _trust(runs: list[RunResult]) -> str:
    doubted = sum(bool(run.warnings) for run in runs)
    if doubted:
        who = (
            "the run draws" if len(runs) == 1 else f"{doubted} of {len(runs)} runs draw{'s' * (doubted == 1)}"
        )
        return f"{who} warnings, so do not take the within-population figure at face value"
    if all(run.exact_exploitability for run in runs):
        return "no run draws a warning"
    if all(run.exploiter for run in runs):
        return "no run draws a warning, though a stronger exploiter may still win more"
    return "no run draws a warning, but this is only a lower bound, which --exploit would test"
