"""`neupl.play`: a page on loopback where a person plays a population."""

import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

from neupl.basics.listener import Listener
from neupl.experiment.run_folder import find_run
from neupl.playing.server import Server


def play(run: str | Path, *, port: int = 0, browser: bool = True, listener: Listener | None = None) -> None:
    """Serves until Ctrl-C. Port 0 is any free one. The page is up while the run still loads."""
    listener, path = listener or Listener(), find_run(run)
    with Server(port) as server, suppress(KeyboardInterrupt):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            listener.notice(f"Play at {server.address} and leave with Ctrl-C.")
            if browser:
                threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
            from neupl.experiment.trained import open_run
            from neupl.playing.open_matches import OpenMatches

            with closing(OpenMatches(open_run(path, listener.notice))) as matches:
                server.answer_forever(matches.answer)
        finally:
            server.shutdown()
