"""Ratings and their intervals."""

import numpy as np
import pytest

from neupl.evaluation.ladder import clearest_cycle, rating_intervals, ratings


def test_ratings_recover_the_strengths_that_made_the_games():
    truth, rng = np.array([0, 100, 300, -200]), np.random.default_rng(0)
    wins = np.triu(rng.binomial(2000, 1 / (1 + 10 ** ((truth - truth[:, None]) / 400))), 1)
    wins = wins + np.tril(2000 - wins.T, -1)
    outcomes = np.stack([wins, 0 * wins, wins.T], 2).astype(float)
    low, high = np.array(rating_intervals(outcomes)).T
    assert ratings(outcomes) == pytest.approx(truth, abs=20) and clearest_cycle(outcomes) == []
    assert (high - low)[1:] == pytest.approx([22] * 3, abs=8) and (low <= ratings(outcomes)).all()


@pytest.mark.parametrize("lead", [200, 1000, 2500])
def test_intervals_cover_the_truth_also_where_the_random_player_is_swept(lead):
    truth, rng, covered, unbounded = (
        np.array([0, lead, lead + 100, lead + 250]),
        np.random.default_rng(1),
        [],
        0,
    )
    for _ in range(80):
        wins = np.triu(rng.binomial(100, 1 / (1 + 10 ** ((truth - truth[:, None]) / 400))), 1)
        wins = wins + np.tril(100 - wins.T, -1)
        for anchor, player in ((0, 2), (1, 3)):
            low, high = rating_intervals(np.stack([wins, 0 * wins, wins.T], 2), anchor)[player]
            covered.append(low <= truth[player] - truth[anchor] <= (np.inf if high is None else high))
            unbounded += high is None
            assert not anchor or high - low < 150, "among themselves, the games tell the players apart"
    assert min(np.mean(covered[::2]), np.mean(covered[1::2])) >= 0.82
    assert (unbounded == 0) == (lead == 200) and (unbounded == 80) == (lead == 2500)
