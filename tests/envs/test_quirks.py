"""Games that would otherwise be misread without a word."""

import numpy as np
import pytest
from gymnasium import spaces

import neupl
from neupl.envs import make_batched
from neupl.envs.foreign.actions import Actions
from neupl.envs.probe import random_actions
from neupl.settings.loading import load_config
from neupl.workflows.planning import new_plan
from tests.games import quirks
from tests.helpers import ROOT

QUIRKY = "pettingzoo:tests.games.quirks:"


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def begun(name, games=64, **options):
    game = make_batched(name if ":" in name else QUIRKY + name, games, 0, options)
    game.reset()
    return game


def suits(game):
    return game.observations["observation"][:, :, :4].argmax(axis=2)


@pytest.mark.parametrize(
    ("name", "clue"),
    [
        ("InTheClass", "InTheClass.suits"),
        ("UnseededInTheClass", "InTheClass.suits"),
        ("InTheModule", "quirks.TABLE"),
        ("DefaultArgument", "share state"),
        ("the_one", "the same object"),
    ],
)
def test_copies_that_share_state_are_refused_with_the_culprit(name, clue):
    with pytest.raises(neupl.UserError, match=f"many copies .*{clue}"):
        neupl.check("quick", [f"game.name={QUIRKY}{name}"])


def test_copies_may_share_a_generator_or_a_tally(recwarn):
    assert len(set(suits(begun("SharesOnlyDice"))[:, 0])) == 4 and not recwarn


def test_a_game_that_ignores_its_seed_is_played_with_a_warning():
    with pytest.warns(UserWarning, match="cannot tell whether its copies are independent"):
        begun("NeverRepeats")


@pytest.mark.parametrize("key", ["action_mask", "mask"])
@pytest.mark.parametrize(("legal", "illegal"), [(1, 0), (0, -np.inf), (0, -1e9)])
def test_a_mask_to_add_to_logits_allows_what_flags_would(legal, illegal, key):
    game = begun("Masked", legal=legal, illegal=illegal, key=key)
    wanted = (np.arange(4) != suits(game)[..., None]) | (suits(game) == 3)[..., None]
    assert np.array_equal(game.masks, wanted) and (suits(game) == 3).all(axis=1).any()


@pytest.mark.parametrize(
    ("space", "mask", "legal"),
    [
        (spaces.Discrete(3), np.log(np.array([1, 0, 1]) + 1e-8), [0, 2]),
        (spaces.Discrete(3), [1, -1, 1], [0, 2]),
        (spaces.MultiDiscrete([2, 3]), (np.zeros(2), np.array([-np.inf, 0, -np.inf])), [1, 4]),
        (spaces.MultiDiscrete([3, 4, 2]), np.arange(12).reshape(3, 4) == 5, [10, 11]),
    ],
)
def test_other_spellings_of_a_mask(space, mask, legal):
    assert np.flatnonzero(Actions(space).from_flags(mask)).tolist() == legal


def test_rewards_that_are_left_standing_are_paid_once():
    game, rng = begun("Tolls", 4), np.random.default_rng(0)
    for _ in range(100):
        actions, moving = random_actions(game.masks, rng), game.masks[:, 1].sum(axis=1) > 1
        assert np.array_equal(game.step(actions).rewards[:, 1], actions[:, 1] * moving)


def test_check_gives_the_length_of_a_game_that_always_lasts_as_long():
    assert neupl.check("quick", [f"game.name={QUIRKY}Tolls"])["episode length"].startswith("31 frames")


@pytest.mark.parametrize("form", ["board", "faint", "huge", "count", "counts"])
def test_inputs_are_scaled_by_what_is_seen(form):
    plan = new_plan(load_config("quick", [f"game.name={QUIRKY}Shown", f"game.options.form={form}"]))
    game = plan.config.game.make(64, 0)
    game.reset()
    assert not plan.game.pixel_shape and plan.game.vector_size <= 204
    assert 0.5 < game.observations["observation"][:, :, :-4].max() <= 1


def test_a_true_picture_stays_one_and_a_stored_run_keeps_its_reading():
    plan = new_plan(load_config("quick", [f"game.name={QUIRKY}Shown", "game.options.form=picture"]))
    assert plan.game.pixel_shape and "observation_bounds" not in plan.config.game.options
    assert begun("Shown", form="board").spec.pixel_shape, "options without the key, as earlier runs have"


def test_a_board_of_small_codes_is_learned_and_played_from_its_raw_form(train):
    settings = ["game.options.form=board", "population.size=1", "stop.env_steps=15000"]
    player = neupl.load(train(f"game.name={QUIRKY}Shown", *settings)).agent(1, seed=0)
    game = quirks.Shown("board")
    right = [player(game.reset(seed)[0]["bo"], "bo") == game.suits["bo"] for seed in range(100)]
    assert np.mean(right) > 0.9


def test_the_part_that_is_past_the_limit_is_named():
    with pytest.raises(neupl.UserError, match=r"largest part is observation\['suit'\], with 160,000"):
        begun("Shown", form="too large")


def test_a_player_with_an_empty_mask_waits():
    at_once, in_turns = begun("tic_tac_toe_at_once"), begun("pettingzoo:pettingzoo.classic.tictactoe_v3:env")
    rng, won = np.random.default_rng(0), 0
    for _ in range(20):
        assert np.array_equal(at_once.masks, in_turns.masks)
        actions = random_actions(in_turns.masks, rng)
        ours, theirs = at_once.step(actions), in_turns.step(actions)
        assert np.array_equal(ours.rewards, theirs.rewards)
        won += np.count_nonzero(ours.rewards)
    assert won


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("Boxed", {"box": box}) for box in ("array", "tensor", "list")),
        *((f"{family}:tests.games.quirks:ByPlayer", {}) for family in ("gymnasium", "rllib", "pettingzoo")),
    ],
    ids=str,
)
def test_however_a_game_pays_naming_the_suit_scores(name, options):
    game = begun(name, **options)
    step = game.advance((suits(game) + [0, 1]) % 4)
    assert (step.rewards == [1, -1]).all() and step.terminated.all()


def test_a_reward_of_two_numbers_and_a_game_of_one_player_are_refused():
    with pytest.raises(neupl.UserError, match="A reward must be one number"):
        begun("Boxed", 1, box="pair").advance(np.zeros((1, 2), int))
    with pytest.raises(neupl.UserError, match="a game of one player"):
        begun("gymnasium:gymnasium.envs.classic_control:CartPoleEnv")
