"""A PLAYER, as `--versus` and `population.opponents` take it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from neupl.basics.errors import UserError

FORMS = (
    "random, run:FOLDER, run:FOLDER:AGENT, skill:LEVEL:FOLDER, script:MODULE:FACTORY, bot:NAME or "
    "mcts:SIMULATIONS"
)
MAX_SIMULATIONS = 1_000_000


class PlayerName(NamedTuple):
    kind: str
    argument: str = ""
    number: int | None = None
    skill: float | None = None  # of a run's last mixture. With no `argument`, that is the run being evaluated


def parse_player(name: str) -> PlayerName:
    kind, _, rest = name.strip().partition(":")
    kind, (head, _, tail) = kind.lower(), rest.rpartition(":")
    number = int(tail) if tail.isdecimal() and len(tail) < 10 else None
    if kind == "random" and not rest or kind == "script" and head and tail or kind == "bot" and rest:
        return PlayerName(kind, rest)
    if kind == "run" and rest:
        names_an_agent = head and number is not None and not Path(rest).exists()
        return PlayerName(kind, head, number) if names_an_agent else PlayerName(kind, rest)
    if kind == "skill" and rest:
        level, _, folder = rest.partition(":")
        return PlayerName("run", folder, skill=checked_skill(level))
    if kind == "mcts" and not head and number is not None and 2 <= number <= MAX_SIMULATIONS:
        return PlayerName(kind, number=number)
    limits = f" SIMULATIONS is from 2 to {MAX_SIMULATIONS:,}." * (kind == "mcts")
    raise UserError(f"{name!r:.100} is no player. Give {FORMS}.{limits}")


def checked_skill(given: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 <= float(given) <= 1:
            return float(given)
    raise UserError(f"A skill is from 0, the random player, to 1, the full strength, not {given!r:.40}.")


def short_names(names: Sequence[str]) -> list[str]:
    """For a figure or a page: `rock` for `script:my_bots:rock`. Whole, where two would be the same."""
    short = [*map(_short_name, names)]
    return [own if short.count(own) == 1 else name for own, name in zip(short, names, strict=True)]


def _short_name(name: str) -> str:
    parsed = parse_player(name)
    if parsed.skill is not None:
        return f"skill {parsed.skill:g}"
    return f"agent {parsed.number}" if parsed.kind == "run" and parsed.number else name.rpartition(":")[2]


def stand_for(written: Sequence[str], stored: Sequence[str]) -> bool:
    """Whether the `stored` opponents are those `written`, with each whole run as some of its agents."""
    folded = (name if name in written else name.rpartition(":")[0] for name in stored)
    return list(dict.fromkeys(folded)) == list(written)
