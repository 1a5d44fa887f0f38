"""The commands on populations."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import neupl
from neupl.cli import matrix
from neupl.cli.options import (
    Address,
    Backend,
    Episodes,
    ExploitAll,
    Exploiting,
    ExploitMemory,
    ExploitMinutes,
    ExploitSteps,
    Skill,
    whole_number,
)
from neupl.cli.terminal import Terminal
from neupl.settings.player_names import FORMS
from neupl.workflows.exploit import Exploit

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(matrix.app, name="matrix")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"neupl {neupl.__version__}")
        raise typer.Exit


@app.callback()
def _neupl(
    version: Annotated[bool, Option("--version", callback=_show_version, is_eager=True)] = False,
) -> None:
    """Train a population of agents for a two-player zero-sum game, and measure how exploitable it is."""


@app.command()
def train(
    arguments: Annotated[
        list[str] | None,
        Argument(metavar="CONFIG [KEY=VALUE]...", help="A bundled name, such as quick, or a YAML file."),
    ] = None,
    out: Annotated[
        str | None,
        Option(metavar="RUN", help="A folder, or an s3:// or gs:// address. By default a new one in runs/."),
    ] = None,
    resume: Annotated[str | None, Option(metavar="RUN", help="Go on with this run.")] = None,
    or_resume: Annotated[bool, Option("--or-resume", help="If --out holds a run, go on with it.")] = False,
    address: Address = None,
) -> None:
    """Train a population. Ctrl-C saves and leaves."""
    from neupl.workflows.train import Stopped

    overrides = list(arguments or ())
    names_a_config = overrides and ("=" not in overrides[0] or Path(overrides[0]).is_file())
    config = overrides.pop(0) if names_a_config else None
    with Terminal() as terminal:
        try:
            neupl.train(
                config,
                overrides,
                out=out,
                resume=resume,
                or_resume=or_resume,
                address=address,
                listener=terminal,
            )
        except Stopped as stopped:
            terminal.notice(str(stopped))


@app.command()
def check(
    config: Annotated[str, Argument(help="A bundled name, such as quick, or a YAML file.")],
    overrides: Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...")] = None,
    trial: Annotated[
        bool,
        Option("--trial", help="Also train for some seconds, to test the learner and measure its speed."),
    ] = False,
    address: Address = None,
) -> None:
    """Say what neupl sees in a game, and what would stop it from training."""
    neupl.check(config, overrides or (), trial=trial, address=address, listener=Terminal())


@app.command()
def config(
    config: Annotated[str, Argument(help="A bundled name, such as quick, or a YAML file.")],
    overrides: Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...")] = None,
) -> None:
    """Print every setting that a run would get, as YAML, with the source of each."""
    terminal = Terminal()
    with redirect_stdout(sys.stderr):  # whatever a game prints
        neupl.config(config, overrides or (), listener=terminal)


@app.command()
def evaluate(
    runs: Annotated[list[str], Argument(metavar="RUN...", help="Run folders, which may still be training.")],
    against: Annotated[
        list[str] | None,
        Option(metavar="RUN...", help="As many runs again, paired with the first in order."),
    ] = None,
    versus: Annotated[
        list[str] | None, Option(metavar="PLAYER...", help=f"Fixed players to score against: {FORMS}.")
    ] = None,
    out: Annotated[str, Option(metavar="DIR", help="For results.json and report.html.")] = "report",
    episodes: Episodes = None,
    seed: int = 0,
    exploit: Exploiting = False,
    exploit_all: ExploitAll = False,
    exploit_steps: ExploitSteps = None,
    exploit_minutes: ExploitMinutes = None,
    exploit_memory: ExploitMemory = None,
    backend: Backend = None,
    address: Address = None,
) -> None:
    """Play the agents against each other, say how easy they are to beat, and write a report."""
    budget = _budget(exploit, exploit_all, exploit_steps, exploit_minutes, exploit_memory)
    with Terminal() as terminal:
        results = neupl.evaluate(
            runs,
            against=against or (),
            versus=versus or (),
            out=out,
            episodes=episodes,
            seed=seed,
            exploit=budget,
            backend=backend,
            address=address,
            listener=terminal,
        )
    _print_results(results, out, [*dict.fromkeys([*runs, *(against or ())])])


@app.command()
def study(
    config: Annotated[str, Argument(help="A bundled name, such as tinyfighter, or a YAML file.")],
    overrides: Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...")] = None,
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="The folder for the runs and the report. By default runs/CONFIG-study."),
    ] = None,
    replicates: Annotated[int, Option(parser=whole_number, metavar="N", help="Seeds for each.")] = 5,
    samplers: Annotated[
        list[str] | None,
        Option(
            metavar="NAME...", help="Of fp, afp, nash, pfsp, self and MODULE:FUNCTION. By default fp and afp."
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,C",
            help="Try each value. Repeat it for a grid. The sampler is then the config's.",
        ),
    ] = None,
    episodes: Episodes = None,
    exploit: Exploiting = False,
    exploit_all: ExploitAll = False,
    exploit_steps: ExploitSteps = None,
    exploit_minutes: ExploitMinutes = None,
    exploit_memory: ExploitMemory = None,
    address: Address = None,
) -> None:
    """Train samplers or settings on paired seeds, and compare them. Started again, it goes on."""
    from neupl.workflows.study import study_folder

    budget = _budget(exploit, exploit_all, exploit_steps, exploit_minutes, exploit_memory)
    with Terminal() as terminal:
        try:
            results = neupl.study(
                config,
                overrides or (),
                replicates=replicates,
                samplers=samplers or None,
                vary=vary or (),
                out=out,
                episodes=episodes,
                exploit=budget,
                address=address,
                listener=terminal,
            )
        except KeyboardInterrupt:
            terminal.notice("Stopped. The same command goes on from here.")
            raise
    folder = study_folder(config, out)
    _print_results(results, str(folder), [str(folder / "runs" / run["name"]) for run in results["runs"]])


@app.command()
def watch(
    run: Annotated[str, Argument(help="A run's folder or address.")],
    agents: Annotated[
        tuple[int, int] | None, Option(metavar="I J", help="0 is the random player. By default the last two.")
    ] = None,
    versus: Annotated[
        str | None, Option(metavar="PLAYER", help=f"A fixed player to take the second place: {FORMS}.")
    ] = None,
    out: Annotated[str, Option(metavar="FILE.gif", help="The file to write.")] = "replay.gif",
    seed: int = 0,
    backend: Backend = None,
) -> None:
    """Record one episode between two agents."""
    neupl.watch(run, agents, out=out, versus=versus, seed=seed, backend=backend, listener=Terminal())


@app.command()
def play(
    run: Annotated[str, Argument(help="A run folder, or a bundled population: example or champion.")],
    port: Annotated[int, Option(min=0, max=65535, help="By default any free one.")] = 0,
    browser: Annotated[bool, Option(help="Open the page.")] = True,
    skill: Skill = 1,
) -> None:
    """Play against a population in the browser. Ctrl-C ends it."""
    neupl.play(run, port=port, browser=browser, skill=skill, listener=Terminal())


@app.command()
def export(
    run: Annotated[str, Argument(help="A run's folder or address.")],
    out: Annotated[str, Option(metavar="FILE.onnx", help="The file to write. FILE.json will describe it.")],
    raw: Annotated[
        bool, Option("--raw", help="Take each part of your game's observation as it is, by its name.")
    ] = False,
    last_mixture: Annotated[
        bool, Option("--last-mixture", help="Hold only the agents that the trained player draws from.")
    ] = False,
    skill: Skill = 1,
) -> None:
    """Write the agents as one ONNX model, for a game engine or a browser."""
    neupl.export(run, out=out, raw=raw, last_mixture=last_mixture, skill=skill, listener=Terminal())


def _budget(wanted: bool, *given: Any) -> Exploit | bool:
    """Any option of the search asks for one."""
    return Exploit(*given) if wanted or Exploit(*given) != Exploit() else False


def _print_results(results: dict, out: str, paths: list[str]) -> None:
    from neupl.cli.results import print_results

    print_results(results, out, paths)
