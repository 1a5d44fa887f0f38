"""A frame of TinyFighter as a picture, with health and time."""

import numpy as np
from PIL import Image, ImageDraw

from neupl.basics.arrays import FloatArray, UInt8Array
from neupl.envs.batched import SEAT_COLOURS
from neupl.envs.tinyfighter.game import HEALTH, KICKING, POSITION, STUNNED, Rules

WIDTH, HEIGHT, FLOOR, MARGIN = 480, 176, 160, 12
INK, FAINT, STRIKE = "#222222", "#d5d5d5", "#d55e00"


def picture(rules: Rules, pair: FloatArray, clock: int) -> UInt8Array:
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, FLOOR, WIDTH, HEIGHT), FAINT)
    pen.text((WIDTH / 2, 19), f"{(rules.frames - clock) / 15:.1f} s", INK, anchor="mm", font_size=16)
    for seat, fighter in enumerate(pair):
        _health(pen, seat, fighter[HEALTH], rules.health)
        _fighter(pen, seat, fighter, rules)
    return np.array(image)


def _health(pen: ImageDraw.ImageDraw, seat: int, health: float, full: float) -> None:
    facing, edge = (1, MARGIN) if seat == 0 else (-1, WIDTH - MARGIN)
    for share, colour in ((1.0, FAINT), (health / full, SEAT_COLOURS[seat])):
        if share > 0:
            left, right = sorted((edge, edge + facing * 185 * share))
            pen.rectangle((left, 12, right, 26), colour)
    pen.text((edge, 30), f"{health:g}", INK, anchor="la" if seat == 0 else "ra", font_size=13)


def _fighter(pen: ImageDraw.ImageDraw, seat: int, fighter: FloatArray, rules: Rules) -> None:
    scale, facing = WIDTH / rules.stage, 1 - 2 * seat
    centre, half = WIDTH / 2 + fighter[POSITION] * scale, rules.body * scale / 2
    colour = "#999999" if fighter[STUNNED] else SEAT_COLOURS[seat]
    pen.rounded_rectangle((centre - half, FLOOR - 70, centre + half, FLOOR), 6, colour)
    pen.circle((centre, FLOOR - 86), 14, SEAT_COLOURS[seat])
    pen.circle((centre + 6 * facing, FLOOR - 89), 2, "white")
    if fighter[KICKING]:
        active = rules.startup < fighter[KICKING] <= rules.startup + rules.active
        left, right = sorted((centre + facing * half, centre + facing * (half + rules.leg * scale)))
        pen.rectangle((left, FLOOR - 36, right, FLOOR - (22 if active else 28)), STRIKE if active else colour)
