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
    out: Annotated[Path | None, Option(help="The run's folder. By default a new one in runs/.")] = None,
    resume: Annotated[Path | None, Option(metavar="RUN", help="Go on with this run.")] = None,
    address: Address = None,
) -> None:
    """Train a population. Ctrl-C saves and leaves."""
    from neupl.workflows.train import Stopped

    overrides = list(arguments or ())
    names_a_config = overrides and ("=" not in overrides[0] or Path(overrides[0]).is_file())
    config = overrides.pop(0) if names_a_config else None
    with Terminal() as terminal:
        try:
            neupl.train(config, overrides, out=out, resume=resume, address=address, listener=terminal)
        except Stopped as stopped:
            terminal.notice(str(stopped))


@app.command()
def check(
    config: Annotated[str, Argument(help="A bundled name, such as quick, or a YAML file.")],
    overrides: Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...")] = None,
) -> None:
    """Say what neupl sees in a game, and what would stop it from training."""
    neupl.check(config, overrides or (), listener=Terminal())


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
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Run folders, which may still be training.")],
    against: Annotated[
        list[Path] | None,
        Option(metavar="RUN...", help="As many runs again, paired with the first in order."),
    ] = None,
    versus: Annotated[
        list[str] | None, Option(metavar="PLAYER...", help=f"Fixed players to score against: {FORMS}.")
    ] = None,
    out: Annotated[Path, Option(help="The folder for results.json and report.html.")] = Path("report"),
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
    """Play the agents against each other, say how exploitable they are, and write a report."""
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
    _print_results(results, out)


@app.command()
def study(
    config: Annotated[str, Argument(help="A bundled name, such as tinyfighter, or a YAML file.")],
    overrides: Annotated[list[str] | None, Argument(metavar="[KEY=VALUE]...")] = None,
    out: Annotated[
        Path | None, Option(help="The folder for the runs and the report. By default runs/CONFIG-study.")
    ] = None,
    replicates: Annotated[int, Option(parser=whole_number, metavar="N", help="Seeds for each sampler.")] = 5,
    samplers: Annotated[
        list[str] | None,
        Option(metavar="NAME...", help="Two or more of fp, afp, nash, self. [default: fp afp]"),
    ] = None,
    episodes: Episodes = None,
    exploit: Exploiting = False,
    exploit_all: ExploitAll = False,
    exploit_steps: ExploitSteps = None,
    exploit_minutes: ExploitMinutes = None,
    exploit_memory: ExploitMemory = None,
    address: Address = None,
) -> None:
    """Train samplers on paired seeds, and compare each two. Started again, it goes on where it stopped."""
    from neupl.workflows.study import study_folder

    budget = _budget(exploit, exploit_all, exploit_steps, exploit_minutes, exploit_memory)
    with Terminal() as terminal:
        try:
            results = neupl.study(
                config,
                overrides or (),
                replicates=replicates,
                samplers=samplers or ("fp", "afp"),
                out=out,
                episodes=episodes,
                exploit=budget,
                address=address,
                listener=terminal,
            )
        except KeyboardInterrupt:
            terminal.notice("Stopped. The same command goes on from here.")
            raise
    _print_results(results, study_folder(config, out))


@app.command()
def watch(
    run: Annotated[Path, Argument(help="A run folder.")],
    agents: Annotated[
        tuple[int, int] | None, Option(metavar="I J", help="0 is the random player. By default the last two.")
    ] = None,
    out: Annotated[Path, Option(help="The GIF to write.")] = Path("replay.gif"),
    seed: int = 0,
    backend: Backend = None,
) -> None:
    """Record one episode between two agents."""
    neupl.watch(run, agents, out=out, seed=seed, backend=backend, listener=Terminal())


@app.command()
def play(
    run: Annotated[Path, Argument(help="A run folder, or a bundled population: example or champion.")],
    port: Annotated[int, Option(min=0, max=65535, help="By default any free one.")] = 0,
    browser: Annotated[bool, Option(help="Open the page.")] = True,
) -> None:
    """Play against a population in the browser. Ctrl-C ends it."""
    neupl.play(run, port=port, browser=browser, listener=Terminal())


@app.command()
def export(
    run: Annotated[Path, Argument(help="A run folder.")],
    out: Annotated[Path, Option(metavar="FILE.onnx", help="The file to write.")],
) -> None:
    """Write all the agents as one ONNX model."""
    neupl.export(run, out=out, listener=Terminal())


def _budget(wanted: bool, *given: Any) -> Exploit | bool:
    """Any option of the search asks for one."""
    return Exploit(*given) if wanted or Exploit(*given) != Exploit() else False


def _print_results(results: dict, folder: Path) -> None:
    from neupl.cli.results import print_results

    print_results(results, folder)
