"""Continuous and very large action spaces."""

import numpy as np
import pytest
from scipy.stats import kstest

from neupl.basics.errors import UserError
from neupl.envs import make_batched
from neupl.envs.catalogue import make_reader
from neupl.envs.probe import probe, random_actions
from neupl.evaluation.matches import Arena, play_matches
from neupl.opponents.catalogue import open_opponent
from neupl.settings.schema import Game
from tests.games.continuous import SPACES, duel_exploitability, total

LARGER = "pettingzoo:tests.games.continuous:Larger"


def reader_actions(options, count, pick=lambda legal, rng: rng.choice(legal), info=None):
    reader, rng = make_reader(LARGER, options), np.random.default_rng(0)
    for _ in range(count):
        reader.read(np.zeros(1), "near", info or {})
        yield reader.action(lambda view: pick(np.flatnonzero(view["action_mask"]), rng), "near", rng)


@pytest.mark.parametrize(
    ("near", "far", "parts", "outputs"),
    [
        ("eight", None, 8, 8 * 21),
        ("scalar", None, 1, 21),
        ("whole", None, 2, 7 + 21),
        ("many", None, 8, 80),
        ("switches", None, 20, 40),
        ("mixed", "plain", 3, 45),
        ("plain", "mixed", 3, 45),
    ],
)
def test_a_game_gets_only_actions_of_its_space_from_outputs_that_add_up(near, far, parts, outputs):
    options = {"near": near, "far": far}
    spec = probe(LARGER, options)  # the game itself refuses what is outside its space
    assert (spec.parts, len(spec.actions)) == (parts, outputs) and spec.choices <= 1
    for pick in (lambda legal, rng: legal[0], lambda legal, rng: legal[-1]):
        assert all(map(SPACES[near].contains, reader_actions(options, 50, pick)))


def test_the_random_player_is_uniform_over_the_space():
    times = [(float(action) - 0.1) / 0.6 for action in reader_actions({"near": "scalar"}, 3000)]
    assert kstest(times, "uniform").pvalue > 0.01
    assert duel_exploitability(times) == pytest.approx(2**-0.5 - 0.5, abs=0.02)
    small, large = np.array([*reader_actions({"near": "whole"}, 1000)]).T
    assert set(small) == set(range(-3, 4)) and kstest(large / 100_000, "uniform").pvalue > 0.01


def test_a_step_sees_its_own_earlier_parts_and_none_of_the_other_seats():
    game = make_batched(LARGER, 1)
    game.reset()
    assert not game.advance(np.array([[0, 20]])).terminated[0]
    assert game.observations["observation"][0, :, -16:-13].tolist() == [[1, -1, 0], [1, 1, 0]]
    assert np.flatnonzero(game.masks[0, 0]).tolist() == list(range(21, 42))


def test_a_game_that_restarts_within_a_frame_still_gets_whole_actions():
    game, rng = make_batched(LARGER, 3, 0, {"near": "mixed", "mask": [0, 1, 0]}), np.random.default_rng(0)
    game.reset()
    game.advance(random_actions(game.masks, rng))
    game.restart(np.array([1]))
    steps = [game.advance(random_actions(game.masks, rng)) for _ in range(2)]
    assert [step.terminated.tolist() for step in steps] == [[False] * 3, [True] * 3]


def test_a_mask_covers_the_discrete_parts():
    for mask in (np.array([0, 1, 0]), {"use": (np.array([0, 1, 0]),)}):
        actions = [*reader_actions({"near": "mixed"}, 30, info={"action_mask": mask})]
        assert {action["use"] for action in actions} == {(2,)} and len(set(map(total, actions))) == 30


def test_a_scripts_action_is_played_as_it_is_and_checked():
    def against_itself(script):
        player = open_opponent(f"script:tests.games.continuous:{script}", game, None, print).make_player
        return play_matches(Arena(game.make, 4, None, (player,)), np.array([(-1, -1)]), 8, rng).outcomes

    game, rng = Game(name=LARGER), np.random.default_rng(0)
    assert against_itself("precise").tolist() == [[0, 8, 0]]  # any jitter would decide them
    with pytest.raises(UserError, match="is no action of this game"):
        against_itself("too_large")


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("unbounded", r"unbounded.*Declare the range.*Box\(-1, 1"),
        ("enormous", "10,000 parts, and the limit is 64. Declare fewer"),
        ("text", "Text.*Declare a Box"),
    ],
)
def test_a_space_that_cannot_be_played_is_refused_with_what_to_declare(space, message):
    with pytest.raises(UserError, match=message):
        probe(LARGER, {"near": space})
