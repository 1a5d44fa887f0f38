"""`gymnasium:MODULE:CLASS`: a Gymnasium Env for two players, in one of `gymnasium_forms`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from neupl.basics.user_code import call_with_config, import_named
from neupl.envs.foreign import game
from neupl.envs.foreign.dialects import Dialect
from neupl.envs.foreign.options import Reading
from neupl.envs.foreign.recognition import dialect_of


def _make(argument: str, options: Mapping[str, Any], reading: Reading, drawn: bool) -> Dialect:
    return dialect_of(call_with_config(import_named(argument), options), "gymnasium", argument, reading)


rules, build, reader = (
    game.rules,
    partial(game.build, _make),
    partial(game.reader, _make),
)
