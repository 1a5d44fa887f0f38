import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import expected_game_score, exploitability, policy_aggregator

import neupl
from neupl.envs import make_batched
from neupl.envs.batched import TooLargeToSolve
from neupl.envs.outside.openspiel_game import LargeGame
from neupl.envs.probe import probe, random_actions
from neupl.learning.rollout import Rollout
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv
from tests.helpers import ROOT, SMALL, command, constant_policy, metrics

DUEL, RELAY = "pettingzoo:tests.own_games:Duel", "pettingzoo:tests.own_games:Relay"
CLASSIC = "pettingzoo:pettingzoo.classic.{}"
pytestmark = pytest.mark.filterwarnings("ignore:The old environment creation API")


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_seats_that_differ_know_who_they_are_and_get_their_own_actions():
    game = make_batched(DUEL, 1, 0, {"frame_memory": 2})
    game.reset()
    assert game.masks[0].tolist() == [[True, True, False], [True, True, True]]
    step = game.advance(np.array([[1, 1]]))
    assert step.rewards.tolist() == [[0.5, -0.5]], "a constant sum is centred"
    assert game.masks[0, 1].tolist() == [True, True, False]
    assert game.observations["observation"][0, 1].tolist() == [1, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("sees", "pixels", "model"),
    [("vector", (), "paper"), ("image", (2, 48, 40, 3), "light"), ("mixed", (2, 12, 12, 1), "paper")],
)
def test_the_network_is_chosen_from_the_spaces(train, sees, pixels, model):
    options = [f"game.options.sees={sees}", "game.options.frame_memory=2", "resources.games_per_runner=8"]
    run = train(f"game.name={DUEL}", f"model.name={model}", *options, "stop.env_steps=600")
    assert probe(DUEL, {"sees": sees, "frame_memory": 2}).pixel_shape == pixels
    assert np.abs(neupl.evaluate(run, episodes=2)["runs"][0]["payoffs"]).max() <= 1.5


@pytest.mark.parametrize("cut_short", [False, True])
def test_a_turn_based_game_credits_each_reward_to_the_latest_decision(cut_short):
    game = make_batched(RELAY, 8, 0, {"cut_short": cut_short})
    env = PopulationEnv(game, Matchmaker(np.zeros((1, 1))), constant_policy([0], 2), np.random.default_rng(0))
    columns = Rollout(env, 1, 64, 8, gamma=0.5, scale=1, fold=True).sample().columns
    rows = np.column_stack([columns["observation"][:, 0], columns["rewards"], columns["discounts"]])
    assert set(map(tuple, rows[columns["loss_mask"]].tolist())) == {
        (0, 1 + 2 / 2 + 3 / 4, 1 / 8),
        (1, -2, 1 / 2),
        (2, -3 - 4 / 2, cut_short / 4),
        (3, 4, cut_short / 2),
    }
    assert (4 in rows[:, 0]) == cut_short, "a time limit bootstraps from the last observation"


@pytest.mark.parametrize(
    "game", ["tictactoe_v3:env", "connect_four_v3:env", "rps_v2:env", "rps_v2:parallel_env"]
)
def test_pettingzoos_own_games_train_resume_and_evaluate(train, tmp_path, game, caplog):
    """An illegal move would be logged by PettingZoo, and would pay -1 and 0, which is refused."""
    run = train(f"game.name={CLASSIC.format(game)}", "population.size=2", "stop.env_steps=1500")
    neupl.train(overrides=["stop.env_steps=4000"], resume=run)
    appo = neupl.load(run).config.appo
    assert metrics(run)[-1]["env_steps"] >= 4000
    assert (appo.num_epochs, appo.train_batch_size) == (4, 512), "a slow game's default, and a chosen key"
    out = tmp_path if game.startswith("tictactoe") else None
    assert len(neupl.evaluate(run, episodes=10, out=out)["runs"][0]["payoffs"]) == 2
    assert "Illegal" not in caplog.text


def test_a_loaded_agent_reads_raw_observations_as_training_did(train):
    from pettingzoo.classic import tictactoe_v3

    population = neupl.load(
        train(
            f"game.name={CLASSIC.format('tictactoe_v3:env')}",
            "game.options.frame_memory=2",
            "stop.env_steps=1",
        )
    )
    raw, view = tictactoe_v3.env(), population.make_env()
    raw.reset()
    seen = view.reset(seed=0)[0]
    own, viewed = ([population.agent(1, seed=seat) for seat in range(2)] for _ in range(2))
    while view.agents:
        seat = raw.possible_agents.index(raw.agent_selection)
        action = own[seat](raw.last()[0], raw.agent_selection)
        assert action == viewed[seat](seen[f"player_{seat}"])
        raw.step(action)
        seen = view.step(dict.fromkeys(view.agents, action))[0]
    assert all(raw.terminations.values())


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ([f"game.name={DUEL}", "game.options.fault=three"], "has 3 players"),
        ([f"game.name={DUEL}", "game.options.fault=continuous"], "continuous actions"),
        ([f"game.name={DUEL}", "game.options.fault=friendly"], "do not sum to a constant"),
        ([f"game.name={DUEL}", "game.options.fault=stuck"], "mask with no legal action"),
        ([f"game.name={DUEL}", "game.options.colour=red"], "game.options do not fit"),
        (["game.name=pettingzoo:no_such_module:make"], "Cannot import no_such_module"),
        (["game.name=pettingzoo:tests.own_games:make"], "no function or class called make"),
        (["game.name=openspiel:kuhn_poker(players=3)"], "has 3 players"),
        (["game.name=openspiel:matrix_pd"], "do not sum to a constant"),
        (["game.name=openspiel:kuhn_pokr"], "Did you mean kuhn_poker"),
    ],
)
def test_a_game_that_does_not_fit_is_refused_before_training(tmp_path, overrides, reason):
    with pytest.raises(neupl.UserError, match=reason):
        neupl.train("quick", overrides, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_game_in_the_users_envs_folder_reaches_the_runner_and_its_exception_shows_once(tmp_path):
    (tmp_path / "envs").mkdir()
    source = (ROOT / "tests/own_games.py").read_text()
    (tmp_path / "envs/duel.py").write_text(source.replace("from tests.helpers import Counting", ""))
    settings = ["game.name=pettingzoo:envs.duel:Duel", "game.options.fault=raises", "game.options.after=450"]
    done = command("train", "quick", *settings, "resources.games_per_runner=4", cwd=tmp_path, timeout=200)
    assert done.returncode == 1 and "Training 6 agents" in done.stdout
    assert (
        done.stderr.count("Traceback")
        == done.stderr.count("FileNotFoundError: [Errno 2] the arena is gone")
        == 1
    )
    assert "in explode" in done.stderr and "rollout.py" not in done.stderr
    assert neupl.evaluate(tmp_path / "runs/quick", episodes=2)["runs"], "the run remembers where its game is"


def test_a_users_batched_game_and_network_learn(train):
    own = [
        "game.name=batched:tests.own_games:counting",
        "model.name=tests.own_games:Tabular",
        "model.options.scale=20",
    ]
    run = train(*own, "population.size=1", "stop.env_steps=60000")
    assert neupl.evaluate(run)["runs"][0]["vs_random"][0] == pytest.approx(2, abs=0.15)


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
