"""Small pictures for TensorBoard. Matplotlib would take too much of the learner's time."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from neupl.basics.arrays import FloatArray

LOSS, EVEN, WIN, UNPLAYED = (214, 96, 77), (247, 247, 247), (67, 147, 195), (205, 205, 205)
CELL, MAX_LABELLED = 36, 17
CHART, PLOT = (720, 480), (80, 60, 690, 410)  # width and height; left, top, right and bottom


def table_image(table: FloatArray, limit: float, first_column: int) -> Image.Image:
    """Rows are agents from 1, columns are numbered from `first_column`, and NaN is grey."""
    shares = np.nan_to_num(table / limit)
    colours = np.stack(
        [np.interp(shares, (-1, 0, 1), ends) for ends in zip(LOSS, EVEN, WIN, strict=True)], -1
    )
    colours[np.isnan(table)] = UNPLAYED
    rows, columns = table.shape
    cell = CELL if columns <= MAX_LABELLED else max(1, 512 // columns)
    cells = Image.fromarray(colours.astype(np.uint8).repeat(cell, 0).repeat(cell, 1))
    if columns > MAX_LABELLED:
        return cells
    image = Image.new("RGB", (cells.width + CELL, cells.height + CELL), "white")
    image.paste(cells, (CELL, CELL))
    labels = {(-1, column): f"vs {column + first_column}" for column in range(columns)}
    labels |= {(row, -1): str(row + 1) for row in range(rows)}
    digits = 1 if limit >= 10 else 2
    labels |= {
        (row, column): f"{x:.{digits}f}" for (row, column), x in np.ndenumerate(table) if not np.isnan(x)
    }
    pen = ImageDraw.Draw(image)
    for (row, column), text in labels.items():
        pen.text(((column + 1.5) * CELL, (row + 1.5) * CELL), text, "black", anchor="mm")
    return image


def curve_image(payoffs: FloatArray, limit: float) -> Image.Image:
    """The worst-case payoff of mixtures 1, 2 and so on. Those that are NaN are left out."""
    image, (left, top, right, bottom) = Image.new("RGB", CHART, "white"), PLOT
    pen, font, known = ImageDraw.Draw(image), ImageFont.load_default(22), np.flatnonzero(~np.isnan(payoffs))
    lowest, highest = payoffs[known].min(initial=-limit), payoffs[known].max(initial=limit / 8)
    xs = np.linspace(left, right, len(payoffs) + 2)[1:-1]

    def height(payoff: float) -> float:
        return float(np.interp(payoff, (lowest, highest), (bottom, top)))

    pen.text((CHART[0] / 2, top / 2), "Worst-case payoff within the population", "black", font, "mm")
    pen.text(((left + right) / 2, bottom + 50), "mixture", "black", font, "mm")
    for level in np.linspace(-limit, 0, 5):
        pen.line([left, height(level), right, height(level)], UNPLAYED if level else "black", 2)
        pen.text((left - 8, height(level)), f"{level:z.3g}", "black", font, "rm")
    for index in range(0, len(xs), 1 + len(xs) // 13):
        pen.text((xs[index], bottom + 20), str(index + 1), "black", font, "mm")
    points = [(xs[index], height(payoffs[index])) for index in known]
    pen.line(points, WIN, 4, "curve")
    for point in points:
        pen.circle(point, 6 if len(xs) <= MAX_LABELLED else 3, WIN)
    return image
