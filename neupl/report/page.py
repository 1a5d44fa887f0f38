"""report.html, one file that opens offline, and the figures and tables beside it."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from neupl.basics.files import make_folder, replace_text
from neupl.envs.batched import NoPicture
from neupl.evaluation.results import Results, RunResult
from neupl.experiment.trained import TrainedRun
from neupl.experiment.yaml_text import dump_yaml
from neupl.population.acting import Policy
from neupl.report import curves, heat_maps
from neupl.report.csv_tables import file_label, write_tables
from neupl.report.replay import player_name, record
from neupl.report.style import house_style, save_figure
from neupl.report.verdict import verdict

MAX_REPLAYS = 4
Holes = Mapping[str, tuple[Policy, int]]  # by run: a policy, and in it the last mixture's best exploiter


class Picture(NamedTuple):
    source: str  # a data URI
    description: str


def write_report(results: Results, runs: Sequence[TrainedRun], holes: Holes, folder: Path) -> None:
    write_tables(results, folder)
    figures = make_folder(folder / "figures")
    pictures: dict[str, list[Picture]] = {}
    with house_style():
        for kind, label, figure in _figures(results, runs):
            png = save_figure(figure, figures / "-".join(filter(None, (kind, label))))
            pictures.setdefault(kind, []).append(Picture(_uri(png, "png"), figure.axes[0].get_title()))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("neupl.report", ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"yaml": dump_yaml, "number": lambda value: f"{value:z.3g}"}
    page = environment.get_template("page.html.j2").render(
        results=results,
        verdict=verdict(results),
        pictures=pictures,
        replays=list(islice(_replays(results, runs), MAX_REPLAYS)),
        holes=list(islice(_holes(results, runs, holes), MAX_REPLAYS)),
    )
    replace_text(folder / "report.html", page)


def _figures(results: Results, runs: Sequence[TrainedRun]) -> Iterator[tuple[str, str, Figure]]:
    yield "worst-case", "", curves.worst_case_figure(results)
    graphs_drawn = []
    for number, (result, run) in enumerate(zip(results.runs, runs, strict=True), start=1):
        label, name = file_label(number, result.name), result.name
        yield (
            "payoffs",
            label,
            heat_maps.payoff_figure(f"Payoffs: {name}", np.array(result.payoffs), "agent", "opponent"),
        )
        if result.interaction_graph not in graphs_drawn:
            graphs_drawn.append(result.interaction_graph)
            owner = result.group if result.sampler in ("fp", "afp") else name
            yield "graph", label, heat_maps.graph_figure(f"Interaction graph: {owner}", run.graph)
        lines = (line for line in run.folder.read_metrics() if line["env_steps"] <= result.env_steps)
        yield "learning", label, curves.learning_figure(name, lines, result.size)
        if result.exploiter:
            yield "attempts", label, curves.attempts_figure(name, result.exploiter[-1])
        yield "actions", label, heat_maps.action_figure(result, results.game.actions)
        if _has_inventories(result):
            yield "inventory", label, heat_maps.inventory_figure(result, results.game.summary)
    if comparison := results.comparison:
        for number, (pair, table) in enumerate(
            zip(comparison.pairs, comparison.cross_payoffs, strict=True), 1
        ):
            title = f"Cross-play, value {comparison.rpp[number - 1]:+z.3g}"
            yield (
                "cross",
                file_label(number, " vs ".join(pair)),
                heat_maps.payoff_figure(title, np.array(table), *pair),
            )


def _has_inventories(result: RunResult) -> bool:
    """Three shares that sum to one."""
    summaries = np.array(result.summaries)
    return summaries.shape[1] == 3 and np.allclose(summaries.sum(axis=1), 1, atol=1e-3)


def _replays(results: Results, runs: Sequence[TrainedRun]) -> Iterator[Picture]:
    """The first and last agents of each group's first run, against opponents that they trained for."""
    by_name = {run.name: run for run in runs}
    for run in (by_name[group.runs[0]] for group in results.groups):
        for agent in sorted({1, run.size}):
            opponent = int(max(np.flatnonzero(run.graph[agent - 1]) + 1, default=0))
            try:
                replay = record(run, agent, opponent, results.seed)
            except NoPicture:
                return
            about = (
                f"{run.name}: agent {agent} earns {replay.first_return:+z.3g} against {player_name(opponent)}"
            )
            yield Picture(_uri(replay.gif, "gif"), about)


def _holes(results: Results, runs: Sequence[TrainedRun], holes: Holes) -> Iterator[Picture]:
    """The best exploiter against the agent that weighs most in the last mixture; of equals, the latest."""
    for run in (run for run in runs if run.name in holes):
        (policy, best), weights = holes[run.name], run.mixtures[-1]
        opponent = int(run.size - weights[::-1].argmax()) if weights.any() else 0
        try:
            replay = record(run, best, opponent, results.seed, policy)
        except NoPicture:
            return
        about = (
            f"{run.name}: the best attempt earns {replay.first_return:+z.3g} against {player_name(opponent)}"
        )
        yield Picture(_uri(replay.gif, "gif"), about)


def _uri(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
