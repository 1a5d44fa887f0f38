"""How a run tells its caller what is going on."""

import logging
from collections.abc import Mapping
from typing import Any

logger = logging.getLogger("neupl")


class Listener:
    """Passes notices to `logging` and ignores progress. The terminal has a subclass."""

    def notice(self, text: str) -> None:
        logger.info(text)

    def progress(self, line: Mapping[str, Any], share_done: float) -> None:
        """Called with each line of metrics.jsonl."""

    def counted(self, label: str, done: int, total: int) -> None:
        """Called as work of a known length goes on."""

    def stage(self, text: str) -> None:
        """What a start is busy with."""
