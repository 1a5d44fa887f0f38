import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

from neupl import envs
from neupl.envs.probe import random_actions
from neupl.envs.tinyfighter.game import HEALTH, KICK, LEFT, NOTHING, POSITION, RIGHT


def fight(distance, games=1, **options):
    game = envs.make_batched(
        "tinyfighter", games, 0, {"start_min": distance // 2, "start_max": distance // 2, **options}
    )
    game.reset()
    return game


def play(game, *frames):
    return [float(game.advance(np.array([actions])).rewards[0, 0]) for actions in frames]


def test_passes_pettingzoos_own_tests():
    parallel_api_test(envs.make("tinyfighter"), num_cycles=700)
    parallel_seed_test(lambda: envs.make("tinyfighter"))


def test_a_kick_lands_once_on_its_fourth_frame_and_pushes_both_apart():
    game = fight(22)
    assert play(game, (KICK, NOTHING), *[(NOTHING, NOTHING)] * 10) == [0, 0, 0, 4] + [0] * 7
    assert game.fighters[0, :, POSITION].tolist() == [-19, 19]
    assert game.fighters[0, :, HEALTH].tolist() == [100, 80]


def test_a_kick_out_of_reach_misses_but_meets_a_leg():
    assert not any(play(fight(24), (KICK, NOTHING), *[(NOTHING, NOTHING)] * 10))
    assert sum(play(fight(34), (KICK, NOTHING), (NOTHING, KICK), *[(NOTHING, NOTHING)] * 10)) == 4


def test_two_kicks_at_once_both_land():
    game = fight(22)
    play(game, (KICK, KICK), *[(NOTHING, NOTHING)] * 4)
    assert game.fighters[0, :, HEALTH].tolist() == [80, 80]


def test_a_kick_takes_eleven_frames_and_a_stun_six():
    game, free = fight(22), []
    for frame in range(12):
        play(game, (KICK if frame == 0 else NOTHING, NOTHING))
        free.append(game.masks[0, :, KICK].tolist())
    assert [kicker for kicker, _ in free] == [False] * 10 + [True] * 2
    assert [victim for _, victim in free] == [True] * 3 + [False] * 6 + [True] * 3


def test_running_out_of_time_is_a_true_ending():
    game = fight(40, frames=3)
    steps = [game.advance(np.array([[NOTHING, NOTHING]])) for _ in range(3)]
    assert [bool(step.terminated[0]) for step in steps] == [False, False, True]
    assert not steps[-1].truncated[0]


@given(st.integers(0, 1000), st.booleans())
def test_the_game_is_zero_sum_and_swapping_seats_swaps_the_outcome(seed, mirror):
    game, swapped = (fight(30, games=8, mirror=mirror) for _ in range(2))
    rng = np.random.default_rng(seed)
    reflect = np.array([LEFT, RIGHT, KICK, NOTHING] if mirror else [RIGHT, LEFT, KICK, NOTHING])
    for _ in range(120):
        actions = random_actions(game.masks, rng)
        step, other = game.step(actions), swapped.step(reflect[actions[:, ::-1]])
        assert not step.rewards.sum(axis=1).any()
        assert np.array_equal(step.rewards, other.rewards[:, ::-1])
        assert (np.diff(game.fighters[:, :, POSITION]) >= 10).all()
        if mirror:
            assert np.array_equal(
                game.observations["observation"], swapped.observations["observation"][:, ::-1]
            )


@pytest.mark.parametrize("action", [LEFT, RIGHT, KICK])
@pytest.mark.parametrize("watcher", [0, 1])
def test_nothing_of_the_opponent_shows_for_four_frames(action, watcher):
    game, same = fight(60, games=2), []
    for frame in range(10):
        actions = np.full((2, 2), NOTHING)
        if frame == 2:
            actions[1, 1 - watcher] = action
        game.advance(actions)
        seen, masks = game.observations["observation"][:, watcher], game.masks[:, watcher]
        same.append(np.array_equal(*seen) and np.array_equal(*masks))
    assert same.index(False) == 2 + 4


def test_a_new_episode_shows_nothing_of_the_last():
    used, fresh = fight(22), fight(22)
    play(used, (KICK, RIGHT), *[(NOTHING, LEFT)] * 8)
    used.reset()
    for _ in range(6):
        assert np.array_equal(used.observations["observation"], fresh.observations["observation"])
        play(used, (NOTHING, NOTHING)), play(fresh, (NOTHING, NOTHING))


def test_the_picture_shows_lost_health():
    game = fight(22)
    before = game.render(0)
    play(game, (KICK, NOTHING), *[(NOTHING, NOTHING)] * 4)
    after = game.render(0)
    assert before.dtype == np.uint8 and before.shape[2] == 3
    assert np.array_equal(before[12:26, :200], after[12:26, :200])
    assert not np.array_equal(before[12:26, 280:], after[12:26, 280:])
