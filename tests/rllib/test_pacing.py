"""The training step itself, with stand-ins for runners and learner, on a clock that only they move."""

from itertools import count, product
from types import SimpleNamespace

import numpy as np
import pytest

from neupl.experiment.checkpoints import Counters
from neupl.learning.meter import RunMeter
from neupl.learning.samples import Episodes, Sample
from neupl.rllib import algorithm, supply
from neupl.rllib.learner import Update
from neupl.rllib.pacing import Pacer
from neupl.settings.schema import Resources
from tests.helpers import metrics

UPDATE_SECONDS, FRAMES = 0.01, 100
SAMPLE = Sample({}, FRAMES, FRAMES, Episodes(*np.zeros((4, 0), int)), np.full((4, 1), 60.0))
UPDATE = Update({"total_loss": 0.0}, {"graph": np.zeros(1)})


class StandIns:
    """The runners' group, the clock, and the private parts of RLlib that look into the group."""

    def __init__(self, runners, seconds, stuck=()):
        self.now, self.played, self.requests, self.stored = 0.0, 0, {}, []
        self.runners, self.seconds, self.stuck = range(1, runners + 1), seconds, stuck
        self.rng, self.numbers = np.random.default_rng(0), count()

    def monotonic(self):
        return self.now

    def healthy_worker_ids(self):
        return list(self.runners)

    def num_healthy_remote_workers(self):
        return len(self.runners)

    def unanswered(self, group):
        return {number: runner for number, (runner, _, _) in self.requests.items()}

    def foreach_env_runner_async(self, method, tag, kwargs, remote_worker_ids):
        for runner in remote_worker_ids or self.runners:
            free = max([self.now, *(done for who, done, _ in self.requests.values() if who == runner)])
            took = self.seconds * self.rng.uniform(0.7, 1.3)
            reply = SAMPLE._replace(updates=kwargs["broadcast"].updates, seconds=took, source=("", runner))
            took += 1e6 * (runner in self.stuck and not kwargs["warm_up"])
            self.requests[next(self.numbers)] = (runner, free + took, None if kwargs["warm_up"] else reply)

    def wait_for_a_reply(self, groups, seconds):
        times = [done for _, done, _ in self.requests.values()] + [each.done for each in groups[1:]]
        self.now = max(self.now, min([self.now + seconds, *times]))

    def learner_replies(self, learner):
        return [UPDATE] * (learner.done <= self.now)

    def fetch_ready_async_reqs(self, tags):
        ready = [self.requests.pop(n) for n, (_, done, _) in list(self.requests.items()) if done <= self.now]
        self.played += FRAMES * sum(reply is not None for _, _, reply in ready)
        return [(runner, reply) for runner, _, reply in ready]


class Learner:
    def __init__(self, clock, is_local, seconds):
        self.clock, self.is_local, self.seconds = clock, is_local, seconds

    def __len__(self):
        return 1

    def update(self, **_):
        self.done = self.clock.now + self.seconds
        self.clock.now = self.done if self.is_local else self.clock.now
        return [UPDATE] * self.is_local


def simulate(monkeypatch, group, updates=3000, remote=False, per_batch=1, seconds=UPDATE_SECONDS):
    for module, name in product((algorithm, supply), ("time", "private")):
        monkeypatch.setattr(module, name, group)
    monkeypatch.setattr(supply.ray, "put", lambda value: group.stored.append(value) or value)
    meter, loop = RunMeter(Counters(), 1, 1), object.__new__(algorithm.PopulationAPPO)
    loop.__dict__.update(
        supply=supply.Supply(group, len(group.runners), per_batch, Resources().queue_batches, remote),
        learner_group=Learner(group, not remote, seconds),
        _meter=meter,
        _enough=lambda: meter.counters.updates >= updates or group.now > 500,
        _settings=lambda: SimpleNamespace(shares=None, progress=0, updates=meter.counters.updates),
        weights={},
        _roster=None,
    )
    loop.start_over(0)
    loop._prepare_update()
    loop.training_step()
    meter.counters.seconds = group.now
    return meter.line()


@pytest.mark.parametrize(("runners", "updates_a_sample"), [(8, 0.5), (8, 5), (80, 0.5), (80, 10), (80, 50)])
@pytest.mark.parametrize("remote", [False, True])
def test_plenty_of_runners_keep_the_learner_busy_with_fresh_samples(
    monkeypatch, runners, updates_a_sample, remote
):
    group = StandIns(runners, updates_a_sample * UPDATE_SECONDS)
    line = simulate(monkeypatch, group, remote=remote)
    assert line["env_steps"] == 3000 * FRAMES > 0.98 * group.played
    assert line["policy_lag"] < 1.5 * updates_a_sample + 1
    assert line["learner_idle"] < 0.1 and len(line["runners"]) == runners


def test_scarce_runners_are_never_idle(monkeypatch):
    line = simulate(monkeypatch, StandIns(8, 1.0), updates=800)
    assert line["frames_per_second"] > 0.95 * 8 * FRAMES


def test_the_next_batch_is_gathered_while_a_remote_learner_works(monkeypatch):
    """Four runners need as long for a batch as the learner does. In turns, the two would take twice that."""
    group = StandIns(4, 0.1)
    line = simulate(monkeypatch, group, updates=100, remote=True, per_batch=40, seconds=1.0)
    assert line["seconds"] < 110
    assert len(group.stored) <= 101, "the weights are stored once for each update, and not for each request"


def test_runners_that_never_answer_do_not_hold_up_the_others(monkeypatch):
    line = simulate(monkeypatch, StandIns(8, UPDATE_SECONDS, stuck=range(1, 7)))
    assert line["seconds"] < 3000 * UPDATE_SECONDS + 40


def test_a_batch_that_is_lost_counts_toward_nothing():
    meter = RunMeter(Counters(), 1, 1)
    meter.add_update([SAMPLE], {})
    meter.add_update([SAMPLE] * 2, {"total_loss": 0.0})
    assert meter.counters == Counters(env_steps=200, decisions=120, updates=1, dropped_frames=100)


def test_real_runners_that_outrun_the_learner_wait_for_it(train):
    lines = metrics(train("resources.env_runners=2", "appo.num_epochs=8", "stop.env_steps=4e4"))
    assert lines[-1]["dropped_frames"] == 0 and lines[-1]["policy_lag"] < 8
    assert 512 <= lines[-1]["decisions"] / lines[-1]["updates"] < 560


def test_a_batch_of_several_samples_is_filled_however_quickly_they_are_played():
    pacer = Pacer(4, 0)
    pacer.playing.append(0.001)
    pacer.learning.append(2.0)
    assert [len(pacer.runners_to_ask([1, 2], {}, queued, 0.0)) for queued in (0, 3, 4)] == [2, 1, 0]
