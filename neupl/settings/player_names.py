"""A PLAYER, as `--versus` and `population.opponents` take it."""

from pathlib import Path
from typing import NamedTuple

from neupl.basics.errors import UserError

FORMS = "random, run:FOLDER, run:FOLDER:AGENT, script:MODULE:FACTORY, bot:NAME or mcts:SIMULATIONS"
MAX_SIMULATIONS = 1_000_000


class PlayerName(NamedTuple):
    kind: str
    argument: str = ""
    number: int | None = None


def parse_player(name: str) -> PlayerName:
    kind, _, rest = name.strip().partition(":")
    kind, (head, _, tail) = kind.lower(), rest.rpartition(":")
    number = int(tail) if tail.isdecimal() and len(tail) < 10 else None
    if kind == "random" and not rest or kind == "script" and head and tail or kind == "bot" and rest:
        return PlayerName(kind, rest)
    if kind == "run" and rest:
        names_an_agent = head and number is not None and not Path(rest).exists()
        return PlayerName(kind, head, number) if names_an_agent else PlayerName(kind, rest)
    if kind == "mcts" and not head and number is not None and 2 <= number <= MAX_SIMULATIONS:
        return PlayerName(kind, number=number)
    limits = f" SIMULATIONS is from 2 to {MAX_SIMULATIONS:,}." * (kind == "mcts")
    raise UserError(f"{name!r:.100} is no player. Give {FORMS}.{limits}")
