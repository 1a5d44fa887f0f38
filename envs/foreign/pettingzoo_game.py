"""`pettingzoo:MODULE:FACTORY`: any two-player PettingZoo game."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from neupl.basics.errors import RunError, UserError
from neupl.basics.user_code import call_with_options, import_named
from neupl.envs.foreign import game
from neupl.envs.foreign.dialects import Dialect, allow_old_imports, render_modes
from neupl.envs.foreign.options import Reading
from neupl.envs.foreign.recognition import dialect_of


def _make(argument: str, options: Mapping[str, Any], reading: Reading, drawn: bool) -> Dialect:
    allow_old_imports()
    factory, env = import_named(argument), None
    for mode in ("rgb_array", "ansi") if drawn else ():  # if the factory knows how
        with suppress(UserError, RunError):
            env = call_with_options(factory, "game.options", **{**options, "render_mode": mode})
            if "ansi" not in (modes := render_modes(env)) or "rgb_array" in modes:
                break
    env = call_with_options(factory, "game.options", **options) if env is None else env
    return dialect_of(env, "pettingzoo", argument, reading)


rules, build, reader = (
    game.rules,
    partial(game.build, _make),
    partial(game.reader, _make),
)
