import numpy as np
import pytest
import torch

import neupl
from neupl.envs import make_batched
from neupl.learning.rollout import Rollout
from neupl.models import make_network
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import snapshot_policy
from neupl.population.wrapper import PopulationEnv
from tests.helpers import Counting, constant_policy

GAMMA = 0.5


def rollout(game, fold=True):
    """Agent 2, who plays 2, learns against agent 1, who plays 1: it earns 1 on each frame with a choice."""
    matchmaker = Matchmaker(neupl.interaction_graph("fp", 2), np.array([False, True]))
    env = PopulationEnv(game, matchmaker, constant_policy([1, 2], 3), np.random.default_rng(0))
    return Rollout(env, agents=2, rows=96, fragment=8, gamma=GAMMA, scale=1.0, fold=fold)


def trained_rows(sample):
    return {key: column[sample.columns["loss_mask"]] for key, column in sample.columns.items()}


def test_only_the_learners_frames_are_trained_on():
    rows = trained_rows(rollout(Counting(12)).sample())
    assert set(rows["observation"][:, 0]) == {0, 1}, "the learner takes both seats"
    assert set(rows["actions"]) == set(rows["agents"]) == {2}
    assert set(rows["opponents"]) == set(rows["rewards"]) == {1}


def test_every_decision_is_trained_on_exactly_once():
    source = rollout(Counting(12, length=7))
    samples = [source.sample() for _ in range(10)]
    waiting = np.count_nonzero(~samples[-1].columns["loss_mask"])
    assert 0 <= sum(sample.frames - sample.rows for sample in samples) <= min(12, waiting)
    assert all(len(sample.columns["rewards"]) % 8 == 0 for sample in samples)


@pytest.mark.parametrize("truncate", [False, True])
def test_a_time_limit_bootstraps_from_the_last_observation_and_a_true_ending_does_not(truncate):
    columns = rollout(Counting(12, length=3, truncate=truncate)).sample().columns
    last = np.flatnonzero(columns["loss_mask"] & (columns["observation"][:, 1] == 2))
    assert len(last) and set(columns["discounts"][last]) == {GAMMA if truncate else 0}
    if truncate:
        assert set(columns["observation"][last + 1, 1]) == {3}
        assert not columns["loss_mask"][last + 1].any()


def test_folding_forced_frames_leaves_each_decisions_discounted_return_as_it_was():
    def returns_by_clock(fold):
        source = rollout(Counting(1, length=8, forced=(1, 2, 5, 7), seat_bonus=0.25), fold)
        columns, found, following = source.sample().columns, {}, np.nan
        for row in reversed(range(len(columns["rewards"]))):
            discount = columns["discounts"][row]
            following = columns["rewards"][row] + (discount * following if discount else 0)
            following = following if columns["loss_mask"][row] else np.nan
            if not np.isnan(following) and columns["action_mask"][row].all():
                found[tuple(columns["observation"][row])] = following
        return found

    plain = returns_by_clock(False)
    assert len(plain) == 8
    assert returns_by_clock(True) == pytest.approx(plain)


def test_rows_cut_to_the_pixels_that_a_network_reads_give_the_same_logits():
    def columns(places):
        env = PopulationEnv(
            make_batched("rws", 4), Matchmaker(np.zeros((1, 1))), policy, np.random.default_rng(0)
        )
        found = Rollout(env, 1, 64, 8, 1, 1, True, places).sample().columns
        return {key: torch.from_numpy(column) for key, column in found.items()}

    network = make_network("shared", make_batched("rws", 1).spec, 1, 1, {"frames": 2})
    policy = snapshot_policy(network)
    whole, cut = columns(None), columns(network.pixel_places())
    assert cut["pixels"].numel() * 18 == whole["pixels"].numel()
    torch.testing.assert_close(network(cut, cut["agents"]), network(whole, whole["agents"]))
