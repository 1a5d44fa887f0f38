"""An adaptive agent's results, as figures, as a table and in words."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from neupl.evaluation.results import Adaptation, RunResult
from neupl.report.style import BLUE, GREEN, GREY, VERMILION, new_figure
from neupl.settings.player_names import short_names

INKS = {"sharp": GREEN, "uniform": BLUE, "wrong": VERMILION}
NEARLY_ALL = 0.995  # the chart ends once the belief has made this share of its changes


def belief_figure(name: str, found: Adaptation) -> Figure:
    figure, axes = new_figure(f"Does it know whom it faces? {name}", height=3.6)
    for prior, result in found.priors.items():
        axes.plot(found.frames, result.named, color=INKS[prior], label=f"{prior} prior")
    axes.axhline(1 / len(found.opponents), color=GREY, linewidth=0.8, linestyle=":", label="a guess")
    changes = np.abs(np.diff([result.named for result in found.priors.values()], prepend=np.nan)).sum(axis=0)
    end = np.nancumsum(changes).searchsorted(NEARLY_ALL * np.nansum(changes))
    axes.set(xlabel="frames into the episode", ylabel="episodes in which its belief is right")
    axes.set(xlim=(0, max(1, found.frames[end])), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def priors_figure(name: str, found: Adaptation) -> Figure:
    figure, axes = new_figure(f"What knowing is worth: {name}", height=3.6)
    for prior, result in found.priors.items():
        bar = axes.bar(f"{prior} prior", result.mean, yerr=result.stderr, color=INKS[prior], width=0.6)
        axes.bar_label(bar, [f"{result.mean:+z.3g}"], padding=3)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.margins(y=0.15)
    axes.set(ylabel="return against its opponents")
    return figure


def adaptation_table(found: Adaptation) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, for the page and the terminal."""
    columns = [
        zip([*each.returns, each.mean], [*each.returns_stderr, each.stderr], strict=True)
        for each in found.priors.values()
    ]
    rows = zip([*short_names(found.opponents), "their even mixture"], *columns, strict=True)
    return ["return against", *(f"{prior} prior" for prior in found.priors)], [
        [name, *(f"{mean:+z.3g} ± {stderr:.2g}" for mean, stderr in cells)] for name, *cells in rows
    ]


def adaptation_in_words(runs: list[RunResult]) -> str:
    found = [run.adaptation for run in runs if run.adaptation]
    if not found:
        return "not measured"
    uniform, sharp = (np.mean([each.priors[prior].mean for each in found]) for prior in ("uniform", "sharp"))
    named = np.mean([each.priors["uniform"].named[-1] for each in found])
    return (
        f"the agent earns {uniform:+z.3g} a game against an even mixture of its opponents, and "
        f"{sharp:+z.3g} when it is told which one it faces. By an episode's end it has worked that out in "
        f"{named:.0%} of games"
    )
