"""One look for every figure: colour-blind-safe, a paper's column wide, and names drawn as they are spelt."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from neupl.basics.arrays import FloatArray
from neupl.basics.files import replace_bytes

# Okabe and Ito's palette. Markers and dashes tell lines apart in grey too.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
MARKERS = "osD^vP"
GREY = "#777777"
WIDTH, HEIGHT = 4.4, 3.3  # inches
CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])  # of the rock-paper-scissors triangle

_SETTINGS: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(title: str = "", height: float = HEIGHT) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes = figure.subplots()
    axes.set_title(shortened(title, 48))
    return figure, axes


def line_styles() -> Iterator[tuple[str, str]]:
    """Pairs of a colour and a marker, without end."""
    return zip(cycle(COLOURS), cycle(MARKERS), strict=False)


def logarithmic(axes: Axes, which: str) -> None:
    """`which` is "x", "y" or both. Matplotlib's own labels are mathematical text, which is turned off."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_data_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def draw_triangle(axes: Axes, names: list[str]) -> None:
    axes.plot(*CORNERS[[0, 1, 2, 0]].T, color=GREY, linewidth=1)
    for (x, y), name in zip(CORNERS, names, strict=True):
        axes.text(x, y + (0.06 if y else -0.07), name, ha="center", va="center")
    axes.set(xlim=(-0.12, 1.12), ylim=(-0.12, 1.0), aspect="equal")
    axes.set_axis_off()


def on_triangle(shares: FloatArray) -> FloatArray:
    """`[2, points]` coordinates of `[points, 3]` shares."""
    return (shares @ CORNERS).T


def save_figure(figure: Figure, stem: Path) -> bytes:
    """As PDF and as PNG. Returns the PNG."""
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=200)
    figure.set_layout_engine("none")  # laid out once is enough
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    replace_bytes(Path(f"{stem}.pdf"), pdf.getvalue())
    replace_bytes(Path(f"{stem}.png"), png.getvalue())
    return png.getvalue()
