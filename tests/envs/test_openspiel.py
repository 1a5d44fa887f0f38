"""OpenSpiel's games, and their exact judge."""

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import expected_game_score, exploitability, policy_aggregator

import neupl
from neupl.envs import make_batched
from neupl.envs.batched import TooLargeToSolve
from neupl.envs.openspiel.game import LargeGame
from neupl.envs.probe import random_actions
from tests.helpers import ROOT, SMALL

pytestmark = pytest.mark.filterwarnings("ignore:The old environment creation API")


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def judge_of(name):
    return make_batched(f"openspiel:{name}", 1).judge()


@pytest.mark.parametrize(
    ("name", "value"), [("kuhn_poker", 0.45833), ("leduc_poker", 2.37361), ("matrix_rps", 0)]
)
def test_the_random_players_exact_exploitability(name, value):
    judge = judge_of(name)
    masks = judge.situations().masks
    uniform = masks / masks.sum(axis=1, keepdims=True)
    assert judge.exploitability(uniform[None], np.ones((1, 1))) == pytest.approx([value], abs=1e-5)


@pytest.mark.parametrize("name", ["kuhn_poker", "leduc_poker", "liars_dice(dice_sides=3)"])
def test_a_mixtures_exact_exploitability_is_openspiels(name):
    judge, game, weights = judge_of(name), pyspiel.load_game(name), np.array([0.5, 0.3, 0.2])
    policies = np.random.default_rng(0).gamma(0.3, size=(3, *judge.masks.shape)) * judge.masks
    policies /= policies.sum(axis=2, keepdims=True)
    tables = [spiel_policy.TabularPolicy(game) for _ in policies]
    for table, chances in zip(tables, policies, strict=True):
        for key, number in judge.information_states.items():
            table.policy_for_key(key)[:] = chances[number]
    mixed = policy_aggregator.PolicyAggregator(game).aggregate([0, 1], [tables] * 2, [weights] * 2)
    found = judge.exploitability(policies, weights[None])[0]
    assert found == pytest.approx(exploitability.exploitability(game, mixed))
    plain_average = np.tensordot(weights, policies, 1)[None]
    assert abs(found - judge.exploitability(plain_average, np.ones((1, 1)))[0]) > 1e-3


@pytest.mark.parametrize("name", ["kuhn_poker", "leduc_poker"])
def test_the_compiled_tree_and_openspiel_itself_pay_what_openspiel_expects(name):
    spiel = pyspiel.load_game(name)
    expected = expected_game_score.policy_value(
        spiel.new_initial_state(), [spiel_policy.UniformRandomPolicy(spiel)] * 2
    )[0]
    seen = []
    for game in (make_batched(f"openspiel:{name}", 256), LargeGame(spiel, 256, 0, "")):
        rng, returns, views = np.random.default_rng(0), [], set()
        game.reset()
        for _ in range(400):
            choosing = game.masks.sum(axis=2) > 1
            views |= set(
                map(
                    bytes, np.column_stack([game.observations["observation"][choosing], game.masks[choosing]])
                )
            )
            step = game.step(random_actions(game.masks, rng))
            returns.extend(step.rewards[step.terminated, 0].tolist())
        assert np.mean(returns) == pytest.approx(expected, abs=4 * np.std(returns) / len(returns) ** 0.5)
        seen.append(views)
    assert len(seen[0] & seen[1]) > 0.95 * len(seen[0] | seen[1])


@pytest.mark.parametrize("name", ["connect_four", "backgammon"])
def test_a_board_game_starts_anywhere_and_one_that_hides_something_does_not(name):
    game = make_batched(f"openspiel:{name}", 200)
    game.restart_anywhere(np.arange(200))
    states = [game.openspiel_state(index) for index in range(200)]
    assert len({str(state) for state in states}) > 150
    for state, masks in zip(states, game.masks, strict=True):
        assert np.flatnonzero(masks[state.current_player()]).tolist() == state.legal_actions() != []
    assert game.starts_anywhere and not make_batched("openspiel:phantom_ttt", 1).starts_anywhere


def test_a_tree_past_the_limit_is_not_solved():
    with pytest.raises(TooLargeToSolve, match="past the limit"):
        judge_of("chess")


def test_kuhn_learns_and_its_report_has_the_exact_figure(shared_ray, tmp_path):
    run = neupl.train("kuhn", [*SMALL, "population.size=4", "stop.env_steps=3e5"], out=tmp_path / "run")
    result = neupl.evaluate(run, out=tmp_path / "report", episodes=2000)["runs"][0]
    exact, within = np.array(result["exact_exploitability"]), result["within_population_exploitability"]
    assert exact[-1] < 0.25 and within == pytest.approx(exact[:-1], abs=0.1)
    assert "exact exploitability" in (tmp_path / "report/report.html").read_text()
