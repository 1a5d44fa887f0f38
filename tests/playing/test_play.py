import http.client
import json
import re
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from neupl import UserError
from neupl.envs import make_batched
from neupl.envs.probe import random_actions
from neupl.envs.tinyfighter.game import NOTHING, POSITION
from neupl.experiment.storage.places import find_run
from neupl.experiment.trained import open_run
from neupl.playing.board import Board
from neupl.playing.board_rules import OWN, THEIRS, board_rules
from neupl.playing.match import Match
from neupl.playing.open_matches import MOST_MATCHES, OpenMatches
from tests.games.cards import Trumps
from tests.helpers import ROOT, browser_page, command, started

STORED = ROOT / "tests/stored/version1"
TINY = ("stop.env_steps=1", "appo.train_batch_size=64", "population.size=1", "resources.games_per_runner=2")
expect.set_options(timeout=60_000)


@contextmanager
def served(run, *more):
    with started("play", run, "--no-browser", *more) as process:
        yield re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
        process.terminate()
        assert (process.communicate(timeout=30)[0], process.returncode) == ("", 0)


@pytest.fixture(scope="module")
def example():
    with served("example") as address:
        yield address


def opened(page, address):
    """Returns the list that gets each frame's action and reply."""
    frames = []

    def hear(response):
        if response.url.endswith("/step"):
            frames.append((response.request.post_data_json["action"], response.json()))

    page.on("response", hear)
    page.goto(address)
    expect(page.locator("#new")).to_be_enabled()
    return frames


def wait_for(page, condition):
    for _ in range(1200):
        if condition():
            return
        page.wait_for_timeout(50)
    raise AssertionError("waited in vain")


def test_keys_move_the_fighter_and_a_game_is_played_to_its_end(example):
    with browser_page() as page:
        frames = opened(page, example)
        page.select_option("#agent", "1")
        page.check("#show")
        expect(page.locator("#headline")).to_have_text("Ready")
        page.wait_for_timeout(500)
        page.keyboard.down("ArrowRight")
        wait_for(page, lambda: len(frames) >= 3)
        page.keyboard.up("ArrowRight")
        assert frames[1][1]["fighters"][0]["place"] > frames[0][1]["fighters"][0]["place"]
        page.keyboard.press("Space")
        wait_for(page, lambda: 2 in [action for action, _ in frames])
        expect(page.locator("#chances")).to_contain_text("kick")
        expect(page.locator("#hint")).to_contain_text("That was agent 1")
        own, theirs = (fighter["health"] for fighter in frames[-1][1]["fighters"])
        assert float(page.inner_text("#score").replace("−", "-")) == pytest.approx(
            20 * (own - theirs), abs=0.01
        )


def test_keys_play_running_with_scissors():
    with served(STORED / "pixels") as address, browser_page() as page:
        frames, names = opened(page, address), open_run(STORED / "pixels").game.actions
        expect(page.locator("#inventory")).to_contain_text("33%")
        expect(page.locator("#marker")).to_be_visible()
        expect(page.locator("#reply")).to_contain_text("A tag counts only once")
        for key in ("w", "q", "Space"):
            page.keyboard.down(key)
        wait_for(page, lambda: "forward + turn left + tag" in [names[action] for action, _ in frames])


def test_another_game_is_played_by_buttons_and_its_names_stay_text(train, tmp_path):
    names = ["<img src=x onerror=alert(1)>", "<b>bold</b>"]
    (tmp_path / "game.csv").write_text(f",left,right\n{names[0]},1,1\n{names[1]},-1,-1\n")
    run = train(f"game.name=matrix:{tmp_path / 'game.csv'}", name="<i>run")
    with served(run) as address, browser_page() as page:
        opened(page, address)
        expect(page.locator("#moves button")).to_have_text(names)
        page.locator("#moves button").first.click()
        expect(page.locator("#headline")).to_have_text("You win")
        assert page.locator("b, i, #moves img").count() == 0 and "<i>run" in page.inner_text("#title")


def test_only_the_page_itself_is_answered(example):
    own = urlsplit(example)

    def status(path="/new", body="{}", method="POST", **headers):
        connection = http.client.HTTPConnection(own.hostname, own.port, timeout=60)
        connection.request(method, path, body, {"Content-Type": "application/json", **headers})
        return connection.getresponse().status

    assert status() == status(Origin=example.rstrip("/")) == status("/", None, "GET") == 200
    assert status(Host="other.example") == status("/", None, "GET", Host=f"other.example:{own.port}") == 403
    assert status(Origin="http://other.example") == status(Origin="null") == 403
    assert status(**{"Content-Type": "text/plain"}) == 415 and status(body=" " * 5000) == 413
    assert status("/../server.py", None, "GET") == 404
    assert status(body="[") == status(body=json.dumps({"agent": 99})) == status("/step") == 400
    taken = command("play", "example", "--no-browser", "--port", own.port)
    assert taken.returncode == 2 and "another --port" in taken.stderr


def test_the_person_sees_the_opponent_as_late_as_an_agent_does():
    match, true, shown = Match(open_run(find_run("example")), 0, 0, np.random.default_rng(0)), [], []
    for _ in range(30):
        match.play(NOTHING)
        true.append(match.game.fighters[0, 1, POSITION] / 60)
        shown.append(match.state(False)["fighters"][1]["place"])
    assert len(set(true)) > 1 and shown[4:] == pytest.approx(true[:-4], abs=1e-6)


def test_new_games_in_one_tab_do_not_end_the_game_in_another():
    table = OpenMatches(open_run(find_run("example")))
    restless, idle = (table.answer("new", {})["match"] for _ in range(2))
    for _ in range(2 * MOST_MATCHES):
        restless = table.answer("new", {"match": restless})["match"]
    assert table.answer("look", {"match": idle})["match"] == idle
    for _ in range(MOST_MATCHES):
        table.answer("new", {})
    with pytest.raises(UserError, match="That match is over"):
        table.answer("look", {"match": idle})


def test_a_reload_keeps_the_game_and_a_restart_never_joins_another():
    with browser_page() as page:
        with served("example") as address:
            frames = opened(page, address)
            page.keyboard.press("ArrowRight")
            wait_for(page, lambda: len(frames) > 3)
            page.reload()
            expect(page.locator("#notice")).to_contain_text("goes on where it was")
            page.keyboard.press("ArrowRight")
            wait_for(page, lambda: len(frames) > 12)
            page.evaluate("dispatchEvent(new Event('blur'))")
            assert len({reply["match"] for _, reply in frames}) == 1
        with served("example", "--port", urlsplit(address).port):
            opened(page.context.browser.new_page(), address)
            page.keyboard.press("ArrowRight")
            expect(page.locator("#hint")).to_contain_text("restarted")
            page.reload()
            expect(page.locator("#notice")).to_contain_text("Your last game is gone")


def test_a_menu_keeps_its_keys_and_enter_works_after_the_screens_keys(example):
    with browser_page() as page:
        frames = opened(page, example)
        page.focus("#agent")
        for key in ("ArrowDown", "ArrowDown", "ArrowLeft"):
            page.keyboard.press(key)
            page.wait_for_timeout(200)
        page.focus("#show")
        page.keyboard.press("Space")
        expect(page.locator("#spoiler")).to_be_visible()
        assert not frames and page.input_value("#agent") == "1"
        page.click("[data-key=right]")
        wait_for(page, lambda: frames)
        page.evaluate("dispatchEvent(new Event('blur'))")
        expect(page.locator("#headline")).to_have_text("Paused")
        page.keyboard.press("Enter")
        expect(page.locator("#banner")).to_be_hidden()


def test_poker_shows_cards_and_a_double_click_plays_one_move(train):
    with served(train("game.name=openspiel:leduc_poker", *TINY)) as address, browser_page() as page:
        frames = opened(page, address)
        for hand in range(1, 5):
            expect(page.locator(".card")).to_have_text([re.compile("[JQK][♠♥]"), "?"])
            expect(page.locator(".pot")).to_have_text("2")
            page.get_by_role("button", name="Call").dblclick(delay=60)
            expect(page.locator("#poker p")).to_contain_text(re.compile("You check. It (checks|bets)"))
            page.wait_for_timeout(400)
            assert [action for action, _ in frames] == [1] * hand
            page.click("#new")


def test_in_poker_the_other_card_stays_hidden_until_the_end():
    table = OpenMatches(open_run(STORED / "nash"))
    state = table.answer("new", {"seat": 1})
    assert state["poker"]["theirs"] == "?" and state["poker"]["own"] in "JQK" and "text" not in state
    end = table.answer("step", {"match": state["match"], "action": 1})["poker"]
    assert end["theirs"] in "JQK".replace(end["own"], "") and end["pot"] in (3, 4)


def test_a_users_game_shows_named_moves_and_only_the_seats_own_view_until_the_end(train):
    with (
        served(train("game.name=pettingzoo:tests.games.cards:Trumps", *TINY)) as address,
        browser_page() as page,
    ):
        opened(page, address)
        expect(page.locator("#moves button")).to_have_text(Trumps.action_names)
        expect(page.locator("#table th")).to_have_text(["stake", "hand", "lead"])
        for _ in range(2):
            assert "Both hands" not in page.content()
            page.locator("#moves button").first.click()
        expect(page.locator("#text")).to_contain_text("Both hands")


def test_connect_four_is_played_by_clicking_its_columns(train):
    run = train("game.name=openspiel:connect_four", *TINY)
    with served(run) as address, browser_page(viewport={"width": 390, "height": 800}) as page:
        frames, cells = opened(page, address), page.locator("#board .cell")
        expect(cells).to_have_count(42)
        cells.nth(2).click()
        expect(cells.nth(37)).to_have_class(re.compile("own"))
        expect(page.locator("#board .theirs.last")).to_have_count(1)
        assert frames[0][0] == 2 and "Your turn" in page.inner_text("#reply")
        assert page.locator("#moves button").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize(
    ("name", "options", "letters"),
    [
        ("tic_tac_toe", {}, ("x", "o")),
        ("connect_four", {}, ("x", "o")),
        ("hex", {"num_rows": 4, "num_cols": 5}, ("xyzX", "opqO")),
        ("breakthrough", {"rows": 6, "columns": 6}, ("b", "w")),
        ("othello", {}, None),
        ("go", {"board_size": 5}, None),
        ("chess", {}, None),
        ("checkers", {}, None),
    ],
)
def test_openspiels_boards_can_be_clicked_and_agree_with_its_own_text(name, options, letters, seat):
    game, rng = make_batched(f"openspiel:{name}", 1, 0, options), np.random.default_rng(1)
    board = Board(board_rules(game, seat), game)
    game.reset()
    while len(game.openspiel_state(0).history()) < 4 or game.masks[0, seat].sum() == 1:
        game.advance(random_actions(game.masks, rng))
    legal = np.flatnonzero(game.masks[0, seat]).tolist()
    scene, names = board.scene(legal), game.action_names(0, seat)
    assert {click["action"] for click in scene["clicks"]} == {
        a for a in legal if "pass" not in names[a].lower()
    }
    assert len({(click["source"], *click["targets"]) for click in scene["clicks"]}) == len(scene["clicks"])
    for owner, own in ((OWN, letters[seat]), (THEIRS, letters[1 - seat])) if letters else ():
        rows = str(game.openspiel_state(0)).splitlines()[: len(scene["rows"])]
        assert scene["owners"].count(owner) == sum(map("".join(rows).count, own))


@pytest.mark.parametrize(
    "name",
    ["tests.games.cards:Drop", "tests.games.boards:Stones", "pettingzoo.classic.connect_four_v3:env"],
)
def test_a_users_board_shows_a_piece_where_it_was_clicked(train, name):
    table = OpenMatches(open_run(train(f"game.name=pettingzoo:{name}", *TINY)))
    state = table.answer("new", {"seat": 1})
    assert [state["board"]["owners"][cell] for cell in state["board"]["last"]] == [THEIRS]
    click = next(c for c in state["board"]["clicks"] if state["board"]["last"][0] not in c["targets"])
    after = table.answer("step", {"match": state["match"], "action": click["action"]})["board"]
    (own,) = (cell for cell, owner in enumerate(after["owners"]) if owner == OWN)
    assert own in click["targets"] and (len(click["targets"]) == 1 or own in after["rows"][-1])


def test_the_page_shows_an_adaptive_agents_belief(train):
    scripts = [f"script:neupl.envs.rws.scripts:{kind}" for kind in ("rock", "paper")]
    run = train("game.name=rws", "population.sampler=simplex", f"population.opponents={scripts}", *TINY)
    with served(run) as address, browser_page() as page:
        opened(page, address)
        expect(page.locator("#belief")).to_contain_text("rock50%paper50%")
