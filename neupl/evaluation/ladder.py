"""Ratings on Elo's scale from wins, draws and losses, and the cycles that one number cannot show."""

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import shortest_path
from scipy.special import expit, log_expit

from neupl.basics.arrays import FloatArray

ELO = 400 / np.log(10)
CLEARLY = 3  # standard errors
# The log-likelihood that is given up at an end of a 90% interval: half of chi-squared. Beside a clean sweep
# that is far too little, and the end is where such a sweep would have a chance of 5%.
DROP, DROP_BESIDE_A_SWEEP = 2.706 / 2, np.log(20)
HAIR = 1e-4  # of a draw: it keeps strengths finite, and moves no bound

Interval = list[float | None]  # None where the games give no bound


def ratings(outcomes: FloatArray) -> FloatArray:
    """Bradley and Terry's model, with player 0 at 0.

    `outcomes` is `[players, players, 3]`: the row's wins, draws and losses. Each player is given one more
    draw, spread over its opponents, so that a clean sweep has a finite rating.
    """
    return ELO * _fit(_points(outcomes, 1 / (len(outcomes) - 1)), np.zeros(len(outcomes)), [0])[0]


def rating_intervals(outcomes: FloatArray, anchor: int = 0) -> list[Interval]:
    """The 90% interval of each player's lead over `anchor`, by profile likelihood.

    A lead has an upper bound only if `anchor` took a point from that player, or from one who did, and so on.
    """
    points = _points(outcomes, HAIR)
    best, likelihood = _fit(points, np.zeros(len(points)), [anchor])
    scored = np.isfinite(shortest_path(_points(outcomes, 0) > 0))

    def end(player: int, side: int, drop: float) -> float:
        strengths = best.copy()

        def shortfall(lead: float) -> float:
            strengths[player] = lead
            strengths[:], reached = _fit(points, strengths, [anchor, player])
            return likelihood - reached - drop

        reach = 0.25
        while shortfall(best[player] + side * reach) < 0:
            reach *= 2
        return ELO * brentq(shortfall, best[player], best[player] + side * reach, xtol=1e-3)

    def interval(player: int) -> Interval:
        bounded = {-1: scored[player, anchor], 1: scored[anchor, player]}
        drop = DROP if all(bounded.values()) else DROP_BESIDE_A_SWEEP
        return [end(player, side, drop) if exists else None for side, exists in bounded.items()]

    return [[0.0, 0.0] if player == anchor else interval(player) for player in range(len(points))]


def _points(outcomes: FloatArray, draws: float) -> FloatArray:
    """Of the row against the column, with this many more draws for each pair that met."""
    return outcomes @ [1, 0.5, 0] + draws / 2 * outcomes.any(axis=2)


def _fit(points: FloatArray, start: FloatArray, held: list[int]) -> tuple[FloatArray, float]:
    """The likeliest strengths that leave those `held` as they are, and their log-likelihood."""

    def likelihood(strengths: FloatArray) -> float:
        return float((points * log_expit(strengths[:, None] - strengths)).sum())

    strengths, games, free = start, points + points.T, np.delete(np.arange(len(start)), held)
    for _ in range(200 if len(free) else 0):  # Newton's method, with steps that are halved until they gain
        chances, before = expit(strengths[:, None] - strengths), likelihood(strengths)
        weights, step = games * chances * chances.T, np.zeros(len(start))
        curvature = np.diag(weights.sum(axis=1) + 1e-9) - weights
        step[free] = np.linalg.solve(
            curvature[np.ix_(free, free)], (points - games * chances).sum(axis=1)[free]
        )
        step /= max(1, np.abs(step).max() / 4)
        while (gain := likelihood(strengths + step) - before) < -1e-9:
            step /= 2
        strengths = strengths + step
        if gain < 1e-7:
            break
    return strengths, likelihood(strengths)


def clearest_cycle(outcomes: FloatArray) -> list[int]:
    """Three players of whom each clearly beats the next, and the last the first. Empty if there are none."""
    wins, losses = outcomes[:, :, 0], outcomes[:, :, 2]
    lead = (wins - losses) / np.sqrt((wins + losses).clip(min=1))
    best, cycle = float(CLEARLY), []
    for first in range(len(lead)):
        weakest_link = np.minimum(np.minimum(lead[first][:, None], lead), lead[:, first][None])
        if weakest_link.max() > best:
            best, cycle = weakest_link.max(), [first, *divmod(int(weakest_link.argmax()), len(lead))]
    return cycle
