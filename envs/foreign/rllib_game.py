"""`rllib:MODULE:CLASS`: RLlib's MultiAgentEnv, with simultaneous moves or in turns."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from neupl.basics.quiet import lean_rllib_import
from neupl.basics.user_code import call_with_config, import_named
from neupl.envs.foreign import game
from neupl.envs.foreign.dialects import Dialect
from neupl.envs.foreign.options import Reading
from neupl.envs.foreign.recognition import dialect_of


def _make(argument: str, options: Mapping[str, Any], reading: Reading, drawn: bool) -> Dialect:
    with lean_rllib_import():
        factory = import_named(argument)
    return dialect_of(call_with_config(factory, options), "rllib", argument, reading)


rules, build, reader = (
    game.rules,
    partial(game.build, _make),
    partial(game.reader, _make),
)
