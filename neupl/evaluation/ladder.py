"""Ratings on Elo's scale from wins, draws and losses, and the cycles that one number cannot show."""

import numpy as np
from scipy.special import expit

from neupl.basics.arrays import FloatArray

ELO = 400 / np.log(10)
RESAMPLES = 200
CLEARLY = 3  # standard errors


def ratings(outcomes: FloatArray) -> FloatArray:
    """Bradley and Terry's model, with player 0 at 0.

    `outcomes` is `[players, players, 3]`: the row's wins, draws and losses. Each pair that met is given one
    more draw, so that a clean sweep has a finite rating.
    """
    games = outcomes.sum(axis=2)
    points, games = outcomes @ [1, 0.5, 0] + 0.5 * (games > 0), games + (games > 0)
    strengths = np.zeros(len(games))
    for _ in range(100):  # Newton's method
        chances = expit(strengths[:, None] - strengths)
        weights = games * chances * (1 - chances)
        curvature = np.diag(weights.sum(axis=1)) - weights
        step = np.linalg.solve(curvature[1:, 1:], (points - games * chances).sum(axis=1)[1:])
        strengths[1:] += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            break
    return ELO * strengths


def rating_intervals(outcomes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """`[players, 2]`: 90% of the ratings from games drawn anew at the rates seen lie within."""
    rows, columns = np.nonzero(np.triu(outcomes.sum(axis=2), 1))
    seen = outcomes[rows, columns]
    games, rates = seen.sum(axis=1).round().astype(int), seen + 1 / 3
    resampled, found = np.zeros(outcomes.shape), []
    for _ in range(RESAMPLES):
        drawn = rng.multinomial(games, rates / rates.sum(axis=1, keepdims=True))
        resampled[rows, columns], resampled[columns, rows] = drawn, drawn[:, ::-1]
        found.append(ratings(resampled))
    # The extra draws pull every resample towards the middle once more, so only their spread is kept.
    return (np.quantile(found, [0.05, 0.95], axis=0) - np.median(found, axis=0) + ratings(outcomes)).T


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
