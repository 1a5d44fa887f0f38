"""What the results come to, in three plain lines."""

from collections.abc import Callable

import numpy as np

from neupl.evaluation.results import Comparison, Results, RunResult


def verdict(results: Results) -> dict[str, str]:
    """How strong the last mixture is, how exploitable, and how sure that is. A comparison leads.

    Each group, and each comparison, has a line of its own.
    """

    def each_group(describe: Callable[[list[RunResult]], str]) -> str:
        sentences = []
        for group in results.groups:
            runs = [run for run in results.runs if run.group == group.name]
            text = describe(runs)
            mean = f" (mean of {len(runs)} runs)" * (len(runs) > 1)
            sentences.append(
                f"{group.name}{mean}: {text}." if len(results.runs) > 1 else f"{_capital(text)}."
            )
        return "\n".join(sentences)

    lines = {
        "Strength": f"{each_group(_strength)} A clear win is worth {results.game.max_return:.3g}.",
        "Exploitability": each_group(_exploitability),
        "Confidence": f"{_confidence(results.runs)}{_warnings(results.runs)}",
    }
    comparisons = "\n".join(map(_comparison, results.comparisons or filter(None, [results.comparison])))
    return ({"Comparison": comparisons} if comparisons else {}) | lines


def _strength(runs: list[RunResult]) -> str:
    earned = np.mean([run.mixture_vs_random[0] for run in runs])
    return f"the last mixture earns {earned:+z.3g} a game against the random player"


def _exploitability(runs: list[RunResult]) -> str:
    exact = [run.exact_exploitability[-1] for run in runs if run.exact_exploitability]
    searches = [run.exploiter[-1] for run in runs if run.exploiter]
    within = [figure for run in runs for figure in run.within_population_exploitability[-1:]]
    if exact:
        return f"a best response wins exactly {np.mean(exact):z.3g} a game against it"
    if any(search.found for search in searches):
        return (
            f"an exploiter wins at least {np.mean([max(0, s.mean) for s in searches]):.3g} a game against it"
        )
    if searches:
        return "unknown, since no attempt beat it, and that does not show that it is safe"
    if within and np.mean(within) > 0 and runs[0].sampler != "self":
        return f"not tested, but the mixture before it loses {np.mean(within):.3g} a game to the last agent"
    return "not tested"


def _confidence(runs: list[RunResult]) -> str:
    searches = [run.exploiter[-1] for run in runs if run.exploiter]
    exact = all(run.exact_exploitability for run in runs)
    if not searches:
        return "The figure is exact." if exact else "Low, until --exploit has searched for a hole."
    attempts = [attempt for search in searches for attempt in search.attempts]
    found, failed = sum(a.found for a in attempts), sum(a.failed for a in attempts)
    counts = f"{found} of {len(attempts)} attempts found a hole, and {failed} failed."
    if exact:
        return f"The figure is exact. Beside it, {counts}"
    if not all(search.found for search in searches):
        whose = "The search" if len(searches) == 1 else "A search"
        return f"Low. {counts} {whose} came back empty: try a larger --exploit-steps or --exploit-minutes."
    if any(search.improving for search in searches):
        return f"{counts} The best was still improving, so a longer search would win more."
    return f"{counts} The best had levelled off, but the true figure can only be higher."


def _warnings(runs: list[RunResult]) -> str:
    doubted = sum(bool(run.warnings) for run in runs)
    who = "The run draws" if len(runs) == 1 else f"{doubted} of {len(runs)} runs draw{'s' * (doubted == 1)}"
    return f" {who} warnings: see below." if doubted else ""


def _comparison(comparison: Comparison) -> str:
    """Who wins comes first. Two measures may disagree, and each is a verdict only where its interval is."""
    (first, second), mean = comparison.sides, comparison.rpp_mean
    if comparison.rpp_ci90_t is None:
        return (
            f"{_capital(first)} against {second}: relative population performance is {mean:+z.3g} for one "
            "pair, which cannot rank the methods."
        )
    measures = {"relative population performance": (mean, *comparison.rpp_ci90_t)}
    if comparison.exploitability_gap is not None and (ends := comparison.exploitability_gap_ci90_t):
        measures["exploitability"] = (-comparison.exploitability_gap, -ends[1], -ends[0])
    winners, reasons = set(), []
    for name, (lead, low, high) in measures.items():
        side = first if low > 0 else second if high < 0 else "neither"
        lead, low, high = (-lead, -high, -low) if side == second else (lead, low, high)
        form = f"+z.{_decimals(high - low)}f"
        whose = f"for {first} " * (side == "neither")
        reasons.append(
            f"{name} favours {side} ({whose}{lead:{form}}; 90% t-interval {low:{form}} to {high:{form}})"
        )
        winners |= {side} - {"neither"}
    if len(winners) == 1:
        title = f"Winner: {first} over {second}" if first in winners else f"Winner: {second} over {first}"
    else:
        title = f"{'Each wins on one measure' if winners else 'No clear winner'}, {first} against {second}"
    return f"{title}. {_capital('; '.join(reasons))}."


def _decimals(width: float) -> int:
    """As many as show two digits of an interval's width."""
    return int(np.clip(1 - np.floor(np.log10(max(width, 1e-9))), 0, 6))


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
