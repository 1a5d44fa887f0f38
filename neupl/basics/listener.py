"""How a run tells its caller what is going on."""

import logging
from collections.abc import Mapping
from typing import Any

logger = logging.getLogger("neupl")


class Listener:
    """Subclass this to follow a command. As it is, it passes notices to `logging` and ignores progress."""

    def notice(self, text: str) -> None:
        """Called with each message or warning that the terminal would show."""
        logger.info(text)

    def progress(self, line: Mapping[str, Any], share_done: float) -> None:
        """Called with each line of metrics.jsonl."""

    def counted(self, label: str, done: int, total: int) -> None:
        """Called as work of a known length goes on."""

    def stage(self, text: str) -> None:
        """Called with each step of starting up."""
