"""The numbers behind the page's own chart and payoff table, which explorer.js draws."""

import base64
import shlex
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.evaluation.groups import mean_curve
from neupl.evaluation.results import Results, RunResult
from neupl.report.captions import captions
from neupl.report.style import line_styles

MOST_ACTIONS = 5  # of an agent's favourites
LARGEST_INT16 = 2**15 - 1


def explorer_data(results: Results) -> dict[str, Any]:
    return {"chart": _chart(results), "runs": [_run(run, results.game.actions) for run in results.runs]}


def _chart(results: Results) -> dict[str, Any]:
    """The best measure of each mixture that these runs have."""
    if all(run.exact_exploitability for run in results.runs):
        kind, title = "exact-chart", "Exact exploitability"
        curves = {"exact_exploitability": "", "exact_reference": ", exact responses"}
    elif any(run.sampler != "self" and run.size > 1 for run in results.runs):
        kind, title = "within-chart", "Exploitability, at least"
        curves = {"within_population_exploitability": ""}
    else:
        kind, title, curves = "random-chart", "Return against the random player", {"vs_random": ""}
    lines = []
    for group, (colour, _) in zip(results.groups, line_styles(), strict=False):
        runs = results.runs_of(group)
        for field, label in curves.items() if kind != "within-chart" or runs[0].sampler != "self" else ():
            if all(values := [getattr(run, field) for run in runs]):
                curve = mean_curve(np.array(values))
                line = {
                    "mean": _short(curve.mean),
                    "band": [*map(_short, curve.ci90_t or ())],
                    "dotted": bool(label),
                }
                lines.append({"name": group.name + label, "colour": colour, **line})
        if kind == "within-chart" and (
            found := [each for run in runs for each in run.exploiter or () if each.found]
        ):
            marks = [[search.t, *_short([search.mean])] for search in found]
            lines.append({"name": f"{group.name}, exploiters", "colour": colour, "marks": marks})
    across = "Agent" if kind == "random-chart" else "Mixture"
    return {
        "title": title,
        "caption": captions(results)[kind],
        "across": across,
        "log": kind == "exact-chart",
        "lines": lines,
    }


def _run(run: RunResult, actions: list[str]) -> dict[str, Any]:
    below = np.tril_indices(run.size, 0, run.size + 1)  # the rest of the table mirrors this
    favourites = np.argsort(np.negative(run.action_mix), axis=1, kind="stable")[:, :MOST_ACTIONS]
    return {
        "name": run.name,
        "quoted": shlex.quote(run.path or run.name),
        "size": run.size,
        "mean": _packed(run.table.mean[below]),
        "stderr": _packed(run.table.stderr[below]),
        "nash": _short(run.nash_mixture),
        "last": _short(run.last_mixture),
        "favourites": [
            ", ".join(
                f"{actions[action]} ({shares[action]:.0%})" for action in best if shares[action] >= 0.005
            )
            for shares, best in zip(run.action_mix, favourites, strict=True)
        ],
    }


def _packed(values: FloatArray) -> dict[str, Any]:
    """Two bytes for each, since a large population's table has thousands."""
    unit = float(np.abs(values).max()) / LARGEST_INT16 or 1.0
    return {"unit": unit, "bytes": base64.b64encode((values / unit).round().astype("<i2").tobytes()).decode()}


def _short(values: list[float]) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
