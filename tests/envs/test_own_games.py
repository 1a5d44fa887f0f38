import numpy as np
import pytest

import neupl
from neupl.envs import make_batched
from neupl.envs.probe import probe, random_actions
from neupl.learning.rollout import Rollout
from neupl.population.matchmaking import Matchmaker
from neupl.population.wrapper import PopulationEnv
from neupl.settings.loading import load_config
from neupl.workflows.planning import new_plan
from tests.helpers import ROOT, command, constant_policy, metrics

DUEL, RELAY = "pettingzoo:tests.games.own:Duel", "pettingzoo:tests.games.own:Relay"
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
        ([f"game.name={DUEL}", "game.options.fault=continuous"], "actions are unbounded"),
        ([f"game.name={DUEL}", "game.options.fault=friendly"], "do not sum to a constant"),
        (["game.name=pettingzoo:tests.games.own:Stuck"], "mask with no legal action"),
        ([f"game.name={DUEL}", "game.options.colour=red"], "game.options do not fit"),
        (["game.name=pettingzoo:no_such_module:make"], "Cannot import no_such_module"),
        (["game.name=pettingzoo:tests.games.own:make"], "no function or class called make"),
        (["game.name=openspiel:kuhn_poker(players=3)"], "has 3 players"),
        (["game.name=openspiel:matrix_pd"], "do not sum to a constant"),
        (["game.name=openspiel:kuhn_pokr"], "Did you mean kuhn_poker"),
    ],
)
def test_a_game_that_does_not_fit_is_refused_before_training(tmp_path, overrides, reason):
    with pytest.raises(neupl.UserError, match=reason):
        neupl.train("quick", overrides, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_game_in_the_users_envs_folder_reaches_the_runner_and_its_exception_shows_once(tmp_path):
    (tmp_path / "envs").mkdir()
    source = (ROOT / "tests/games/own.py").read_text()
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
        "game.name=batched:tests.games.own:counting",
        "model.name=tests.games.own:Tabular",
        "model.options.scale=20",
    ]
    run = train(*own, "population.size=1", "stop.env_steps=60000")
    assert neupl.evaluate(run)["runs"][0]["vs_random"][0] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    "game", ["pettingzoo.classic.tictactoe_v3:env", "tests.games.cues:Cue", "tests.games.continuous:Larger"]
)
def test_the_shortcut_shows_what_the_general_reader_does(game, monkeypatch):
    def shown(watched):
        monkeypatch.setattr("neupl.envs.foreign.spaces.WATCHED", watched)
        batch, rng, frames = make_batched(f"pettingzoo:{game}", 1), np.random.default_rng(0), []
        batch.reset()
        for _ in range(200):
            rewards = batch.step(random_actions(batch.masks, rng)).rewards
            frames.append(
                [array.tolist() for array in (batch.observations["observation"], batch.masks, rewards)]
            )
        return frames, bool(batch.matches[0]._shortcuts)

    (general, took_one), (short, took_two) = shown(10**9), shown(20)
    assert general == short and (took_one, took_two) == (False, True)


def test_a_game_that_only_a_time_limit_ends_gets_a_discount_that_fits_it():
    def gamma(*settings):
        return new_plan(
            load_config("quick", ["game.name=batched:tests.games.own:limited", *settings])
        ).config.appo.gamma

    assert (gamma(), gamma("appo.gamma=0.999"), gamma("game.options.truncate=false")) == (0.9, 0.999, 0.99)
