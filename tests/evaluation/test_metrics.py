import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neupl.evaluation import metrics
from neupl.evaluation.intervals import Z90, mean_of_replicates
from neupl.evaluation.matches import Arena, play_matches
from neupl.evaluation.metrics import Estimate
from neupl.evaluation.tables import cross_play, round_robin
from neupl.population.graphs import graph_with_last_mixture
from tests.helpers import Counting, constant_policy

PAYOFFS = np.array([[0, -4, -2, -8], [4, 0, -6, 2], [2, 6, 0, -1], [8, -2, 1, 0]], float)
TABLE = Estimate(np.column_stack([np.full(4, 99), PAYOFFS]), np.ones((4, 5)))


def exactly(table):
    return Estimate(np.array(table, float), np.zeros(np.shape(table)))


def test_fp_figures_worked_out_by_hand():
    mixtures = graph_with_last_mixture("fp", 4, 0)[1:]
    within = metrics.within_population_exploitability(TABLE, mixtures)
    assert within.mean == pytest.approx([4, 4, 7 / 3])
    assert within.stderr == pytest.approx([1, 2**-0.5, 3**-0.5])
    assert metrics.response_gap(TABLE, mixtures) == pytest.approx([4, 0, 1 / 3])


def test_under_afp_the_mixture_is_not_the_plain_mean():
    mixtures = graph_with_last_mixture("afp", 4, 0)[1:]  # mixture 3 is agents 1 and 3
    assert metrics.within_population_exploitability(TABLE, mixtures).mean == pytest.approx([4, 4, 4.5])


def test_nash_mixture_of_a_weighted_cycle():
    assert metrics.nash_mixture(np.array([[0, -1, 2], [1, 0, -3], [-2, 3, 0]])) == pytest.approx(
        [3 / 6, 2 / 6, 1 / 6]
    )


def test_relative_population_performance_worked_out_by_hand():
    value, stderr = metrics.relative_population_performance(
        Estimate(np.array([[3.0, -1], [-1, 3]]), np.ones((2, 2)))
    )
    assert (value, stderr) == pytest.approx((1, 0.5))
    assert metrics.relative_population_performance(exactly([[2, 5, 3]]))[0] == pytest.approx(2)


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 6))
def test_relative_population_performance_is_antisymmetric(seed, rows, columns):
    table = np.random.default_rng(seed).normal(size=(rows, columns))
    one, other = (metrics.relative_population_performance(exactly(t))[0] for t in (table, -table.T))
    assert one == pytest.approx(-other, abs=1e-7)


def test_policy_distance_worked_out_by_hand():
    policies = np.array([[[1, 0], [0.5, 0.5]], [[0, 1], [0.7, 0.3]]])
    assert metrics.policy_distances(policies) == pytest.approx(np.array([[0, 0.6], [0.6, 0]]))


def test_intervals_worked_out_by_hand():
    mean, z90, t90 = mean_of_replicates(np.array([1.0, 3.0]))
    assert (mean, *z90, *t90) == pytest.approx((2, 2 - 1.6449, 2 + 1.6449, 2 - 6.3138, 2 + 6.3138), abs=1e-4)
    assert mean_of_replicates(np.array([1.0]))[1:] == (None, None)


def test_the_t_interval_always_covers_nine_times_in_ten_and_the_z_interval_with_many_replicates():
    def coverage(replicates):
        _, *intervals = mean_of_replicates(np.random.default_rng(0).normal(size=(replicates, 20_000)))
        return [np.mean((low < 0) & (high > 0)) for low, high in intervals]

    assert coverage(200) == pytest.approx([0.9, 0.9], abs=0.01)
    assert coverage(3) == pytest.approx([0.758, 0.9], abs=0.01)


def counting_arena(favourites, **options):
    return Arena(lambda games, seed: Counting(games, **options), 64, constant_policy(favourites, 3))


def test_a_seats_advantage_cancels_and_adds_no_error():
    played = round_robin(counting_arena([0, 2, 1], seat_bonus=3.0), 3, 7, np.random.default_rng(0))
    assert played.table.mean[:, 1:].tolist() == [[0, -10, -5], [10, 0, 5], [5, -5, 0]]
    assert not played.table.stderr[:, 1:].any()
    assert played.choices[1, 1].tolist() == [0, 0, 5] and played.choices[0, 2].tolist() == [5, 0, 0]


def test_cross_play_keeps_each_population_to_its_own_policy():
    wanted = np.array([[0, 1, 1, 1], [0, 1, 1, 1]])
    table = cross_play(
        counting_arena([2, 0]), 2, constant_policy([0, 1, 2], 3), wanted, 2, np.random.default_rng(0)
    )
    assert table.mean[:, 1:].tolist() == [[10, 5, 0], [0, -5, -10]]


def test_a_payoffs_standard_error_covers_the_truth_as_often_as_it_claims():
    pairs = np.tile([1, 0], (1500, 1))  # always 2 against a mean of 1, for two frames
    arena = counting_arena([2], length=2, seat_bonus=1.0)._replace(max_batch=4096)
    mean, stderr = play_matches(arena, pairs, 100, np.random.default_rng(0)).returns
    assert np.mean(np.abs(mean - 2) < Z90 * stderr) == pytest.approx(0.9, abs=0.025)
