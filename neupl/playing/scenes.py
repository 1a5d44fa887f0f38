"""What the page shows of a game. While something may be hidden, that is only what the seat observes."""

import base64
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image

from neupl.basics.arrays import UInt8Array
from neupl.envs.batched import PIXELS, VECTOR, BatchedGame, NoPicture
from neupl.envs.catalogue import rules_name
from neupl.envs.foreign.game import ForeignBatch
from neupl.envs.foreign.masks import NAMES
from neupl.envs.openspiel.states import OpenSpielGame
from neupl.playing.poker import poker_table

REAL_TIME = ("tinyfighter", "rws")
LARGEST_PICTURE = (560, 560)
MOST_ROWS, MOST_NUMBERS = 60, 400  # of a table, and of one of its parts


def style_of(game_name: str) -> str:
    """How the page plays it: one of `REAL_TIME`, or by buttons."""
    name = rules_name(game_name).lower()
    return name if name in REAL_TIME else "buttons"


def view_of(style: str, game: BatchedGame, seat: int, over: bool, is_open: bool) -> dict[str, Any]:
    """A game's own rendering may show everything, so it waits for the end unless the game `is_open`."""
    if style == "tinyfighter":
        return _fighters(game, over)
    if style == "rws":
        picture = game.render(0) if over else game.observations[PIXELS][0, seat, -1]
        return {"picture": _uri(picture), "inventory": game.observations[VECTOR][0, seat, -3:].tolist()}
    if isinstance(game, OpenSpielGame) and (table := poker_table(game.openspiel_state(0), seat)):
        return {"poker": table}
    return (_rendering(game) if over or is_open else {}) or _own_view(game, seat)


def _rendering(game: BatchedGame) -> dict[str, Any]:
    if isinstance(game, ForeignBatch) and isinstance(text := game.rendered(0), str):
        return {"text": re.sub(r"\x1b\[[0-9;]*m", "", text)}  # without a terminal's colours
    with suppress(NoPicture):
        return {"picture": _uri(game.render(0))}
    return {}


def _own_view(game: BatchedGame, seat: int) -> dict[str, Any]:
    seen = {"picture": _uri(game.observations[PIXELS][0, seat, -1])} if game.spec.pixel_shape else {}
    if isinstance(game, ForeignBatch):
        return seen | {"table": [*_rows("", game.view(0, seat))][:MOST_ROWS]}
    text = game.text(0, seat)
    fields = re.findall(r"\[([\w ]+): ?([^][]*)]", text)  # as many of OpenSpiel's card games give them
    return seen | (
        {"table": fields} if len(fields) > 2 and isinstance(game, OpenSpielGame) else {"text": text}
    )


def _rows(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """Each part by its path. The mask is left out, since the buttons show it."""
    nested = isinstance(value, list) and any(isinstance(each, Mapping) for each in value)
    if isinstance(value, Mapping | tuple) or nested:
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            if name or key not in NAMES:
                yield from _rows(f"{name}.{key}" if name not in ("", VECTOR) else str(key), part)
    elif value is not None:
        yield name or VECTOR, _in_words(value)


def _in_words(value: Any) -> str:
    with suppress(TypeError, ValueError):
        numbers = np.array(value, float)
        if numbers.size > MOST_NUMBERS:
            return " × ".join(map(str, numbers.shape)) + " numbers"
        lines = numbers.reshape(-1, numbers.shape[-1] if numbers.ndim and numbers.size else 1)
        return "\n".join("  ".join(f"{number:z.4g}" for number in line) for line in lines)
    return f"{value!s:.400}"


def _fighters(game: Any, over: bool) -> dict[str, Any]:
    """From seat 0's observation, so the opponent is as it was a few frames ago, until the game is over."""
    rules, seen = game.rules, game.observations[VECTOR][0].tolist()
    longest = max(rules.startup + rules.active + rules.recovery, rules.stun)
    theirs = [seen[1][0] * (-1 if rules.mirror else 1), *seen[1][1:5]] if over else seen[0][5:10]
    fighters = [
        {"place": place, "health": health, "kick": round(kicking * timer * longest), "stunned": bool(stunned)}
        for place, health, kicking, stunned, timer in (seen[0][:5], theirs)
    ]
    return {"fighters": fighters, "frames_left": round(seen[0][11] * rules.frames)}


def _uri(pixels: UInt8Array) -> str:
    colours = pixels[:, :, :3] if pixels.shape[2] >= 3 else pixels[:, :, 0]
    image, png = Image.fromarray(colours), io.BytesIO()
    image.thumbnail(LARGEST_PICTURE, Image.Resampling.NEAREST)
    image.save(png, "PNG", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
