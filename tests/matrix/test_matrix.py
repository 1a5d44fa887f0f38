import json
import subprocess
import sys
from fractions import Fraction

import nashpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import neupl
from benchmarks.learning import regrets
from neupl.matrix import ALGORITHMS, cyclic, gaussian, open_game, play, solve, solve_lp, transitive
from neupl.matrix.comparisons import agresti_coull, share_ahead, trace
from tests.helpers import command

small_games = arrays(np.int64, st.tuples(st.integers(1, 6), st.integers(1, 6)), elements=st.integers(-4, 4))
algorithms = st.sampled_from(ALGORITHMS)


def plays(game, algorithm, steps, **options):
    return "".join(map(str, play(game, algorithm, steps, history=True, **options).rows_played))


def test_fp_on_rps():
    assert plays(cyclic(3), "fp", 12) == "122233333111"
    solution = solve("rps", "fp", 50)
    assert (*solution.row_strategy * 50, solution.worst_case_payoff) == pytest.approx((21, 13, 16, -0.10))


def test_afp_on_rps():
    assert plays(cyclic(3), "afp", 12) == "122331231231"
    solution = solve("rps", "afp", 25)
    assert (*solution.row_strategy * 25, solution.worst_case_payoff) == pytest.approx((8, 9, 8, -0.04))
    assert solution.responses == 50


@pytest.mark.parametrize("size", [3, 4])
@pytest.mark.parametrize("ties", ["first", "random"])
def test_afp_on_small_cycles_is_within_two_over_t(size, ties):
    worst = play(cyclic(size), "afp", 2000, ties=ties, runs=100, history=True).worst_case
    assert (-worst * np.arange(1, 2001)).max() <= 2 + 1e-6


@pytest.mark.parametrize("n", [5, 20, 37])
def test_afp_climbs_a_transitive_game_one_strategy_a_step(n):
    played, t = play(transitive(n), "afp", 2 * n, history=True), np.arange(1, 2 * n + 1)
    assert np.array_equal(played.rows_played, np.minimum(t, n))
    assert -played.worst_case[1 : n - 1] == pytest.approx(((n - t + 2) / (n * t))[1 : n - 1])


def test_fp_on_a_transitive_game():
    assert plays(transitive(20), "fp", 11) == "12233344445"


def test_afp_against_fp_on_gaussian_games():
    games = gaussian(30, 30, games=1000)
    shares = dict(zip(*share_ahead(games, 200), strict=True))
    assert [shares[r] for r in (6, 10, 20, 50, 100, 200)] == pytest.approx(
        [0.39, 0.55, 0.79, 0.96, 0.99, 1], abs=0.04
    )
    means = [trace(games, algorithm, 100).worst_case[:, -1].mean() for algorithm in ("fp", "afp")]
    assert means == pytest.approx([-0.232, -0.107], abs=0.015)


@pytest.mark.parametrize(("name", "value"), [("saferock", 0.16583), ("saferock-quoted", 0.13333)])
def test_naive_afp_never_finds_safe_rock_and_afp_does(name, value):
    naive, afp = solve(name, "naive-afp", 5000), solve(name, "afp", 5000)
    assert naive.value == pytest.approx(value, abs=1e-5)
    assert naive.row_strategy[3] == 0 and naive.exploitability > 0.1 > 10 * afp.exploitability


def test_agresti_coull_by_hand():
    assert np.ravel(agresti_coull(np.array([0.5]), 100)) == pytest.approx([0.4038, 0.5962], abs=1e-4)


def by_the_definition(game, algorithm, steps, fp_steps):
    table, rows, columns = np.vectorize(Fraction, otypes=[object])(game), [0], [0]
    for t in range(1, steps):
        row, column = table[:, columns].sum(axis=1).argmax(), table[rows].sum(axis=0).argmin()
        if algorithm != "fp" and t > fp_steps:
            past_rows, past_columns = ([], []) if algorithm == "naive-afp" else (rows, columns)
            row, column = (
                table[:, [*past_columns, column]].sum(axis=1).argmax(),
                table[[*past_rows, row]].sum(axis=0).argmin(),
            )
        rows, columns = [*rows, row], [*columns, column]
    return rows, columns


@given(small_games, algorithms, st.integers(0, 4))
def test_play_follows_the_definition_in_exact_arithmetic(game, algorithm, fp_steps):
    played = play(game, algorithm, 40, fp_steps=fp_steps, history=True)
    assert ((played.rows_played - 1).tolist(), (played.columns_played - 1).tolist()) == by_the_definition(
        game, algorithm, 40, fp_steps
    )


@given(small_games, algorithms, st.sampled_from(["first", "random"]))
def test_the_worst_cases_bracket_the_value(game, algorithm, ties):
    played, (value, rows, columns) = play(game, algorithm, 200, ties=ties, history=True), solve_lp(game)
    assert played.worst_case.max() - 1e-7 <= value <= played.best_case.min() + 1e-7
    assert (rows @ game).min() == pytest.approx(value, abs=1e-7) == (game @ columns).max()


@given(
    small_games,
    algorithms,
    st.sampled_from([0.1, 1e-9, 1 / 3, 7e11]),
    st.floats(-1e5, 1e5),
    st.sampled_from(["first", "random"]),
)
def test_shifting_and_scaling_change_nothing(game, algorithm, scale, shift, ties):
    assert plays((game + shift) * scale, algorithm, 3000, ties=ties) == plays(
        game, algorithm, 3000, ties=ties
    )


def test_ties_survive_millions_of_steps():
    one, other = (play(cyclic(7) * scale + 0.3, "fp", 3_000_000).row_strategy for scale in (1, 0.1))
    assert np.array_equal(one, other)


def test_random_ties_are_uniform():
    second = play(np.zeros((4, 2)), "fp", 2, ties="random", runs=20_000, history=True).rows_played[:, 1]
    assert np.bincount(second)[1:] / 20_000 == pytest.approx([0.25] * 4, abs=0.012)


def test_a_stack_plays_as_its_games_do_alone():
    games = gaussian(4, 7, games=5) * np.arange(1, 6)[:, None, None]
    together = play(games, "afp", 50, history=True)
    for index, game in enumerate(games):
        assert together.worst_case[index] == pytest.approx(play(game, "afp", 50, history=True).worst_case)


def test_the_linear_program_agrees_with_nashpy():
    game = gaussian(4, 5, seed=3)
    rows, columns = nashpy.Game(game).lemke_howson(0)
    assert np.concatenate(solve_lp(game)[1:]) == pytest.approx([*rows, *columns], abs=1e-7)


def test_it_stops_at_the_first_step_within_the_gap():
    game = gaussian(10, 12)
    solution, history = solve(game, steps=10**8, gap=0.01), play(game, steps=20_000, history=True)
    assert solution.steps == 1 + np.argmax(history.best_case - history.worst_case <= 0.01) > 10


def test_a_large_game_gets_bounds_in_place_of_a_value():
    solution = solve("gaussian:400x400", steps=100)
    assert (
        solution.value is solution.exploitability is None
        and solution.value_bounds[0] < 0 < solution.value_bounds[1]
    )


@pytest.mark.parametrize("name", ["cyclic:2", "cyclic:x", "gaussian:9999x2", "rsp", "missing.csv"])
def test_a_bad_name_is_refused(name):
    with pytest.raises(neupl.UserError, match=name):
        open_game(name)


def test_the_command_gives_json_without_loading_what_it_does_not_need(tmp_path):
    script = "import sys, atexit; from neupl.cli import main; "
    script += "atexit.register(lambda: print({'ray', 'torch', 'scipy.optimize'} & set(sys.modules))); main()"
    arguments = ["matrix", "solve", "rps", "--algorithm", "fp", "--steps", "5e1", "--json"]
    printed, loaded = subprocess.check_output(
        [sys.executable, "-c", script, *arguments], text=True
    ).splitlines()
    found = json.loads(printed)
    assert (
        found["value"],
        found["worst_case_payoff"],
        found["exploitability"],
        found["responses"],
    ) == pytest.approx((0, -0.1, 0.1, 50))
    assert loaded == "set()"
    done = command("matrix", "solve", "saferock", "--gap", "1e-3", "--plot", tmp_path / "gap.png")
    assert "safe rock" in done.stdout and (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_figures_come_from_one_command(tmp_path):
    assert command("matrix", "figures", "--out", tmp_path).returncode == 0
    assert sorted(path.name[0] for path in tmp_path.glob("*.png")) == list("abcdef")
    assert json.loads((tmp_path / "numbers.json").read_text())["a-simplex"] == pytest.approx(
        {"fp": -0.1, "afp": -0.04}
    )


@pytest.mark.parametrize("sampler", ["fp", "afp"])
def test_agents_trained_on_a_cycle_are_best_responses(train, tmp_path, sampler):
    settings = [
        f"population.sampler={sampler}",
        "population.size=6",
        "appo.train_batch_size=2048",
        "stop.env_steps=5e5",
    ]
    run = train("game.name=matrix:cyclic:5", *settings)
    assert regrets(run, "cyclic:5").max() < 0.05
    population, result = neupl.load(run), neupl.evaluate(run, out=tmp_path)["runs"][0]
    first = population.agent(1).probabilities(population.make_env().reset()[0]["player_0"])
    assert result["exact_exploitability"][0] == pytest.approx((cyclic(5) @ first).max(), abs=1e-5)
    table = open_game(tmp_path / "payoffs-01-run.csv")
    assert table.payoffs.tolist() == result["payoffs"] and table.row_labels[0] == "agent 1"


def test_a_run_keeps_its_table_when_the_file_is_gone(train, tmp_path):
    (tmp_path / "duel.csv").write_text(",left,right,mid\nhigh,3,-1,5\nlow,-1,3,5\n")
    run = train(f"game.name=matrix:{tmp_path / 'duel.csv'}", "stop.env_steps=1")
    (tmp_path / "duel.csv").unlink()
    # Against uniform play the best row earns 7/3, and the best column concedes 1.
    assert neupl.evaluate(run)["runs"][0]["exact_exploitability"][0] == pytest.approx(
        (7 / 3 - 1) / 2, abs=0.15
    )
