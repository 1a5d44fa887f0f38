"""OpenSpiel's bots, and the scripts that come with our games."""

import numpy as np
import pyspiel
import pytest

from neupl.basics.errors import UserError
from neupl.envs import make_batched
from neupl.envs.probe import random_actions
from neupl.envs.rws import scripts
from neupl.evaluation.matches import Arena, play_matches
from neupl.opponents.catalogue import open_opponent
from neupl.settings.loading import load_config
from neupl.settings.schema import Game

SPECIALISTS = [f"script:neupl.envs.rws.scripts:{kind}" for kind in ("rock", "paper", "scissors")]


def played(game, names, pairs, episodes):
    game = Game(name=game)
    fixed = tuple(open_opponent(name, game, None, print).make_player for name in names)
    return play_matches(
        Arena(game.make, 64, None, fixed), np.array(pairs), episodes, np.random.default_rng(0)
    )


@pytest.mark.parametrize("names", [("copybot", "rotatebot"), ("freqbot2", "pibot"), ("rockbot", "copybot")])
def test_bots_that_draw_nothing_earn_what_they_do_in_openspiels_own_loop(names):
    state = pyspiel.load_game(
        "repeated_game(stage_game=matrix_rps(),num_repetitions=1000)"
    ).new_initial_state()
    bots = [pyspiel.make_roshambo_bot(seat, name) for seat, name in enumerate(names)]
    while not state.is_terminal():
        state.apply_actions([bot.step(state) for bot in bots])
    found = played("roshambo", [f"bot:{name}" for name in names], [(-1, -2)], 130).returns
    assert (found.mean[0], found.stderr[0]) == (state.returns()[0], 0)


def test_a_seed_decides_what_a_bot_draws():
    one, same = (played("roshambo", ["bot:randbot", "bot:r226bot"], [(-1, -2)], 4).returns for _ in range(2))
    assert one == same and one.stderr > 0


def test_a_seat_sees_the_latest_throws_from_its_own_side():
    game = make_batched("roshambo", 1)
    game.reset()
    game.advance(np.array([[0, 1]]))
    assert game.advance(np.array([[2, 1]])).rewards.tolist() == [[1, -1]]
    assert [np.flatnonzero(seen).tolist() for seen in game.observations["observation"][0]] == [
        [7, 10, 45],
        [5, 12, 45],
    ]


def test_the_config_leaves_ten_bots_out():
    bots = {f"bot:{name}" for name in pyspiel.roshambo_bot_names()}
    assert len(bots - set(met := load_config("roshambo").population.opponents)) == 10 and set(met) < bots


def test_openspiels_other_games_take_its_registered_bots():
    assert played("openspiel:connect_four", ["bot:uniform_random"], [(-1, 0)], 20).outcomes.sum() == 20


@pytest.mark.parametrize(
    ("game", "name", "message"),
    [
        ("roshambo", "bot:greenburg", "Did you mean greenberg"),
        ("openspiel:kuhn_poker", "bot:greenberg", "no bot 'greenberg'"),
        ("tinyfighter", "bot:greenberg", "plays only roshambo"),
        ("tinyfighter", SPECIALISTS[0], "play only rws"),
    ],
)
def test_a_player_that_does_not_fit_the_game_is_refused(game, name, message):
    with pytest.raises(UserError, match=message):
        open_opponent(name, Game(name=game), None, print)


def test_each_specialist_collects_its_item_and_loses_to_the_next():
    matches = played("rws", SPECIALISTS, [(-1, -2), (-2, -3), (-3, -1)], 60)
    assert (matches.returns.mean < -30).all() and (matches.summaries[:, 0].diagonal() > 0.7).all()


def test_a_specialist_moves_the_same_alone_as_in_a_batch():
    game, rng = make_batched("rws", 1), np.random.default_rng(0)
    game.reset()
    alone, batch = (
        scripts.Player(1, np.random.default_rng(1)),
        scripts.paper.for_a_batch(game, np.random.default_rng(1)),
    )
    for _ in range(60):
        batch.act(np.array([0]), (actions := random_actions(game.masks, rng)).reshape(-1))
        assert actions[0, 0] == alone(*game.own_view(0, 0))
        game.advance(actions)
    assert game.summaries[0, 0].argmax() == 1
