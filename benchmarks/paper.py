"""The paper's TinyFighter experiment: runs the study, and draws it beside the paper's values.

Started again, it goes on where it stopped.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import neupl
from neupl.cli.terminal import Terminal
from neupl.evaluation.intervals import mean_of_replicates
from neupl.evaluation.results import Comparison, Results
from neupl.report.style import BLUE, GREY, VERMILION, house_style

# From Cloud, Wang and Kerr (arXiv 2212.09941): the final worst-case payoffs, and FP's relative population
# performance against AFP with the half-width of its 90% interval.
PAPERS_WORST_CASE, PAPERS_RPP = {"FP": -10.6, "AFP": -7.4}, (-0.73, 1.37)
INKS = {"FP": BLUE, "AFP": VERMILION}
EXPLOITERS_FRAMES = 6_000_000  # a quarter of the default, and enough to come near a clear win
ONE_CORE = ["resources.env_runners=0", "resources.learner_threads=1"]


def draw_worst_case(axes: Axes, results: Results) -> None:
    for shift, group in zip((-0.15, 0.15), results.groups, strict=True):
        curve, ink = group.worst_case_payoff, INKS[group.name]
        mixtures = np.arange(1, len(curve.mean) + 1)
        axes.plot(mixtures, curve.mean, "o-", color=ink, markersize=4, label=f"{group.name}, neupl")
        if curve.ci90:
            axes.fill_between(mixtures, *curve.ci90, color=ink, alpha=0.2, linewidth=0)
        paper = (mixtures[-1] + 0.4, PAPERS_WORST_CASE[group.name])
        axes.plot(*paper, "*", color=ink, markersize=11, label=f"{group.name}, the paper's last value")
        found = [-run.exploiter[-1].mean for run in results.runs_of(group) if run.exploiter]
        places = [mixtures[-1] + 1 + shift] * len(found)
        axes.plot(
            places, found, "o", color=ink, fillstyle="none", label=f"{group.name}, against an exploiter"
        )
    axes.set(xlabel="iteration", ylabel="worst-case payoff (higher is better)", ylim=(-20.5, 0))
    axes.set(title="TinyFighter, 11 agents in one network", xticks=range(1, 12))


def draw_rpp(axes: Axes, comparison: Comparison) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot([-0.2] * len(comparison.rpp), comparison.rpp, "o", color=GREY, alpha=0.6, markersize=4)
    reach = comparison.rpp_ci90[1] - comparison.rpp_mean if comparison.rpp_ci90 else 0
    for place, (mean, half_width) in enumerate([(comparison.rpp_mean, reach), PAPERS_RPP]):
        axes.errorbar(place, mean, half_width, fmt="D", color="black", capsize=4)
    axes.set_xticks([0, 1], ["neupl", "the paper"])
    axes.set(title="FP against AFP", ylabel="relative population performance", xlim=(-0.6, 1.6))


def print_table(results: Results) -> None:
    for run in results.runs:
        later = run.within_population_exploitability
        print(
            f"{run.name}: agent 1 {run.vs_random[0]:.1f}, agent 2 {later[0]:.1f}, weakest {min(later):.1f}, "
            f"last {later[-1]:.1f}, largest gap {max(run.response_gap):.1f}, "
            f"against random {run.mixture_vs_random[0]:.1f}, exploiter {(run.exploiter or [])[-1].mean:.1f}"
        )
    for group in results.groups:
        runs = results.runs_of(group)
        for title, values in (
            ("final worst case", [-run.within_population_exploitability[-1] for run in runs]),
            ("against an exploiter", [-run.exploiter[-1].mean for run in runs if run.exploiter]),
        ):
            mean, z90, t90 = mean_of_replicates(np.array(values))
            print(f"{group.name}, {title}: {mean:.1f}, Z-interval {z90}, t-interval {t90}")
    if found := results.comparison:
        print(f"FP against AFP: {found.rpp_mean:.2f}, by Z {found.rpp_ci90}, by t {found.rpp_ci90_t}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=21)
    parser.add_argument("--out", type=Path, default=Path("runs/paper"))
    given = parser.parse_args()
    settings = [*ONE_CORE, f"seed={given.first_seed}"]
    with Terminal() as terminal:
        found = neupl.study(
            "paper-network",
            settings,
            replicates=given.replicates,
            exploit=neupl.Exploit(env_steps=EXPLOITERS_FRAMES, memory=0),
            out=given.out,
            listener=terminal,
        )
    results = Results.model_validate(found)
    assert results.comparison
    print_table(results)
    with house_style():
        figure = Figure(figsize=(8.4, 4.2), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(3, 1))
        draw_worst_case(left, results)
        draw_rpp(right, results.comparison)
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.savefig(given.out / "paper.png", dpi=130)


if __name__ == "__main__":
    main()
