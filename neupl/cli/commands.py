"""The commands on populations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import neupl
from neupl.cli.terminal import Terminal

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Address = Annotated[
    str | None, Option(help="A Ray cluster's address. By default RAY_ADDRESS, or a private Ray.")
]


def spread_against(arguments: Sequence[str]) -> list[str]:
    """`--against A B` as `--against A --against B`, since an option takes one value."""
    spread: list[str] = []
    listing = False
    for argument in arguments:
        if argument.startswith("-"):
            listing = argument.partition("=")[0] == "--against"
        elif listing and spread[-1] != "--against":
            spread.append("--against")
        spread.append(argument)
    return spread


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
