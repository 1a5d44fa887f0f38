"""`neupl.watch`: two agents of a run, as a GIF."""

from pathlib import Path

from neupl.basics.errors import UserError
from neupl.basics.files import make_folder, replace_bytes
from neupl.basics.listener import Listener
from neupl.experiment.run_folder import find_run
from neupl.workflows.evaluate import check_options


def watch(
    run: str | Path,
    agents: tuple[int, int] | None = None,
    *,
    out: str | Path,
    seed: int = 0,
    backend: str | None = None,
    listener: Listener | None = None,
) -> Path:
    """Agent 0 is the random player. By default the last agent plays the one before it."""
    listener, file, path = listener or Listener(), Path(out).expanduser(), find_run(run)
    check_options(1, seed)
    if file.suffix.lower() != ".gif" or file.is_dir():
        raise UserError(f"--out must be a file whose name ends in .gif, not {file}.")
    from neupl.experiment.trained import open_run
    from neupl.report.replay import player_name, record

    trained = open_run(path, listener.notice)
    first, second = agents or (trained.size, trained.size - 1)
    for agent in (first, second):
        trained.require_agent(agent)
    replay = record(trained.on_backend(backend) if backend else trained, first, second, seed)
    make_folder(file.parent)
    replace_bytes(file, replay.gif)
    listener.notice(
        f"Wrote {file}: {player_name(first)} earns {replay.first_return:+z.3g} against "
        f"{player_name(second)} in {replay.frames} frames."
    )
    return file
