"""Ranking the combinations of a sweep, which were trained on the same seeds."""

import math
from collections.abc import Sequence

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.evaluation.groups import varied_values
from neupl.evaluation.intervals import mean_of_replicates, widened
from neupl.evaluation.results import Ranking, Results, RunResult, Standing

SAMPLER = "population.sampler"


def rank(results: Results, varied: Sequence[str]) -> Ranking:
    """By exploitability where every run has a figure. Otherwise by play against the first combination.

    The best is only known afterwards, so each gap to it counts as one of all the pairs of combinations.
    """
    runs = [results.runs_of(group) for group in results.groups]
    measure, lower_is_better, scores = _scores(results, runs)
    costs = scores if lower_is_better else -scores
    order, pairs = costs.mean(axis=1).argsort(kind="stable"), max(1, math.comb(len(runs), 2))
    keys = [SAMPLER] * (len({own[0].sampler for own in runs}) > 1) + [*varied]
    standings = []
    for index in order:
        mean, _, ends = mean_of_replicates(scores[index])
        gap, _, gap_ends = mean_of_replicates(costs[index] - costs[order[0]])
        together = None if gap_ends is None else widened(float(gap), gap_ends.tolist(), len(scores[0]), pairs)
        standings.append(
            Standing(
                group=results.groups[index].name,
                values=varied_values(runs[index][0], keys),
                scores=scores[index].tolist(),
                mean=float(mean),
                ci90_t=None if ends is None else ends.tolist(),
                behind=float(gap),
                behind_ci=together and list(together),
            )
        )
    return Ranking(measure=measure, lower_is_better=lower_is_better, keys=keys, standings=standings)


def _scores(results: Results, runs: list[list[RunResult]]) -> tuple[str, bool, FloatArray]:
    """`[combinations, seeds]`. Never the within-population figure, which is best if nothing was learned."""
    figures = np.array([[run.exploitability for run in own] for own in runs], float)
    if not np.isnan(figures).any():
        exact = all(run.exact_exploitability for run in results.runs)
        return "exact exploitability" if exact else "the best exploiter's return", True, figures
    against_first = [[0.0] * len(runs[0]), *(comparison.rpp for comparison in results.comparisons or ())]
    return f"relative population performance against {runs[0][0].group}", False, np.array(against_first)
