"""The whole map as a picture, with inventories and time."""

import numpy as np
from PIL import Image, ImageDraw

from neupl.basics.arrays import FloatArray, IntArray, UInt8Array
from neupl.envs.batched import SEAT_COLOURS
from neupl.envs.rws.terms import KINDS, SPRITE

ZOOM, HEADER = 6, 40
KIND_COLOURS = ("#fdd55b", "#a98cff", "#5bd5fd")
ARROW = np.array([-1j, 0.8 + 0.9j, 0.4j, -0.8 + 0.9j])  # pointing north, as x + iy


def picture(
    world: UInt8Array, spots: IntArray, facings: IntArray, inventories: FloatArray, left: int
) -> UInt8Array:
    """`spots` are the players' columns and rows, and `left` is the number of frames still to play."""
    image = Image.fromarray(np.pad(world.repeat(ZOOM, 0).repeat(ZOOM, 1), ((HEADER, 0), (0, 0), (0, 0))))
    pen, cell = ImageDraw.Draw(image), SPRITE * ZOOM
    pen.text((image.width / 2, 10), f"{left} frames left", "white", anchor="mm", font_size=12)
    for seat, colour in enumerate(SEAT_COLOURS):
        x, y = spots[seat] * cell + (0, HEADER)
        pen.rectangle((x, y, x + cell - 1, y + cell - 1), "black")
        points = complex(x + cell / 2, y + cell / 2) + ARROW * 1j ** int(facings[seat]) * cell / 2
        pen.polygon([(point.real, point.imag) for point in points], colour, "white")
        edge = 8 + seat * (image.width - 196)
        pen.circle((edge + 4, 29), 4, colour)
        for kind, (name, count) in enumerate(zip(KINDS, inventories[seat], strict=True)):
            where = (edge + (14, 62, 120)[kind], 29)
            pen.text(where, f"{name} {count:.0f}", KIND_COLOURS[kind], anchor="lm", font_size=12)
    return np.array(image)
