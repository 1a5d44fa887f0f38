"""`neupl.watch`: two agents of a run, as a GIF."""

from pathlib import Path

from neupl.basics.listener import Listener
from neupl.experiment.storage.address import returned
from neupl.experiment.storage.places import find_run, output_file, write_file
from neupl.settings.player_names import short_names
from neupl.workflows.evaluate import check_options


def watch(
    run: str | Path,
    agents: tuple[int, int] | None = None,
    *,
    out: str | Path,
    versus: str | None = None,
    seed: int = 0,
    backend: str | None = None,
    listener: Listener | None = None,
) -> Path | str:
    """Records one episode. By default the last agent plays the one before it; agent 0 is the random player.

    `versus` names a fixed player to take the second one's place. An adaptive agent plays its first opponent.
    """
    listener, file, path = listener or Listener(), output_file(out, ".gif"), find_run(run)
    check_options(1, seed)
    from neupl.evaluation.assess import arena_of
    from neupl.experiment.trained import open_run
    from neupl.opponents.catalogue import opponent_for, own_opponents
    from neupl.report.replay import player_name, record

    trained = open_run(path, listener.notice)
    trained = trained.on_backend(backend) if backend else trained
    first, second = agents or (trained.size, trained.size - 1)
    for agent in (first, second):
        trained.require_agent(agent)
    fixed = [opponent_for(trained, versus, listener.notice)] if versus else []
    if trained.config.population.adaptive and not (versus or agents):
        fixed = own_opponents(trained, listener.notice)
    name = short_names([fixed[0].name])[0] if fixed else player_name(second)
    arena = arena_of(trained, *(each.make_player for each in fixed[:1]))
    replay = record(trained, first, -1 if fixed else second, seed, arena, name)
    write_file(file, replay.gif)
    listener.notice(
        f"Wrote {file}: {player_name(first)} earns {replay.first_return:+z.3g} against "
        f"{name} in {replay.frames} frames."
    )
    return returned(file)
