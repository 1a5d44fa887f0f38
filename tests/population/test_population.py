import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.stats import chisquare

import neupl
from neupl.population.acting import Seats, probabilities
from neupl.population.gym_view import PopulationGymEnv
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv
from tests.helpers import Counting, constant_policy


def opponents(graph, agent):
    return (np.flatnonzero(graph[agent - 1]) + 1).tolist()


def test_fp_rows_are_uniform_over_earlier_agents():
    assert neupl.interaction_graph("fp", 3).tolist() == [[0, 0, 0], [1, 0, 0], [0.5, 0.5, 0]]


def test_afp_rows_are_those_of_the_paper():
    graph = neupl.interaction_graph("afp", 12)
    assert [opponents(graph, agent) for agent in (6, 7, 8)] == [
        [1, 2, 3, 5],
        [1, 2, 3, 5, 6],
        [1, 2, 3, 5, 7],
    ]
    assert opponents(graph, 12) == [1, 2, 3, 5, 7, 9, 11]
    assert opponents(neupl.interaction_graph("afp", 7, fp_steps=0), 7) == [1, 3, 5, 6]
    assert np.allclose(graph.sum(axis=1), [0] + [1] * 11)


@pytest.mark.parametrize("sampler", ["fp", "afp"])
def test_drawn_pairs_follow_the_graph(sampler):
    graph, draws = neupl.interaction_graph(sampler, 8), 200_000
    learners, drawn, seats = Matchmaker(graph).draw(draws, np.random.default_rng(0))
    counts = np.zeros((8, 9, 2))
    np.add.at(counts, (learners - 1, drawn, seats), 1)
    expected = np.column_stack([np.eye(8)[0], graph])[..., None].repeat(2, axis=2) * draws / 16
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 0.001


def test_the_wrapper_plays_the_drawn_opponent_for_a_whole_episode():
    matchmaker = Matchmaker(neupl.interaction_graph("fp", 3), shares=np.array([0, 1, 1]))
    env = PopulationEnv(Counting(64), matchmaker, constant_policy([2, 1, 0], 3), np.random.default_rng(0))
    total = sum(env.step(np.zeros(64, np.int64)).rewards for _ in range(5))
    assert set(env.opponents) == {1, 2}
    assert np.array_equal(total, -5 * (3 - env.opponents))


def test_actions_are_drawn_with_the_probabilities_that_are_reported():
    game, logits = Counting(20_000), np.array([1.0, -0.5, 0.3], np.float32)
    game.masks[:, 1, 0] = False
    players = np.tile([1, 1], (20_000, 1))
    policy = lambda observations, agents: np.tile(logits, (len(agents), 1))  # noqa: E731
    actions, log_probs = Seats(policy, players.size).choose(game, players, np.random.default_rng(0))
    for seat in range(2):
        chances = probabilities(logits, game.masks[0, seat])
        assert np.allclose(np.bincount(actions[:, seat], minlength=3) / 20_000, chances, atol=0.012)
        assert np.allclose(np.exp(log_probs[:, seat]), chances[actions[:, seat]], atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*Box observation space")
def test_the_gymnasium_view_passes_gymnasiums_checker():
    env = PopulationGymEnv("tinyfighter", neupl.interaction_graph("afp", 3), constant_policy([0, 1, 2], 4))
    check_env(env, skip_render_check=True)
