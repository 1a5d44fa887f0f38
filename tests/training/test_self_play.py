import shutil

import numpy as np
import pytest

import neupl
from neupl.evaluation.results import Results
from neupl.learning.rollout import Rollout
from neupl.population.graphs import snapshot_mixtures
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv
from neupl.report.verdict import verdict
from tests.helpers import SMALL, Counting, board, constant_policy, metrics, newest


@pytest.fixture(scope="module")
def kuhn(train):
    settings = ("population.size=8", "appo.train_batch_size=2048", "resources.games_per_runner=256")
    return train("game.name=openspiel:kuhn_poker", *settings, "stop.env_steps=1.5e6", config="leduc")


def test_it_nears_the_equilibrium_of_kuhn_poker_and_tensorboard_shows_that(kuhn):
    run = neupl.evaluate(kuhn, episodes=2000)["runs"][0]
    assert run["exact_exploitability"][-1] < 0.04 < run["exact_exploitability"][0]
    assert run["warnings"] == []
    assert board(kuhn).Scalars("exploitability/exact")[-1].value == pytest.approx(
        run["exact_exploitability"][-1]
    )
    *earlier, last = metrics(kuhn)
    assert sum(line.get("judging_seconds", 0) for line in earlier) < 0.05 * last["seconds"]
    assert [value is not None for value in last["returns"]] == [False] * 7 + [True]


def test_both_seats_learn_and_one_earns_what_the_other_loses():
    game, itself = Counting(8, seat_bonus=1), Matchmaker(np.ones((1, 1)))
    env = PopulationEnv(game, itself, constant_policy([2], 3), np.random.default_rng(0), self_play=True)
    sample = Rollout(env, 1, 160, 8, 1.0, 1.0, True).sample()
    rows = {key: column[sample.columns["loss_mask"]] for key, column in sample.columns.items()}
    assert sample.rows == 2 * sample.frames
    assert (rows["rewards"] == 1 - 2 * rows["observation"][:, 0]).all()


def test_a_mixture_holds_the_latest_snapshots():
    assert snapshot_mixtures(3, 0.5).tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0.5, 0.5]]


def test_a_resume_keeps_the_early_snapshots_and_goes_on_from_the_live_weights(kuhn, tmp_path):
    run = shutil.copytree(kuhn, tmp_path / "run")
    before = newest(run)
    neupl.train(
        overrides=[f"stop.env_steps={before.state.counters.env_steps + 1}", "appo.lr=1e-9"], resume=run
    )
    after, name = newest(run), "actors.weights.0"
    snapshots = [[each.weights[f"members.{k}.{name}"] for k in range(8)] for each in (before, after)]
    assert list(map(np.array_equal, *snapshots)) == [True] * 7 + [False]
    assert len({snapshot.tobytes() for snapshot in snapshots[0]}) == 8
    np.testing.assert_allclose(after.trainer[f"live/{name}"], before.trainer[f"live/{name}"], atol=1e-6)
    assert np.array_equal(snapshots[1][-1], after.trainer[f"magnet/{name}"])


def test_a_strong_magnet_holds_the_agents_of_fp_near_their_start(train):
    settings = ("game.name=matrix:gaussian:4x4", "population.sampler=fp", "stop.env_steps=2e4")
    runs = [train(*settings, "appo.magnet_rate=1e-6", f"appo.magnet_coeff={pull}") for pull in (0, 30)]
    seen = neupl.load(runs[0]).make_env().reset()[0]["player_0"]
    free, held = (neupl.load(run).agent(1).probabilities(seen).max() for run in runs)
    assert held < 0.3 < 0.4 < free


def test_a_study_compares_each_pair_of_its_samplers(shared_ray, tmp_path):
    settings, options = [*SMALL, "game.name=matrix:rps"], {"replicates": 2, "out": tmp_path, "episodes": 10}
    results = neupl.study("quick", settings, samplers=["fp", "afp", "self"], **options)
    assert [each["sides"] for each in results["comparisons"]] == [
        ["FP", "AFP"],
        ["FP", "Self"],
        ["AFP", "Self"],
    ]
    exact = {run["name"]: run["exact_exploitability"][-1] for run in results["runs"]}
    gaps = [exact[f"afp-seed{seed}"] - exact[f"self-seed{seed}"] for seed in (1, 2)]
    assert results["comparisons"][2]["exploitability_gap"] == pytest.approx(np.mean(gaps))
    assert [run["config"]["appo"]["magnet_coeff"] > 0 for run in results["runs"]] == [False] * 4 + [True] * 2
    assert "appo.magnet_coeff=" in (tmp_path / "report.html").read_text()
    results["comparisons"][0] |= {
        "rpp_mean": 0.03634,
        "rpp_ci90_t": [0.02246, 0.05012],
        "exploitability_gap": 0.15,
        "exploitability_gap_ci90_t": [0.1, 0.2],
    }
    first, _, _ = verdict(Results.model_validate(results))["Comparison"].splitlines()
    assert first.startswith("No clear winner, FP against AFP."), "two pairs are too few for six tests"
    results["comparisons"][0] |= {"rpp_ci90_t": [0.03534, 0.03734], "exploitability_gap_ci90_t": [0.14, 0.16]}
    first, _, _ = verdict(Results.model_validate(results))["Comparison"].splitlines()
    assert first.startswith("Each wins on one measure, FP against AFP.")
    assert "favours FP (FP against AFP: +0.036; 98.33% t-interval +0.030 to +0.042)" in first
    assert "exploitability favours AFP (FP minus AFP: +0.15;" in first, "the sign is that of the table"
    assert (tmp_path / "figures/differences.png").exists()
    details = (tmp_path / "report.html").read_text().partition("The figures of each mixture")[2]
    assert all(f"<h3>{sampler}-seed1</h3>" in details for sampler in ("fp", "afp", "self"))
    for samplers, words in (
        (["fp"], "two or more"),
        (["fp", "fp"], "each once"),
        (["fp", "slef"], "mean self"),
    ):
        with pytest.raises(neupl.UserError, match=words):
            neupl.study("quick", settings, samplers=samplers, **options)
