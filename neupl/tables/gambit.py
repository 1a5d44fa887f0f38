"""Gambit's .nfg files, with a list of payoffs or a list of outcomes."""

import re
from typing import Any

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import UserError
from neupl.tables.cells import number_in
from neupl.tables.notations import row_players
from neupl.tables.table import Table, require_size

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[{}]|[^\s{}",]+', re.DOTALL)


def is_gambit(text: str) -> bool:
    return re.match(r"\s*NFG\s+1\s", text) is not None


def read_game(text: str) -> Table:
    tokens = (found[0] for found in _TOKEN.finditer(text))
    head = [next(tokens, "") for _ in range(5)]
    if not is_gambit(text) or head[4] != "{":
        raise UserError('it does not begin as a Gambit file does: NFG 1 R "title" { "player" "player" }.')
    if len(players := _group(tokens)) != 2:
        raise UserError(f"it has {len(players)} players, not two.")
    strategies = _group(tokens) if next(tokens, "") == "{" else []
    names = [[_unquoted(name) for name in side] if isinstance(side, list) else [] for side in strategies]
    sides = [len(side) if isinstance(side, list) else int(_numbers([side])[0]) for side in strategies]
    if len(sides) != 2 or min(sides) < 1:
        raise UserError("it does not list two players' strategies after the players.")
    require_size(sides[0], sides[1], "it")
    first = next((token for token in tokens if not token.startswith('"')), "")  # after any comment
    if first == "{":
        pairs = _outcomes(_group(tokens), _numbers(list(tokens))).ravel()
    else:
        pairs = _numbers([first, *tokens] if first else [])
    if len(pairs) != 2 * sides[0] * sides[1]:
        raise UserError(f"it holds {len(pairs) / 2:g} pairs of payoffs for {sides[0]}x{sides[1]} strategies.")
    both = pairs.reshape(sides[1], sides[0], 2).swapaxes(0, 1)  # the first player's strategy changes fastest
    return Table.of(row_players(both), *names)


def _group(tokens: Any, depth: int = 0) -> list:
    """What stands before the closing brace, with inner braces as lists."""
    items: list = []
    for token in tokens:
        if token == "}":
            return items
        if token == "{" and depth:
            break
        items.append(_group(tokens, depth + 1) if token == "{" else token)
    raise UserError("its braces do not match.")


def _outcomes(listed: list, chosen: FloatArray) -> FloatArray:
    """Outcome 0 pays nothing."""
    if not all(isinstance(outcome, list) and len(outcome) == 3 for outcome in listed):
        raise UserError('each of its outcomes must be { "name" payoff, payoff }.')
    if not np.isin(chosen, np.arange(len(listed) + 1)).all():
        raise UserError(f"it names an outcome that is not one of 0 to {len(listed)}.")
    return np.array([[0, 0], *(_numbers(outcome[1:]) for outcome in listed)])[chosen.astype(int)]


def _numbers(tokens: list[str]) -> FloatArray:
    numbers = np.array([number_in(token, "point") for token in tokens], float)
    for index in np.flatnonzero(~np.isfinite(numbers)):
        raise UserError(f"{tokens[index]!r:.40} is not a finite number.")
    return numbers


def _unquoted(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token.startswith('"') else token
