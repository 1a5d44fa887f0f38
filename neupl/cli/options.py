"""Options that several commands share."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Annotated

from typer import BadParameter, Option

LISTS = ("--against", "--versus", "--samplers")


def whole_number(text: str) -> int:
    """Also 1e6 and 1_000_000."""
    try:
        number = Decimal(str(text))
        if abs(number) < 10**18 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise BadParameter(f"{text!r} is not a whole number.")


def spread_lists(arguments: Sequence[str]) -> list[str]:
    """`--against A B` as `--against A --against B`, since an option takes one value."""
    spread: list[str] = []
    listing = ""
    for argument in arguments:
        if argument.startswith("-"):
            listing = name if (name := argument.partition("=")[0]) in LISTS else ""
        elif listing == "--samplers" and "=" in argument:  # an override
            listing = ""
        elif listing and spread[-1] != listing:
            spread.append(listing)
        spread.append(argument)
    return spread


Address = Annotated[
    str | None, Option(help="A Ray cluster's address. By default RAY_ADDRESS, or a private Ray.")
]
Backend = Annotated[
    str | None, Option(metavar="GAME", help="Play on rws or rws_meltingpot, whichever trained it.")
]
Episodes = Annotated[
    int | None,
    Option(parser=whole_number, metavar="N", help="For each pair: 1,000, or fewer in a large population."),
]
Exploiting = Annotated[
    bool, Option("--exploit", help="Train opponents to beat the run's trained player, its last mixture.")
]
ExploitAll = Annotated[bool, Option("--exploit-all", help="Do that for each earlier mixture too.")]
ExploitSteps = Annotated[
    int | None, Option(parser=whole_number, metavar="N", help="Each search's budget in frames.")
]
ExploitMinutes = Annotated[float | None, Option(help="Each search's budget in minutes.")]
ExploitMemory = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The attempts' recurrent state. By default the run's own, and in a long game at least 32.",
    ),
]
Skill = Annotated[float, Option(help="From 0, the random player, to 1, the full strength.")]
