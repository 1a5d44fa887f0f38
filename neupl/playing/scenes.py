"""What the page shows of a game. In our own two, that is no more than an agent in that seat observes."""

import base64
import io
from typing import Any

from PIL import Image

from neupl.basics.arrays import UInt8Array
from neupl.envs.batched import PIXELS, VECTOR, BatchedGame, NoPicture
from neupl.envs.catalogue import rules_name

REAL_TIME = ("tinyfighter", "rws")
LARGEST_PICTURE = (560, 560)


def style_of(game_name: str) -> str:
    """How the page plays it: one of `REAL_TIME`, or by buttons."""
    name = rules_name(game_name).lower()
    return name if name in REAL_TIME else "buttons"


def view_of(style: str, game: BatchedGame, seat: int, over: bool) -> dict[str, Any]:
    if style == "tinyfighter":
        return _fighters(game, over)
    if style == "rws":
        picture = game.render(0) if over else game.observations[PIXELS][0, seat, -1]
        return {"picture": _uri(picture), "inventory": game.observations[VECTOR][0, seat, -3:].tolist()}
    try:
        return {"picture": _uri(game.render(0))}
    except NoPicture:
        return {"text": game.text(0, seat)}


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
    image, png = Image.fromarray(pixels), io.BytesIO()
    image.thumbnail(LARGEST_PICTURE, Image.Resampling.NEAREST)
    image.save(png, "PNG", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
