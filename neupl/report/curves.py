"""Line plots: worst-case payoffs over the population, and returns over training."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from neupl.basics.errors import counted
from neupl.evaluation.groups import mean_curve
from neupl.evaluation.results import Curve, Exploiter, Results
from neupl.report.style import COLOURS, GREY, line_styles, logarithmic, new_figure

MAX_POINTS = 300
MAX_MARKED = 30
LEAST_SHOWN = 1e-4  # on a logarithmic axis, as a share of a clear win


def worst_case_figure(results: Results) -> Figure:
    figure, axes = new_figure("Worst-case payoff of each mixture", height=3.9)
    for group, (colour, marker) in zip(results.groups, line_styles(), strict=False):
        runs = results.runs_of(group)
        if any(run.sampler != "self" for run in runs):
            label = f"{group.name}, {counted(len(runs), 'run')}"
            _curve(axes, group.worst_case_payoff, label, colour, marker, "-")
        if group.exact_worst_case_payoff:
            _curve(axes, group.exact_worst_case_payoff, f"{group.name}, exact", colour, "", "--")
        found = [e for run in runs for e in run.exploiter or () if e.found]
        if found:
            points = [e.t for e in found], [-e.mean for e in found]
            axes.plot(*points, marker, color=colour, fillstyle="none", label=f"{group.name}, exploiters")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="mixture t", ylabel="worst-case payoff (higher is better)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _legend_below(figure, axes)
    return figure


def reference_figure(results: Results) -> Figure:
    """How much of each mixture's exploitability is the method's, and how much the learner's."""
    figure, axes = new_figure("Exploitability, beside exact best responses", height=3.9)
    for group, (colour, marker) in zip(results.groups, line_styles(), strict=False):
        runs = results.runs_of(group)
        for found, label, shape in (
            ([run.exact_exploitability for run in runs], "learned", (marker, "-")),
            ([run.exact_reference for run in runs], "exact responses", ("", ":")),
        ):
            if all(found):
                curve = mean_curve(np.array(found).clip(min=LEAST_SHOWN * results.game.max_return))
                _curve(axes, curve, f"{group.name}, {label}", colour, *shape)
    logarithmic(axes, "y")
    axes.set(xlabel="mixture t", ylabel="exact exploitability (lower is better)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _legend_below(figure, axes)
    return figure


def learning_figure(name: str, lines: Iterable[Mapping[str, Any]], size: int) -> Figure:
    figure, axes = new_figure(f"Learning: {name}")
    rows = np.array([[line["env_steps"], *line["returns"]] for line in lines], float).reshape(-1, 1 + size)
    colours, scale = colormaps["viridis"], Normalize(1, max(2, size) * 1.08)
    for agent in range(1, size + 1):
        points = rows[~np.isnan(rows[:, agent])][:, [0, agent]]
        if len(points) > MAX_POINTS:
            points = np.array([part.mean(axis=0) for part in np.array_split(points, MAX_POINTS)])
        axes.plot(*points.T, ".-" if len(points) < 5 else "-", color=colours(scale(agent)), linewidth=1.2)
    if not len(rows):
        axes.text(0.5, 0.5, "no metrics yet", ha="center", transform=axes.transAxes)
    bar = figure.colorbar(
        ScalarMappable(scale, colours), ax=axes, label="agent", ticks=MaxNLocator(integer=True)
    )
    bar.ax.set_ylim(1, max(2, size))
    _against_frames(axes, "return against its mixture")
    return figure


def exact_figure(name: str, points: list[tuple[int, float]], max_return: float) -> Figure:
    figure, axes = new_figure(f"Exact exploitability in training: {name}")
    axes.plot(
        *np.array(points).clip(min=LEAST_SHOWN * max_return).T,
        ".-" if len(points) < MAX_MARKED else "-",
        color=COLOURS[0],
    )
    logarithmic(axes, "y")
    _against_frames(axes, "exact exploitability")
    return figure


def strength_figure(name: str, lines: Sequence[Mapping[str, Any]]) -> Figure:
    """A line of metrics names the random player, a snapshot from half-way, and the latest."""
    figure, axes = new_figure(f"Strength in training: {name}")
    for place, label, colour in zip(
        (0, 1, -1), ("random", "a snapshot from half-way", "the latest snapshot"), COLOURS, strict=False
    ):
        points = [
            (line["env_steps"], [*line["strength"].values()][place])
            for line in lines
            if len(line["strength"]) > abs(place)
        ]
        if points:
            axes.plot(
                *np.array(points).T, ".-" if len(points) < MAX_MARKED else "-", color=colour, label=label
            )
    axes.axhline(0, color=GREY, linewidth=0.6)
    _against_frames(axes, "return against")
    _legend_below(figure, axes)
    return figure


def attempts_figure(name: str, search: Exploiter) -> Figure:
    """One colour for each start and leniency; dashes where an attempt also starts anywhere."""
    figure, axes = new_figure(f"Attempts on mixture {search.t}: {name}", height=4.4)
    colours: dict[str, str] = {}
    for attempt in (attempt for attempt in search.attempts if attempt.curve):
        family = attempt.kind.removesuffix(", anywhere")
        colour = colours.setdefault(family, COLOURS[len(colours) % len(COLOURS)])
        axes.plot(
            *np.array(attempt.curve).T,
            "-" if family == attempt.kind else "--",
            color=colour,
            linewidth=2.2 if attempt.kind == search.kind else 1.1,
            marker="o",
            markersize=4,
            markevery=[-1],
            label=attempt.kind,
        )
    axes.axhline(0, color=GREY, linewidth=0.6)
    _against_frames(axes, "return against the mixture")
    if colours:
        figure.legend(loc="outside lower center", ncols=2, fontsize=8)
    return figure


def _legend_below(figure: Figure, axes: Axes) -> None:
    if labels := axes.get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=2 if max(map(len, labels)) < 26 else 1)


def _against_frames(axes: Axes, label: str) -> None:
    axes.set(xlabel="game frames", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _curve(axes: Axes, curve: Curve, label: str, colour: str, marker: str, dashes: str) -> None:
    steps = np.arange(1, len(curve.mean) + 1)
    marker = marker if len(steps) <= MAX_MARKED else ""
    axes.plot(steps, curve.mean, dashes, color=colour, marker=marker, markersize=4, label=label)
    if curve.ci90:
        axes.fill_between(steps, curve.ci90[0], curve.ci90[1], color=colour, alpha=0.2, linewidth=0)
