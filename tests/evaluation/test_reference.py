"""The exact reference, against OpenSpiel's own best responses and against neupl.matrix."""

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as policies
from open_spiel.python.algorithms import best_response, exploitability, policy_aggregator

import neupl
from neupl.envs import make_batched
from neupl.evaluation.exact import exact_reference
from neupl.population.graphs import graph_with_last_mixture, own_graph, with_random_player


def mixed(game, members, weights):
    present = np.flatnonzero(weights)
    chosen, shares = [members[i] for i in present], weights[present].tolist()
    return policy_aggregator.PolicyAggregator(game).aggregate([0, 1], [chosen] * 2, [shares] * 2)


def response(game, opponent):
    """OpenSpiel's values for each action, with all the best played alike."""
    answer = policies.TabularPolicy(game)
    responders = [best_response.BestResponsePolicy(game, seat, opponent, cut_threshold=-1) for seat in (0, 1)]
    for state in answer.states:
        responder, key = responders[state.current_player()], state.information_state_string()
        values = {
            action: sum(chance * responder.q_value(each, action) for each, chance in responder.infosets[key])
            for action in state.legal_actions()
        }
        best = [action for action, value in values.items() if value >= max(values.values()) - 1e-11]
        answer.policy_for_key(key)[:] = np.isin(np.arange(game.num_distinct_actions()), best) / len(best)
    return answer


@pytest.mark.parametrize("sampler", ["fp", "afp"])
@pytest.mark.parametrize(("name", "size"), [("kuhn_poker", 9), ("liars_dice(dice_sides=2)", 6)])
def test_it_is_what_openspiels_best_responses_give(name, size, sampler):
    game, graph = pyspiel.load_game(name), graph_with_last_mixture(sampler, size, 2)
    members, theirs = [policies.TabularPolicy(game)], []
    for row in with_random_player(graph):
        mixture = mixed(game, members, row)
        theirs.append(exploitability.nash_conv(game, mixture) / 2)
        members.append(response(game, mixture))
    ours = exact_reference(make_batched(f"openspiel:{name}", 1).judge(), graph)
    assert ours == pytest.approx(theirs[1:], abs=1e-9)


def judge_of(table):
    return make_batched("matrix:own", 1, options={"payoffs": table.tolist()}).judge()


@pytest.mark.parametrize(("sampler", "stride"), [("fp", 1), ("afp", 2)])
def test_on_a_table_it_is_the_matrix_solvers_curve(sampler, stride):
    """The solver starts from the first strategies, so the answers to random play are moved there."""
    table = np.random.default_rng(3).normal(size=(9, 7))
    table = table[np.argsort(-table.mean(axis=1))][:, np.argsort(table.mean(axis=0))]
    ours = exact_reference(judge_of(table), graph_with_last_mixture(sampler, 41, 0))
    for steps in (2, 7, 20):
        solved = neupl.matrix.solve(table, algorithm=sampler, steps=steps)
        gap = ((table @ solved.column_strategy).max() - (solved.row_strategy @ table).min()) / 2
        assert ours[stride * (steps - 1)] == pytest.approx(gap)


def test_a_graph_of_ones_own_may_be_in_any_order_but_not_a_circle():
    judge = judge_of(np.random.default_rng(0).normal(size=(5, 5)))
    forward = exact_reference(judge, own_graph([[0, 0, 0], [1, 0, 0], [1, 3, 0]]))
    backward = exact_reference(judge, own_graph([[0, 3, 1], [0, 0, 1], [0, 0, 0]]))
    assert backward[-1] == pytest.approx(forward[-1]) and backward[0] == pytest.approx(forward[0])
    assert exact_reference(judge, own_graph([[0, 1], [1, 0]])) is None


def test_it_reaches_the_results_and_the_report(train, tmp_path):
    run = neupl.evaluate(train("game.name=matrix:rps"), out=tmp_path, episodes=2)["runs"][0]
    assert run["exact_reference"] == pytest.approx([0] * 3), "against random play, every throw is as good"
    assert "beside exact best responses" in (tmp_path / "report.html").read_text()
