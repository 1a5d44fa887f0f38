"""Asking the runners for samples, and gathering their replies into batches."""

import time
from collections import deque
from typing import Any

import ray

from neupl.basics.arrays import FloatArray
from neupl.learning.meter import RunMeter
from neupl.learning.samples import Broadcast, GameFailure, Sample
from neupl.rllib import private
from neupl.rllib.pacing import Pacer

NAP_SECONDS = 0.1
Reply = Sample | GameFailure | None  # None answers a request to warm up


class Supply:
    """Several runners are paced. With one or none, timing has no say in what is learned."""

    def __init__(self, group: Any, runners: int, per_batch: int, spare_batches: int, remote: bool) -> None:
        """`group` is RLlib's. For a `remote` learner, a sample's columns stay in Ray's object store."""
        self._group, self.runners, self.per_batch, self._remote = group, runners, per_batch, remote
        self.pacer = Pacer(per_batch, spare_batches)
        self.queue: deque[Sample] = deque()
        self._unread: deque[Sample | GameFailure] = deque()
        self._stored: tuple[Broadcast, Any] | None = None  # the latest that was sent, and Ray's reference

    @property
    def paced(self) -> bool:
        return self.runners > 1

    def collect(self, broadcast: Broadcast, meter: RunMeter, busy_learners: Any = None) -> None:
        """Queues what has arrived. With nothing to do, sleeps until a runner or a busy learner answers."""
        if not self._unread:
            began, short = time.monotonic(), len(self.queue) < self.per_batch
            self._unread.extend(filter(None, self._replies(broadcast, short, busy_learners)))
            meter.waited += (short and busy_learners is None) * (time.monotonic() - began)
        for _ in range(len(self._unread) if self.paced else min(1, len(self._unread))):
            reply = self._unread.popleft()
            if isinstance(reply, GameFailure):
                raise reply.error
            meter.heard += 1
            self.pacer.playing.append(reply.seconds)
            self.queue.append(reply)

    def take_batch(self, shares: FloatArray, meter: RunMeter) -> list[Sample]:
        """Empty until there is a whole one.

        What was played for agents that are frozen by now must not use up their successor's budget.
        """
        while self.queue and (played := self.queue[0].learners) is not None and not shares[played].any():
            meter.counters.dropped_frames += self.queue.popleft().frames
        whole = len(self.queue) >= self.per_batch
        return [self.queue.popleft() for _ in range(self.per_batch * whole)]

    def ask_for_enough(self, broadcast: Broadcast) -> None:
        """Of several runners. The weights enter the object store once, however many runners get them."""
        if self._stored is None:
            self._request(self._reference(broadcast), warm_up=True)
        runners, requests = self._group.healthy_worker_ids(), private.unanswered(self._group)
        if chosen := self.pacer.runners_to_ask(runners, requests, len(self.queue), time.monotonic()):
            self._request(self._reference(broadcast), chosen)

    def keep_a_lone_runner_busy(self, broadcast: Broadcast) -> None:
        """It holds its next request, so it never waits for one. It is still one update behind."""
        for _ in range(2 - self._group.num_in_flight_async_reqs("sample") - len(self._unread)):
            self._request(broadcast)

    def awaited(self) -> str:
        if not self.runners:
            return "the game, which is played in this process"
        alive = self._group.num_healthy_remote_workers()
        cause = (
            "the game is slow or stuck, or the cores are busy" if alive else "Ray has no room for new ones"
        )
        return f"a sample from the runners. {alive} of {self.runners} are alive: perhaps {cause}"

    def _reference(self, broadcast: Broadcast) -> Any:
        if self._stored is None or self._stored[0] is not broadcast:
            self._stored = (broadcast, ray.put(broadcast))
        return self._stored[1]

    def _request(self, broadcast: Any, runners: list[int] | None = None, warm_up: bool = False) -> None:
        arguments = {"broadcast": broadcast, "by_reference": self._remote, "warm_up": warm_up}
        self._group.foreach_env_runner_async(
            _sample, tag="sample", kwargs=arguments, remote_worker_ids=runners
        )

    def _replies(self, broadcast: Broadcast, short: bool, busy_learners: Any) -> list[Reply]:
        group = self._group
        if not self.runners:
            return [group.local_env_runner.sample(broadcast=broadcast, by_reference=self._remote)]
        replies = [] if self.paced and short else group.fetch_ready_async_reqs(tags="sample")
        if not replies and (short or busy_learners is not None):
            if busy_learners is None and not group.num_healthy_remote_workers():
                time.sleep(NAP_SECONDS)
            private.wait_for_a_reply(
                [group] if busy_learners is None else [group, busy_learners], NAP_SECONDS
            )
            replies = group.fetch_ready_async_reqs(tags="sample")
        return [reply for _, reply in replies]


def _sample(runner: Any, **arguments: Any) -> Reply:
    """Given the method's name instead, RLlib would pickle a new function's code for every request."""
    return runner.sample(**arguments)
