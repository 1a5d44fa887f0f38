"""A state never leaks between episodes, seats or agents, and the learner sees the one that the runner had."""

import numpy as np
import pytest
import torch

from neupl.envs import make_batched
from neupl.envs.batched import MEMORY, VECTOR, GameSpec
from neupl.envs.needs_memory import needs_memory
from neupl.evaluation.exact import tabulate
from neupl.evaluation.matches import Arena, play_matches
from neupl.kernels import standing_in
from neupl.learning.rollout import Rollout
from neupl.learning.samples import ACTIONS, AGENTS, LOG_PROBS, LOSS_MASK, MASKS, STARTS
from neupl.models import make_network
from neupl.models.base import PopulationNetwork, masked
from neupl.population.acting import Seats
from neupl.population.matchmaking import Matchmaker
from neupl.population.policies import Remembering, joined_policy, network_policy, snapshot_policy
from neupl.population.wrapper import PopulationEnv
from neupl.settings.schema import Game
from tests.helpers import Counting, shake

NETWORKS = ["shared", "light", "independent", "paper", "tests.games.cues:Recurrent"]


def shaken(name, spec, agents=2, separate=False):
    torch.manual_seed(0)
    network = make_network(name, spec, agents, agents, separate=separate, memory=6)
    shake(network.parameters())
    return network.eval()


def tally(seen_by, watching=None):
    """Keeps its agent, its seat and a count of its frames, and fails if it is handed another's."""

    def step(observations, memory, agents):
        seats, clocks = observations[VECTOR].T
        assert memory[:, 2].tolist() == [seen_by(clock) for clock in clocks]
        begun = memory[:, 2] > 0
        assert not memory[~begun].any()
        assert (memory[begun, :2] == np.column_stack([agents, seats])[begun]).all()
        step.rows += len(agents)
        return np.zeros((len(agents), 3), np.float32), np.column_stack([agents, seats, memory[:, 2] + 1])

    step.rows = 0
    return Remembering(step, 3, watching)


def test_each_seat_of_each_episode_has_a_state_of_its_own_in_training_and_in_evaluation():
    folding, watching = tally(lambda clock: clock - (clock > 2)), tally(lambda clock: clock, lambda a: a > 0)
    both = joined_policy(folding, 2, watching)
    env = PopulationEnv(Counting(7, forced=(2,)), Matchmaker(np.ones((4, 4))), both, np.random.default_rng(0))
    Rollout(env, 4, 400, 8, 1, 1, True, memory=3).sample()
    trained = folding.step.rows, watching.step.rows
    arena = Arena(lambda games, seed: Counting(games, forced=(2,)), 3, both)
    play_matches(arena, np.array([(1, 2), (2, 3), (4, 0)]), 10, np.random.default_rng(0))
    assert min(trained) > 100 and (folding.step.rows - trained[0], watching.step.rows - trained[1]) == (
        120,
        100,
    )


@pytest.mark.parametrize(
    ("name", "game", "fold", "separate"),
    [
        *((name, "tinyfighter", True, False) for name in NETWORKS),
        ("shared", "tinyfighter", False, False),
        ("paper", "tinyfighter", True, True),
        ("shared", "rws", True, False),
        ("independent", "rws", True, False),
    ],
)
def test_the_learner_finds_the_probabilities_that_the_runner_played_with(name, game, fold, separate):
    batch = make_batched(game, 5, 0, {"frames": 30})
    network = shaken(name, batch.spec, separate=separate)
    network.folds = fold
    env = PopulationEnv(
        batch, Matchmaker(np.eye(2)), snapshot_policy(network), np.random.default_rng(0), 0, True
    )
    rollout = Rollout(env, 2, 160, 8, 1, 1, fold, network.pixel_places(), memory=6, episode_rows=60)
    carried = 0
    for _ in range(5):
        rows = {key: torch.from_numpy(array) for key, array in rollout.sample().columns.items()}
        with torch.no_grad():
            features = network.encode(rows)
            states = network.unroll(
                features, rows[MEMORY] * rows[STARTS][:, None], rows[STARTS], rows[AGENTS]
            )
            logits = masked(network.actor(torch.cat([features, states], 1), rows[AGENTS]), rows[MASKS])
        found, trained = logits.log_softmax(1).gather(1, rows[ACTIONS][:, None])[:, 0], rows[LOSS_MASK]
        np.testing.assert_allclose(found[trained], rows[LOG_PROBS][trained], atol=2e-4)
        assert rows[STARTS].float().mean() < 0.3
        carried += rows[MEMORY][rows[STARTS]].any(1).sum()
    assert carried > 10


def test_the_compiled_and_the_plain_unroll_have_the_gradient_of_one_step_after_another():
    network = shaken("shared", GameSpec(("a", "b"), 5))
    features, memory, weights = torch.randn(50, 5), torch.randn(50, 6), torch.randn(50, 6)
    starts, agents = torch.isin(torch.arange(50), torch.tensor([0, 1, 20, 49])), 1 + (torch.arange(50) >= 20)

    def gradients(states):
        return [states, *torch.autograd.grad((states * weights).sum(), [*network.core.parameters()])]

    with standing_in():
        fast = gradients(network.unroll(features, memory, starts, agents))
    step_by_step = gradients(PopulationNetwork.unroll(network, features, memory, starts, agents))
    torch.testing.assert_close(fast, step_by_step)
    torch.testing.assert_close(gradients(network.unroll(features, memory, starts, agents)), step_by_step)


def test_the_exact_judge_gives_each_situation_its_history():
    game = make_batched("openspiel:leduc_poker", 1)
    judge, policy = game.judge(), network_policy(shaken("light", game.spec, 1))
    table, rng = tabulate(policy, 1, judge.situations(), judge.earlier())[1], np.random.default_rng(0)
    assert np.abs(table - tabulate(policy, 1, judge.situations())[1]).max() > 1e-3
    game.reset()
    seats = Seats(policy, 2)
    for _ in range(100):
        state, seen = game.openspiel_state(0), {VECTOR: game.observations[VECTOR][0]}
        chances = seats.chances(seen, game.masks[0], np.ones(2, int))
        row = judge.information_states[state.information_state_string()]
        np.testing.assert_allclose(table[row], chances[state.current_player()], atol=1e-5)
        if game.step(np.array([[rng.choice(3, p=each) for each in chances]])).terminated[0]:
            seats.restart(np.arange(2))


@pytest.mark.parametrize(
    ("name", "options", "needed"),
    [
        ("pettingzoo:tests.games.cues:Cue", {"delay": 4}, True),
        ("pettingzoo:tests.games.cues:Cue", {"delay": 4, "forced": True}, True),
        ("pettingzoo:tests.games.cues:Cue", {"delay": 4, "reminded": True}, False),
        ("openspiel:leduc_poker", {}, False),
        ("openspiel:connect_four", {}, False),
        ("tinyfighter", {}, False),
    ],
)
def test_random_play_tells_a_game_that_needs_memory(name, options, needed):
    assert needs_memory(Game(name=name, options=options).make, 8) == needed
