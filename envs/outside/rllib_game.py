"""`rllib:MODULE:CLASS`: RLlib's MultiAgentEnv, with simultaneous moves or in turns."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

from neupl.basics.quiet import lean_rllib_import
from neupl.basics.user_code import call_with_options, import_named
from neupl.envs.outside import foreign_game
from neupl.envs.outside.dialects import Dialect, dialect_of


def _make(argument: str, options: Mapping[str, Any], drawn: bool) -> Dialect:
    """RLlib hands a game its options as one dictionary, but some take them by name."""
    with lean_rllib_import():
        factory = import_named(argument)
    first = next(iter(inspect.signature(factory).parameters.values()), None)
    takes_config = (
        first is not None
        and first.kind in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD)
        and first.name not in options
        and (
            first.default in (first.empty, {})
            or any(word in first.name for word in ("conf", "cfg", "ctx", "context"))
        )
    )
    arguments, named = ([dict(options)], {}) if takes_config else ([], options)
    return dialect_of(call_with_options(factory, "game.options", *arguments, **named), "rllib", argument)


rules, build, reader = (
    foreign_game.rules,
    partial(foreign_game.build, _make),
    partial(foreign_game.reader, _make),
)
