import http.client
import json
import re
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from neupl import UserError
from neupl.envs.tinyfighter.game import NOTHING, POSITION
from neupl.experiment.run_folder import find_run
from neupl.experiment.trained import open_run
from neupl.playing.match import Match
from neupl.playing.open_matches import OpenMatches
from tests.helpers import ROOT, browser_page, command, started

STORED = ROOT / "tests/stored/version1"
expect.set_options(timeout=60_000)


@contextmanager
def served(run):
    with started("play", run, "--no-browser") as process:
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


def test_in_poker_the_other_card_stays_hidden_until_the_end():
    table = OpenMatches(open_run(STORED / "nash"))
    state = table.answer("new", {"seat": 1})
    assert re.fullmatch("You know: [012][pb]", state["text"]) and [name for _, name in state["moves"]] == [
        "Pass",
        "Bet",
    ]
    assert table.answer("step", {"match": state["match"], "action": 1})["over"]


def test_new_games_in_one_tab_do_not_end_the_game_in_another():
    table = OpenMatches(open_run(find_run("example")))
    played, idle = (table.answer("new", {})["match"] for _ in range(2))
    for _ in range(20):
        table.answer("new", {})
        assert table.answer("step", {"match": played, "action": NOTHING})["match"] == played
    with pytest.raises(UserError, match="That match is over"):
        table.answer("look", {"match": idle})
