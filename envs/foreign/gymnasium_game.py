"""`gymnasium:MODULE:CLASS`: a Gymnasium Env that takes and gives dictionaries by player."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from neupl.basics.user_code import call_with_config, import_named
from neupl.envs.foreign import game
from neupl.envs.foreign.dialects import Dialect, dialect_of


def _make(argument: str, options: Mapping[str, Any], drawn: bool) -> Dialect:
    return dialect_of(call_with_config(import_named(argument), options), "gymnasium", argument)


rules, build, reader = (
    game.rules,
    partial(game.build, _make),
    partial(game.reader, _make),
)
