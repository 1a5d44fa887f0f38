"""Progress in a terminal: one live line, or plain lines when piped."""

import shutil
import sys
import time
from collections.abc import Mapping
from typing import Any

from neupl.basics.listener import Listener

PIPED_SECONDS = 5.0
BAR_WIDTH = 24
MAX_RETURNS_SHOWN = 12


class Terminal(Listener):
    def __init__(self) -> None:
        self._live = sys.stdout.isatty()
        self._pending = False  # a live line stands unfinished
        self._shown_at = -PIPED_SECONDS
        self._strength: Mapping[str, float] = {}  # the latest, since few lines have one

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_: object) -> None:
        self._end_line()

    def notice(self, text: str) -> None:
        self._end_line()
        print(text, flush=True)

    def progress(self, line: Mapping[str, Any], share_done: float) -> None:
        self._strength = line.get("strength", self._strength)
        self._show(progress_line({**line, "strength": self._strength}, share_done), last=share_done >= 1)
        if share_done >= 1:
            self._strength = {}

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


def progress_line(line: Mapping[str, Any], share_done: float) -> str:
    parts = [f"{_short(line['env_steps'])} frames", f"{_short(line['frames_per_second'])}/s"]
    if share_done > 0:
        minutes, seconds = divmod(round(line["seconds"] * max(0.0, 1 / share_done - 1)), 60)
        parts.append(f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d} left")
    if strength := line.get("strength"):  # self-play's own returns say nothing
        return " | ".join([*parts, "against " + ", ".join(f"{who} {x:+.2f}" for who, x in strength.items())])
    returns = list(enumerate(line["returns"], start=1))
    label = "returns"
    if len(returns) > MAX_RETURNS_SHOWN:
        returns = [entry for entry in returns if entry[1] is not None][-MAX_RETURNS_SHOWN:]
        label += f" from agent {returns[0][0]}" if returns else ""
    digits = 1 if any(abs(value or 0) >= 3 for _, value in returns) else 2
    parts.append(
        " ".join([label, *("-" if value is None else f"{value:+.{digits}f}" for _, value in returns)])
    )
    return " | ".join(parts)


def _short(number: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size:
            return f"{number / size:.1f}{suffix}"
    return f"{number:.0f}"
