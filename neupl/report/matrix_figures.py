"""The paper's figures (a) to (f), and FP beside AFP on a user's own table."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError
from neupl.basics.files import make_folder, replace_bytes
from neupl.matrix import cyclic, gaussian, play, transitive
from neupl.matrix.comparisons import agresti_coull, share_ahead, trace
from neupl.population.graphs import interaction_graph
from neupl.report import style
from neupl.report.heat_maps import draw_graph

RUNS, GAMES, RESPONSES = 10_000, 1_000, 200
SIZES = (2, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100)
LOOKS: dict[str, Any] = {
    "fp": {"color": style.BLUE, "linestyle": "--"},
    "afp": {"color": style.VERMILION, "linestyle": "-"},
}
MAX_PLOTTED_RESPONSES = 2_000_000
Numbers = dict[str, Any]  # what a figure shows, for the docs and for checks


def simplex_paths(seed: int) -> tuple[Figure, Numbers]:
    figure, panels = _panels(2, 3.3)
    points = np.array([(i, j, 60 - i - j) for i in range(61) for j in range(61 - i)]) / 60
    (xs, ys), numbers = style.on_triangle(points), {}
    for axes, (algorithm, steps) in zip(panels, (("fp", 50), ("afp", 25)), strict=True):
        played = play(cyclic(3), algorithm, steps, history=True)
        averages = np.eye(3)[played.rows_played - 1].cumsum(axis=0) / np.arange(1, steps + 1)[:, None]
        shade = axes.tricontourf(xs, ys, -(points @ cyclic(3)).min(axis=1), 10, cmap="Blues")
        style.draw_triangle(axes, ["rock", "paper", "scissors"])
        axes.plot(*style.on_triangle(averages), ".-", color=style.VERMILION, linewidth=1, markersize=3)
        axes.set_title(f"{algorithm.upper()}, {steps} steps")
        numbers[algorithm] = played.worst_case[-1]
    figure.colorbar(shade, ax=panels, label="exploitability", shrink=0.7)
    return figure, numbers


def named_games(seed: int) -> tuple[Figure, Numbers]:
    figure, panels = _panels(3, 3.0)
    games, numbers = {"rps": cyclic(3), "cyclic:20": cyclic(20), "transitive:20": transitive(20)}, {}
    for axes, (name, game) in zip(panels, games.items(), strict=True):
        for algorithm in LOOKS:
            found = trace(game, algorithm, RESPONSES, ties="random", runs=RUNS, seed=seed)
            _band(axes, found.responses, found.worst_case, algorithm)
            numbers[f"{name} {algorithm}"] = _spread(found.worst_case[:, -1])
        axes.set(title=name, xlabel="best responses", ylim=(-0.4, 0.01))
    panels[0].set_ylabel("worst-case payoff")
    panels[0].legend()
    return figure, numbers


def share_of_games(seed: int) -> tuple[Figure, Numbers]:
    figure, axes = _share_figure("30×30 Gaussian games")
    responses, shares = share_ahead(gaussian(30, 30, seed, GAMES), RESPONSES)
    axes.plot(responses, shares, color=style.VERMILION)
    axes.fill_between(
        responses, *agresti_coull(shares, GAMES), color=style.VERMILION, alpha=0.25, linewidth=0
    )
    return figure, {str(r): share for r, share in zip(responses, shares, strict=True)}


def game_sizes(seed: int) -> tuple[Figure, Numbers]:
    figure, axes = style.new_figure("Gaussian games at the 100th best response")
    worst: dict[str, list[FloatArray]] = {algorithm: [] for algorithm in LOOKS}
    for size in SIZES:
        games = gaussian(size, size, seed, GAMES)
        for algorithm, found in worst.items():
            found.append(trace(games, algorithm, 100).worst_case[:, -1])
    for algorithm, found in worst.items():
        _band(axes, np.array(SIZES), np.array(found).T, algorithm)
    axes.set(xlabel="strategies of each player", ylabel="worst-case payoff")
    axes.legend()
    return figure, {
        f"{n} {name}": _spread(x) for name in worst for n, x in zip(SIZES, worst[name], strict=True)
    }


def fp_steps_first(seed: int) -> tuple[Figure, Numbers]:
    figure, axes = _share_figure("AFP after k FP steps, 30×30 Gaussian games")
    games, numbers = gaussian(30, 30, seed, GAMES), {}
    for fp_steps, (colour, marker) in zip(range(4), style.line_styles(), strict=False):
        responses, shares = share_ahead(games, RESPONSES, fp_steps, tie=0.5)
        axes.plot(
            responses,
            shares,
            color=colour,
            marker=marker,
            markersize=3,
            markevery=0.12,
            label=f"k = {fp_steps}",
        )
        axes.fill_between(responses, *agresti_coull(shares, GAMES), color=colour, alpha=0.15, linewidth=0)
        numbers[f"k={fp_steps}"] = {str(r): share for r, share in zip(responses[:10], shares, strict=False)}
    style.logarithmic(axes, "x")
    axes.legend(loc="lower right")
    return figure, numbers


def interaction_graphs(seed: int) -> tuple[Figure, Numbers]:
    figure, panels = _panels(3, 3.2)
    graphs = {"FP": ("fp", 11, 0), "AFP": ("afp", 11, 0), "AFP after 2 FP steps": ("afp", 11, 2)}
    for axes, (title, arguments) in zip(panels, graphs.items(), strict=True):
        image = draw_graph(axes, interaction_graph(*arguments))
        axes.set_title(title)
    figure.colorbar(image, ax=panels, label="chance of the opponent")
    return figure, {}


FIGURES: dict[str, Callable[[int], tuple[Figure, Numbers]]] = {
    "a-simplex": simplex_paths,
    "b-named-games": named_games,
    "c-share-ahead": share_of_games,
    "d-game-sizes": game_sizes,
    "e-fp-steps": fp_steps_first,
    "f-graphs": interaction_graphs,
}


def write_figures(folder: Path, seed: int) -> dict[str, Numbers]:
    numbers = {}
    with style.house_style():
        for name, draw in FIGURES.items():
            figure, numbers[name] = draw(seed)
            style.save_figure(figure, folder / name)
    return numbers


def write_comparison(file: Path, name: str, payoffs: FloatArray, responses: int, **options: Any) -> None:
    """The gap between the two bounds, which needs no linear program."""
    if file.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise UserError(f"--plot must end in .png, .pdf or .svg, not {file.name}.")
    with style.house_style():
        figure, axes = style.new_figure(name)
        solved = False  # a gap of zero has no logarithm
        for algorithm, look in LOOKS.items():
            found = trace(payoffs, algorithm, min(max(2, responses), MAX_PLOTTED_RESPONSES), **options)
            shown = np.unique(np.geomspace(1, len(found.responses), 1500).astype(int)) - 1
            gaps = (found.best_case - found.worst_case)[shown]
            axes.plot(found.responses[shown], gaps, label=algorithm.upper(), linewidth=1.2, **look)
            solved |= not gaps.min() > 1e-9 * gaps.max()
        style.logarithmic(axes, "x" if solved else "xy")
        axes.set(xlabel="best responses", ylabel="sum of both players' exploitability")
        axes.legend()
        figure.savefig(drawn := io.BytesIO(), format=file.suffix[1:].lower() or None, dpi=160)
        replace_bytes(make_folder(file.parent) / file.name, drawn.getvalue())


def _panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.1 * count + 0.8, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def _share_figure(title: str) -> tuple[Figure, Axes]:
    figure, axes = style.new_figure(title)
    axes.axhline(0.5, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="best responses", ylabel="share in which AFP is not behind FP", ylim=(0, 1.02))
    return figure, axes


def _band(axes: Axes, xs: Any, samples: FloatArray, algorithm: str) -> None:
    """The mean, and the 10th to the 90th percentile."""
    look = LOOKS[algorithm]
    axes.plot(xs, samples.mean(axis=0), label=algorithm.upper(), **look)
    axes.fill_between(
        xs, *np.percentile(samples, [10, 90], axis=0), color=look["color"], alpha=0.2, linewidth=0
    )


def _spread(samples: FloatArray) -> Numbers:
    return {"mean": samples.mean(), "p10": np.percentile(samples, 10), "p90": np.percentile(samples, 90)}
