"""Figures that rank: the last mixtures of several samplers, their pairs, and a run's ladder."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neupl.evaluation.groups import as_typed
from neupl.evaluation.intervals import mean_of_replicates
from neupl.evaluation.results import Comparison, Ladder, Ranking, Results
from neupl.report.style import BLUE, GREY, VERMILION, line_styles, new_figure, shortened


def exploitability_figure(results: Results) -> Figure:
    exact = all(run.exact_exploitability for run in results.runs)
    figure, axes = new_figure("How much each last mixture loses")
    for place, (group, (colour, _)) in enumerate(zip(results.groups, line_styles(), strict=False)):
        _dots(
            axes,
            place,
            [run.exploitability or 0.0 for run in results.runs_of(group)],
            colour,
        )
    axes.set_xticks(range(len(results.groups)), [shortened(group.name, 18) for group in results.groups])
    axes.set(ylabel="exact exploitability" if exact else "the best exploiter's return", ylim=(0, None))
    axes.set_xlim(-0.6, len(results.groups) - 0.4)
    return figure


def ranking_figure(results: Results, ranking: Ranking) -> Figure:
    """The best is at the top. Each combination has the colour of its curve."""
    figure, axes = new_figure(
        "Ranking", height=max(2.2, 1.2 + 0.2 * len(ranking.standings) * (1 + len(ranking.keys)))
    )
    colours = {group.name: colour for group, (colour, _) in zip(results.groups, line_styles(), strict=False)}
    labels = []
    for place, each in enumerate(ranking.standings):
        colour = colours[each.group]
        axes.plot(each.scores, [place + 0.15] * len(each.scores), "o", color=colour, alpha=0.5, markersize=4)
        axes.plot(each.mean, place - 0.1, "D", color=colour)
        axes.plot(each.ci90_t or [], [place - 0.1] * len(each.ci90_t or []), color=colour, linewidth=2)
        values = (f"{key.rpartition('.')[2]}={as_typed(value)}" for key, value in each.values.items())
        labels.append("\n".join(shortened(text, 22) for text in values))
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    better = "lower" if ranking.lower_is_better else "higher"
    axes.set(
        xlabel=f"{ranking.measure.partition(' against')[0]}\n({better} is better)",
        ylim=(len(labels) - 0.5, -0.5),
    )
    return figure


def comparisons_figure(comparisons: list[Comparison]) -> Figure:
    figure, axes = new_figure("Population against population")
    for place, comparison in enumerate(comparisons):
        _dots(axes, place, comparison.rpp, BLUE)
    axes.set_xticks(range(len(comparisons)), ["{}\nagainst {}".format(*each.sides) for each in comparisons])
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(ylabel="relative population performance", xlim=(-0.6, len(comparisons) - 0.4))
    return figure


def differences_figure(results: Results) -> Figure:
    """Seed by seed, which is what decides a comparison."""
    figure, axes = new_figure("The paired difference in exploitability")
    figures, labels = {run.name: run.exploitability or 0.0 for run in results.runs}, list[str]()
    for each in (each for each in results.comparisons or () if each.exploitability_gap is not None):
        _dots(axes, len(labels), [figures[one] - figures[other] for one, other in each.pairs], BLUE)
        labels.append("{}\nminus {}".format(*each.sides))
    axes.set_xticks(range(len(labels)), labels)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(ylabel="difference in exploitability", xlim=(-0.6, len(labels) - 0.4))
    return figure


def ladder_figure(name: str, ladder: Ladder) -> Figure:
    figure, axes = new_figure(f"Ladder: {name}", height=max(3.3, 1 + 0.22 * len(ladder.rungs)))
    for place, rung in enumerate(ladder.rungs):
        colour = BLUE if rung.player.startswith(("agent ", "last mixture")) else VERMILION
        low, high = rung.lead_ci90 or (None, None)
        if low is not None and high is not None:
            axes.plot([low, high], [place] * 2, color=colour)
            axes.plot(rung.lead or 0, place, "o", color=colour, markersize=4)
        elif (bound := high if low is None else low) is not None:
            axes.plot(bound, place, "<" if low is None else ">", color=colour)
    axes.set_yticks(range(len(ladder.rungs)), [shortened(rung.player, 22) for rung in ladder.rungs])
    axes.set(xlabel="rating over the last mixture", ylim=(len(ladder.rungs) - 0.5, -0.5))
    axes.grid(axis="y", color="#eeeeee")
    return figure


def _dots(axes: Axes, place: int, values: list[float], colour: str) -> None:
    """Each replicate, and beside them the mean with its t-interval."""
    mean, _, ends = mean_of_replicates(np.array(values))
    axes.plot(place + np.linspace(-0.25, 0, len(values)), values, "o", color=colour, alpha=0.5, markersize=5)
    axes.plot(place + 0.2, mean, "D", color=colour)
    if ends is not None:
        axes.plot([place + 0.2] * 2, ends, color=colour, linewidth=2)
