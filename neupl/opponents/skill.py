"""Weaker levels of a trained player, calibrated by playing them against its full strength.

A level multiplies the logits by a sharpness. As that falls, the player first takes actions that it thinks
nearly as good as its best, and only at 0 does it play at random.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError
from neupl.evaluation.assess import arena_of
from neupl.evaluation.matches import play_matches
from neupl.evaluation.results import CLEARLY
from neupl.experiment.trained import TrainedRun
from neupl.opponents.trained import mixture_of

FIRST_SETTINGS, MOST_SETTINGS = (0.0, 0.125, 0.25, 0.5, 0.75), 14
# As shares of the random player's loss: the most between two settings, and the standard error of each.
WIDEST_GAP, PRECISION = 0.17, 0.025
FIRST_EPISODES = 200
MOST_FRAMES, MOST_COMPILED_FRAMES = 1_500_000, 30_000_000


class Curve(NamedTuple):
    settings: FloatArray  # rising from 0, the random player, to 1, the full strength
    skills: FloatArray  # that each was found to have


_curves: dict[str, Curve] = {}  # by checkpoint


def sharpness_for(run: TrainedRun, skill: float, notify: Callable[[str], None]) -> float | None:
    """None for the full strength. The first call for a run plays its levels, which can take a minute."""
    if skill in (0, 1):
        return None if skill else 0.0
    if (key := repr((run.checkpoint.state.sha256, run.rules))) not in _curves:
        notify(f"Measuring the levels of {run.name}, by playing them against its full strength.")
        _curves[key] = _calibrate(run, notify)
    settings, skills = _curves[key]
    above = int(skills.searchsorted(skill))
    return _sharpness(
        run, float(np.interp(skill, skills[above - 1 : above + 1], settings[above - 1 : above + 1]))
    )


def _sharpness(run: TrainedRun, setting: float) -> float:
    """The full strength of a player that takes its likeliest action is infinitely sharp."""
    return 2 * setting / (1 - setting) if run.config.population.plays_best else setting


def _calibrate(run: TrainedRun, notify: Callable[[str], None]) -> Curve:
    """Plays more games until each setting's return is precise, and adds settings where the curve is steep."""
    rng, sums = np.random.default_rng(0), {setting: np.zeros(3) for setting in FIRST_SETTINGS}
    frames = MOST_COMPILED_FRAMES if run.game.compiled else MOST_FRAMES
    most, wanted = max(FIRST_EPISODES, int(frames / MOST_SETTINGS / max(1, run.game.frames))), FIRST_EPISODES
    while True:
        _play_until(wanted, run, sums, rng)
        settings = sorted(sums)
        games, totals, variances = np.array([sums[setting] for setting in settings]).T
        loss, errors = -totals[0] / games[0], np.sqrt(variances) / games
        clear = loss > CLEARLY * errors[0]
        if not clear and wanted >= most:
            raise UserError(
                f"{run.name} has no levels of skill, since it does not clearly beat the random player: it "
                f"earns {loss:+z.3g} ± {errors[0]:.2g} a game."
            )
        if clear:
            skills = isotonic_regression(1 + totals[1:] / games[1:] / loss).x.clip(0, 1)
            curve = Curve(np.array([*settings, 1]), np.array([0, *skills, 1]))
            gaps = np.diff(curve.skills)
            steep = np.argsort(-gaps)[: min((gaps > WIDEST_GAP).sum(), MOST_SETTINGS - len(sums))]
            error = errors.max() / loss
            if len(steep) and (error < 2 * PRECISION or wanted >= most):
                sums |= {float(curve.settings[at : at + 2].mean()): np.zeros(3) for at in steep}
                continue
            if error <= PRECISION or wanted >= most:
                if error > 2 * PRECISION:
                    notify(f"Luck decides much of this game, so a level may be off by {2 * error:.2g}.")
                return curve
        wanted = min(most, 2 * wanted)


def _play_until(
    wanted: int, run: TrainedRun, sums: dict[float, FloatArray], rng: np.random.Generator
) -> None:
    """`sums` has each setting's games, the sum of their returns, and that sum's variance."""
    for played in {int(own[0]) for own in sums.values() if own[0] < wanted}:
        due, games = [setting for setting, own in sums.items() if own[0] == played], wanted - played
        levels = [mixture_of(run, _sharpness(run, setting)) for setting in due]
        pairs = np.array([(-2 - number, -1) for number in range(len(due))])
        arena = arena_of(run, mixture_of(run), *levels)
        returns = play_matches(arena, pairs, games, rng).returns
        for setting, mean, stderr in zip(due, *returns, strict=True):
            sums[setting] = sums[setting] + (games, games * mean, (games * stderr) ** 2)
