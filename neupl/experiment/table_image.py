"""A table as a small heat map for TensorBoard. Matplotlib would take too much of the learner's time."""

import numpy as np
from PIL import Image, ImageDraw

from neupl.basics.arrays import FloatArray

LOSS, EVEN, WIN, UNPLAYED = (214, 96, 77), (247, 247, 247), (67, 147, 195), (205, 205, 205)
CELL, MAX_LABELLED = 36, 17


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
