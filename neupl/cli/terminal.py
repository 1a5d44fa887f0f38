"""Progress in a terminal: one live line, or plain lines when piped."""

import shutil
import sys
import time
from collections.abc import Mapping
from typing import Any

from neupl.basics.listener import Listener

PIPED_SECONDS = 5.0
BAR_WIDTH = 24


class Terminal(Listener):
    def __init__(self) -> None:
        self._out, self._live = sys.stdout, sys.stdout.isatty()
        self._pending = False  # a live line stands unfinished
        self._shown_at = -PIPED_SECONDS
        self._measured: Mapping[str, Any] = {}  # the latest line with matches, since not every line has them

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_: object) -> None:
        self._end_line()

    def notice(self, text: str) -> None:
        self._end_line()
        print(text, file=self._out, flush=True)

    def progress(self, line: Mapping[str, Any], share_done: float) -> None:
        self._measured = line if "vs_random" in line else self._measured
        self._show(progress_line(line, self._measured, share_done), last=share_done >= 1)
        if share_done >= 1:
            self._measured = {}

    def stage(self, text: str) -> None:
        self._shown_at = -PIPED_SECONDS
        self._show(f"{text}...", last=False)
        self._shown_at = -PIPED_SECONDS

    def counted(self, label: str, done: int, total: int) -> None:
        filled = BAR_WIDTH * done // total
        bar = "#" * filled + "-" * (BAR_WIDTH - filled)
        self._show(f"[{bar}] {100 * done // total:3d}% {label}", last=done == total)

    def _show(self, text: str, last: bool) -> None:
        now = time.monotonic()
        if not last and now - self._shown_at < (0.1 if self._live else PIPED_SECONDS):
            return
        self._shown_at = now
        if self._live:
            print(
                f"\r{text[: shutil.get_terminal_size().columns - 1]}\x1b[K",
                end="\n" if last else "",
                flush=True,
            )
            self._pending = not last
        else:
            print(text, flush=True)

    def _end_line(self) -> None:
        if self._pending:
            print()
        self._pending = False


def progress_line(line: Mapping[str, Any], measured: Mapping[str, Any], share_done: float) -> str:
    """What matters most comes first, since a narrow terminal cuts the end. An old figure shows its age."""
    parts = []
    if "belief_loss" in line and "versus" in line and line["returns"][0] is not None:
        parts.append(f"vs its opponents {_return(line['returns'][0])}")
    elif measured:
        returns = measured.get("strength") or {"random": measured["vs_random"]}
        age = "" if measured is line else f" ({line['seconds'] - measured['seconds']:.0f} s ago)"
        parts.append("vs " + ", ".join(f"{who} {_return(x)}" for who, x in returns.items()) + age)
    if "within_population_exploitability" in line:
        parts.append(f"within-population {_return(line['within_population_exploitability'])}")
    if share_done > 0:
        minutes, seconds = divmod(round(line["seconds"] * max(0.0, 1 / share_done - 1)), 60)
        parts.append(f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d} left")
    parts += [f"{_short(line['env_steps'])} frames", f"{_short(line['frames_per_second'])}/s"]
    return " | ".join(parts)


def _return(value: float) -> str:
    return f"{value:+z.{1 if abs(value) >= 3 else 2}f}" if abs(value) >= 0.01 else f"{value:+z.1g}"


def _short(number: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size:
            return f"{number / size:.1f}{suffix}"
    return f"{number:.0f}"
