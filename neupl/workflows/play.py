"""`neupl.play`: a page on loopback where a person plays a population."""

import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

from neupl.basics.listener import Listener
from neupl.experiment.storage.places import find_run
from neupl.playing.server import Server
from neupl.settings.player_names import checked_skill


def play(
    run: str | Path,
    *,
    port: int = 0,
    browser: bool = True,
    skill: float = 1,
    listener: Listener | None = None,
) -> None:
    """Serves a page on which you play against the run, until Ctrl-C. Port 0 is any free one.

    `skill` is the level that the page starts with.
    """
    listener, path, skill = listener or Listener(), find_run(run), checked_skill(skill)
    with Server(port) as server, suppress(KeyboardInterrupt):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            listener.notice(f"Play at {server.address} and leave with Ctrl-C.")
            if browser:
                threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
            from neupl.experiment.trained import open_run
            from neupl.playing.open_matches import OpenMatches

            with closing(OpenMatches(open_run(path, listener.notice), skill, listener.notice)) as matches:
                server.answer_forever(matches.answer)
        finally:
            server.shutdown()
