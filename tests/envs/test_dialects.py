import random

import numpy as np
import pytest
from gymnasium import spaces

import neupl
from neupl.envs import make_batched
from neupl.envs.foreign.batch import Seat
from neupl.envs.foreign.options import Reading
from neupl.envs.foreign.spaces import Layout
from neupl.envs.probe import probe, random_actions
from tests.games.dialects import MASKS, NAMES, Bids
from tests.helpers import ROOT, SMALL, Notices, command

LOOSE, RLLIB = "pettingzoo:tests.games.dialects:", "rllib:tests.games.dialects:for_rllib"


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def episodes(name, options, seed=0, rewards="constant_sum"):
    """Each one's coin, the two bids, and what the first seat earned."""
    game, rng, played = make_batched(name, 1, seed, options, rewards), np.random.default_rng(0), []
    for _ in range(60):
        game.reset()
        coin, bids, earned, over = game.observations["observation"][0, 0, 1], np.zeros(2), 0, False
        while not over:
            actions = random_actions(game.masks, rng)
            bids += actions[0]  # a seat that waits plays 0
            step = game.advance(actions)
            earned, over = earned + step.rewards[0, 0], step.terminated[0]
        played.append((coin, *bids, earned))
    game.close()
    return played


EVERY_OUTCOME = {(c, a, b, a - b) for c in range(2) for a in range(3) for b in range(3) if c not in (a, b)}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (f"{LOOSE}Bids", {"key": key, "place": at})
            for key in MASKS
            for at in ("observation", "info", "method")
        ),
        *((f"{LOOSE}wrapped", {"pays": pays}) for pays in ("both", "last", "running total", "mixed")),
        (f"{LOOSE}Ancient", {}),
        (f"{LOOSE}converted", {}),
        (f"{LOOSE}OwnLast", {}),
        (RLLIB, {}),
        (RLLIB, {"turns": True}),
    ],
    ids=str,
)
def test_however_the_game_is_written_the_same_moves_are_legal_and_pay_the_same(name, options):
    assert set(episodes(name, options)) == EVERY_OUTCOME


def test_the_seed_decides_a_game_that_draws_globally_and_the_callers_draws_are_untouched():
    random.seed(5)
    np.random.seed(5)
    one, same, other = (episodes(f"{LOOSE}Bids", {}, seed) for seed in (1, 1, 2))
    assert one == same != other
    assert (random.random(), np.random.rand()) == (random.Random(5).random(), np.random.RandomState(5).rand())


def test_rewards_with_no_constant_sum_are_refused_until_the_difference_is_asked_for():
    for name, options in ((f"{LOOSE}Bids", {"fee": 0.5}), ("openspiel:matrix_pd", {})):
        with pytest.raises(neupl.UserError, match="game.rewards=difference"):
            probe(name, options)
    assert set(episodes(f"{LOOSE}Bids", {"fee": 0.5}, rewards="difference")) == EVERY_OUTCOME
    assert probe("openspiel:matrix_pd", {}, "difference").turn_based


def test_an_rllib_game_learns_its_best_reply_from_the_difference(shared_ray, tmp_path):
    settings = [f"game.name={RLLIB}", "game.options={turns: true, tip: 3}", "game.rewards=difference"]
    heard = Notices()
    neupl.train(
        "quick", [*SMALL, *settings, "population.size=1", "stop.env_steps=2e4"], out=tmp_path, listener=heard
    )
    assert "Mask: observation['action_mask']." in heard
    assert neupl.evaluate(tmp_path)["runs"][0]["vs_random"][0] == pytest.approx(0.75, abs=0.15)


def test_a_loaded_player_asks_for_a_mask_that_only_a_method_gives(train):
    run = train(
        f"game.name={LOOSE}Bids", "game.options={key: legal_actions, place: method}", "stop.env_steps=1"
    )
    player, env = neupl.load(run).agent(1), Bids("legal_actions", "method")
    seen = env.reset()[0]["sun"]
    assert {player(seen, "sun", {"legal_actions": env.legal_actions("sun")}) for _ in range(40)} == {
        0,
        1,
        2,
    } - {seen}
    with pytest.raises(neupl.UserError, match=r"env.legal_actions\(\)"):
        player(seen, "sun")


@pytest.mark.parametrize(
    ("space", "seen"),
    [
        (spaces.Discrete(3), -1),
        (spaces.Discrete(3, start=1), np.array([0])),
        (spaces.MultiDiscrete([2, 3]), [2, 0]),
        (spaces.MultiBinary(2), [0, 2]),
        (spaces.Box(0, 255, (12, 12), np.uint8), np.full((12, 12), 300)),
    ],
    ids=range(5),
)
def test_an_observation_outside_its_space_is_refused_by_name(space, seen):
    layout = Layout(NAMES, [spaces.Dict(board=space)] * 2, [spaces.Discrete(2)] * 2, Reading())
    with pytest.raises(neupl.UserError, match=r"moon's observation\['board'\] .* outside its declared space"):
        layout.show(Seat({"observation": np.zeros(layout.frame_size)}, np.ones(2)), 1, {"board": seen}, True)


def test_check_says_what_it_sees_or_what_stops_it():
    done = command("check", "quick", f"game.name={LOOSE}Bids", "game.options.key=avail_actions", cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")
    for words in (
        "sun, moon",
        "Discrete(3)",
        "info['avail_actions']",
        "reached 2",
        "frames a second",
        "Nothing would",
    ):
        assert words in done.stdout
    with pytest.raises(neupl.UserError, match="observation is 2, outside its declared space"):
        neupl.check("quick", [f"game.name={LOOSE}Bids", "game.options.shift=1"])
