"""Tables as coloured grids, and the inventory triangle."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from neupl.basics.arrays import FloatArray
from neupl.evaluation.results import RunResult
from neupl.report.style import BLUE, draw_triangle, new_figure, on_triangle, shortened

MAX_WRITTEN = 12  # columns or rows, past which numbers no longer fit in the cells
MAX_NAMED = 32
LEAST_WRITTEN = 0.02  # smaller payoffs would all read 0.00, so the colour bar alone gives their size


def payoff_figure(title: str, payoffs: FloatArray, rows: str, columns: str) -> Figure:
    figure, axes = new_figure(title, height=3.7)
    limit = float(np.abs(payoffs).max()) or 1.0
    digits = 0 if limit >= 10 else 1 if limit >= 1.5 or len(payoffs) > 8 else 2
    image = _grid(axes, payoffs, "RdBu", -limit, limit, digits if limit >= LEAST_WRITTEN else None)
    figure.colorbar(image, ax=axes, label="the row's mean return", shrink=0.85)
    axes.set(ylabel=shortened(rows, 36), xlabel=shortened(columns, 40))
    return figure


def graph_figure(title: str, graph: FloatArray) -> Figure:
    figure, axes = new_figure(title, height=3.7)
    figure.colorbar(draw_graph(axes, graph), ax=axes, label="chance of the opponent", shrink=0.85)
    return figure


def draw_graph(axes: Axes, graph: FloatArray) -> AxesImage:
    axes.set(ylabel="agent", xlabel="opponent")
    return _grid(axes, graph, "Blues", 0, 1, 2 if len(graph) <= 8 else None)


def action_figure(run: RunResult, actions: Sequence[str]) -> Figure:
    figure, axes = new_figure(f"Mix of actions: {run.name}", height=3.7)
    shares = 100 * np.array(run.action_mix)
    image = _grid(axes, shares, "Blues", 0, max(shares.max(), 1), 0)
    figure.colorbar(image, ax=axes, label="% of its choices", shrink=0.85)
    if len(actions) <= MAX_NAMED:
        names, crowded = [shortened(name, 22) for name in actions], sum(map(len, actions)) > 28
        size = 6 if len(actions) > 16 else 9
        axes.set_xticks(range(1, len(names) + 1), names, rotation=90 if crowded else 0, fontsize=size)
    axes.set(ylabel="agent")
    return figure


def inventory_figure(run: RunResult, kinds: list[str]) -> Figure:
    figure, axes = new_figure(f"Final inventories: {run.name}", height=3.7)
    draw_triangle(axes, kinds)
    xs, ys = on_triangle(np.array(run.summaries))
    axes.plot(xs, ys, "o-", color=BLUE, linewidth=0.7, markersize=14, markeredgecolor="white")
    for agent, (x, y) in enumerate(zip(xs, ys, strict=True), start=1):
        axes.text(x, y, str(agent), color="white", ha="center", va="center", fontsize=8)
    return figure


def _grid(
    axes: Axes, table: FloatArray, colours: str, low: float, high: float, digits: int | None
) -> AxesImage:
    rows, columns = table.shape
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    image = axes.imshow(
        table, colours, vmin=low, vmax=high, extent=extent, aspect="auto", interpolation="none"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(
            MaxNLocator(MAX_WRITTEN if max(rows, columns) < 100 else 6, integer=True, min_n_ticks=1)
        )
    if digits is not None and max(rows, columns) <= MAX_WRITTEN:
        for (row, column), value in np.ndenumerate(table):
            if value or low < 0:
                ink = "white" if abs(value) > 0.6 * high else "black"
                text, size = f"{value:z.{digits}f}", 8.5 if columns <= 8 else 7
                axes.text(column + 1, row + 1, text, ha="center", va="center", color=ink, fontsize=size)
    return image
