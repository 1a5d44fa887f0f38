"""`neupl.config`: every setting that a run would get, and where each comes from."""

import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from neupl.basics.listener import Listener
from neupl.settings.loading import RLLIB_NAMES, Overrides, given_keys, load_config, parse_overrides
from neupl.settings.schema import Config
from neupl.settings.yaml_text import dump_yaml
from neupl.workflows.planning import resolved_for_its_game

# Of the keys that nobody set, by how they begin. The first that fits holds.
OTHER_SOURCES = {
    "code_folder": "where your own modules were found, if any",
    "game.options": "the game's default, or found by random play",
    "model.options": "the network's default",
    "": "base",
}


def config(
    config: str | Path | Config, overrides: Overrides = (), *, listener: Listener | None = None
) -> dict[str, Any]:
    """Returns every setting that a run would get, by section. `listener` gets them as YAML, with sources."""
    changes = parse_overrides(overrides)
    written = load_config(config, changes)
    resolved, _ = resolved_for_its_game(written, Listener())
    given, overridden = given_keys(written), {RLLIB_NAMES.get(k.removeprefix("rllib."), k) for k in changes}

    def source(key: str, value: Any) -> str:
        if key in resolved.sources:
            return resolved.sources[key]
        if _holds(given, key):
            return "override" if _holds(overridden, key) else "config file"
        if key == "recipe":
            return f"chosen since {resolved.choice.why}"
        if key.startswith("resources.") and value is None:
            return "chosen for the machine when the run starts"
        return next(text for start, text in OTHER_SOURCES.items() if key.startswith(start))

    values = resolved.config.model_dump()
    (listener or Listener()).notice("\n".join(_commented(values, source)))
    return values


def _holds(keys: set[str], key: str) -> bool:
    return any(f"{each}.".startswith(f"{key}.") for each in keys)


def _commented(values: dict[str, Any], source: Callable[[str, Any], str], prefix: str = "") -> Iterator[str]:
    """Lines of YAML. A value that takes several lines has its comment above it."""
    for name, value in values.items():
        if isinstance(value, dict) and value and "options" not in prefix:
            yield f"{name}:"
            yield textwrap.indent("\n".join(_commented(value, source, f"{prefix}{name}.")), "  ")
        else:
            text, comment = dump_yaml({name: value}).rstrip("\n"), f"# {source(f'{prefix}{name}', value)}"
            yield f"{comment}\n{text}" if "\n" in text else f"{text}  {comment}"
