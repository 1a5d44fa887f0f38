"""How many samples to ask for: enough that the learner never waits, and so few that none goes stale."""

import math
from collections import Counter, deque
from collections.abc import Hashable, Mapping, Sequence
from statistics import median

HEADROOM = 1.25  # for samples that take longer than most
ON_THE_WAY = 0.25  # of an update, for a request and its reply
REMEMBERED = 15
QUICK_UPDATES = 4  # a runner that needs less time than this many updates holds its next request already
OVERDUE_SECONDS, OVERDUE_TIMES = 1.0, 5  # a request that is past both is no longer waited for
FIRST_SECONDS = 10.0  # likewise, until a sample has been timed


class Pacer:
    """By Little's law, samples under way = the learner's samples a second x the seconds that one takes."""

    def __init__(self, samples_per_batch: int, spare_batches: int) -> None:
        self._per_batch, self._spare = samples_per_batch, samples_per_batch * spare_batches
        self.playing: deque[float] = deque(maxlen=REMEMBERED)  # seconds for one sample
        self.learning: deque[float] = deque(maxlen=REMEMBERED)  # and for one batch
        self._asked_at: dict[Hashable, float] = {}
        self._last_asked = 0
        self.silence: dict[int, float] = {}  # of the runners that are no longer waited for, in seconds

    def runners_to_ask(
        self, runners: Sequence[int], requests: Mapping[Hashable, int], queued: int, now: float
    ) -> list[int]:
        """`requests` are the unanswered ones, with their runners. Runners take turns."""
        self._asked_at = {request: self._asked_at.get(request, now) for request in requests}
        playing = median(self.playing) if self.playing else 0.0
        updates = playing / median(self.learning) if self.learning else 1.0
        patience = max(OVERDUE_SECONDS, OVERDUE_TIMES * playing) if self.playing else FIRST_SECONDS
        late = [request for request, asked in self._asked_at.items() if now - asked >= patience]
        self.silence = {requests[each]: now - self._asked_at[each] for each in reversed(late)}
        under_way = len(requests) - len(late)
        batches = max(1, HEADROOM * updates + ON_THE_WAY)  # less than one would never fill the next
        missing = math.ceil(self._per_batch * batches) + self._spare - under_way - queued
        held, depth = Counter(requests.values()), 2 if self.learning and updates < QUICK_UPDATES else 1
        in_turn = sorted(runners, key=lambda runner: (held[runner], runner <= self._last_asked, runner))
        free = [runner for runner in in_turn if held[runner] < depth and runner not in self.silence]
        chosen = free[: max(0, missing)]
        self._last_asked = chosen[-1] if chosen else self._last_asked
        return chosen
