"""Who trains against whom at each moment of a run, where the weights are, and when the run is over."""

from typing import TYPE_CHECKING, Any

import numpy as np

from neupl.basics.arrays import Arrays, BoolArray, FloatArray
from neupl.experiment.checkpoints import Checkpoint, Counters, State
from neupl.population.graphs import challenged, graph_with_last_mixture, own_graph, snapshot_mixtures
from neupl.population.samplers import follows_payoffs, sampled_row
from neupl.settings.schema import Config, Stop

if TYPE_CHECKING:
    from neupl.rllib.algorithm import PopulationAPPO

FADING_UPDATES = 3000  # in a run that has no budget
# The share of self-play's snapshots that a mixture holds. Each has holes of its own, which the others cover.
# Where nothing is hidden, no mixture is better than its strongest member, so it holds only the newest.
MIXED_SNAPSHOTS = 0.5
# Settling in order: the share of the run at which the first agent has settled, the share of an agent's time
# before it begins to, and the weight with which a settled one is still drawn.
FIRST_SETTLES, UNSETTLED, SETTLED_SHARE = 0.15, 0.6, 0.03
PLAIN_AGENT, SOFTEST_AGENT = 64, 4


def softness(agents: int, power: float) -> FloatArray:
    """Each agent's factor on the entropy bonus, as in fictitious play whose smoothing vanishes.

    An early agent is much of its mixture, and a sharp one sends all later ones on a long detour.
    """
    return (PLAIN_AGENT / np.arange(1, agents + 1).clip(min=SOFTEST_AGENT)) ** power


def first_graph(config: Config) -> FloatArray:
    """`[size + 1, size]`, with the last mixture below the interaction graph."""
    population = config.population
    if population.graph is not None:
        return own_graph(population.graph)
    if population.self_play:
        return snapshot_mixtures(
            population.size, 0.5 / population.size if population.plays_best else MIXED_SNAPSHOTS
        )
    if population.adaptive:
        return np.array([[0.0], [1.0]])
    if follows_payoffs(population.sampler):
        unknown = np.zeros((population.size, population.size))
        later = (sampled_row(population.sampler, agent, unknown) for agent in range(2, population.size + 2))
        return np.array([unknown[0], *later])
    return graph_with_last_mixture(population.sampler, population.size, population.fp_steps)


def share_of_limit(stop: Stop, counters: Counters) -> float:
    """Of the limit that is nearest; 0 for a run with none."""
    by_frames = counters.env_steps / stop.env_steps if stop.env_steps else 0.0
    by_time = counters.seconds / (60 * stop.minutes) if stop.minutes else 0.0
    return max(by_frames, by_time)


class Concurrent:
    """All agents train all the time. `graph` and `state` are what a checkpoint keeps of a schedule."""

    def __init__(self, config: Config, graph: FloatArray, state: dict[str, Any]) -> None:
        self.config, self.graph, self.state = config, graph, dict(state)

    @property
    def faced(self) -> FloatArray:
        """The rows of the agents in the network that trains."""
        return self.graph[:-1]

    @property
    def training(self) -> BoolArray:
        return np.ones(self.config.population.size, np.bool_)

    def progress(self, counters: Counters) -> float:
        """From 0 to 1 over the budget of the agents now in training."""
        return share_of_limit(self.config.stop, counters)

    def progress_of_agents(self, counters: Counters) -> FloatArray:
        """`[agents]`, each from 0 to 1. Where agents settle in order, an earlier one gets there sooner.

        A sharp response magnifies each wobble of the agents before it, and so does every later one in turn.
        Only opponents that have come to rest can be answered sharply.
        """
        agents, progress = len(self.training), self.progress(counters)
        if not self.config.population.settle_in_order:
            return np.full(agents, min(progress, 1))
        ends = np.linspace(FIRST_SETTLES, 1, agents + 1)[1:]
        return ((progress / ends - UNSETTLED) / (1 - UNSETTLED)).clip(0, 1)

    def shares(self, counters: Counters) -> FloatArray:
        """`[agents]`: how often each is the learner, beside the others."""
        settled = self.progress_of_agents(counters) >= 1
        return np.where(settled & ~settled.all(), SETTLED_SHARE, 1.0) * self.training.astype(float)

    def share_done(self, counters: Counters) -> float:
        """From 0 to 1 over the whole run."""
        return share_of_limit(self.config.stop, counters)

    def faded(self, counters: Counters) -> FloatArray:
        """`[agents]`, each from 0 to 1: how much of a beginner's help is gone, even in a run without end."""
        if self.config.has_an_end:
            return self.progress_of_agents(counters)
        return np.full(len(self.training), min(1, counters.updates / FADING_UPDATES))

    def leniency(self, counters: Counters) -> FloatArray:
        """`[agents]`. Against the random player nobody needs any."""
        needed = challenged(self.faced, len(self.config.population.opponents))
        return np.where(needed, self.config.appo.leniency * (1 - self.faded(counters)), 0.0)

    def change_due(self, counters: Counters) -> bool:
        """Whether it is time for other agents in training, or for a snapshot."""
        return False

    @property
    def begins_with_a_change(self) -> bool:
        return False

    def record(self, returns: FloatArray) -> None:
        """Hear, whenever a change is due, of the episodes since the last: see `RunMeter.take_returns`."""

    def move_on(self, counters: Counters) -> None:
        """Make that change in the schedule's own state."""

    def change(self, counters: Counters, learners: "PopulationAPPO") -> None:
        """Make that change, and bring the learners up to date."""
        self.move_on(counters)
        self.send_graph(learners)

    def send_graph(self, learners: "PopulationAPPO") -> None:
        learners.set_graph(self.faced)

    def begin(self, start: Checkpoint) -> tuple[Arrays, Arrays]:
        """Keeps what the learners do not hold. Returns their weights and trainer state, if there are any."""
        return start.weights, start.trainer

    def weights(self, learners: "PopulationAPPO") -> Arrays:
        """Of all the agents that train at some time."""
        return learners.weights

    def saved(self, learners: "PopulationAPPO") -> tuple[Arrays, Arrays]:
        """A checkpoint's weights and trainer state: the inverse of `begin`."""
        return self.weights(learners), learners.trainer_state()


class Sequential(Concurrent):
    """One agent trains at a time, and is then frozen.

    With `init_from`, the first `state["inherited"]` agents start as another run's, and the first
    `state["kept"]` do not train at all.
    """

    @property
    def agent(self) -> int:
        return len(self.state.get("frozen_at", [])) + 1

    @property
    def training(self) -> BoolArray:
        return np.arange(1, self.config.population.size + 1) == self.agent

    def progress(self, counters: Counters) -> float:
        """Without a budget of its own, an agent gets an equal share of what is left of the run's."""
        frames, seconds = self.state["frozen_at"][-1] if self.agent > 1 else (0, 0.0)
        population, stop = self.config.population, self.config.stop
        if population.steps_per_agent:
            return (counters.env_steps - frames) / population.steps_per_agent
        budgets = (
            (stop.env_steps, frames, counters.env_steps),
            (stop.minutes and 60 * stop.minutes, seconds, counters.seconds),
        )
        shares = [(now - began) / max(limit - began, 1e-9) for limit, began, now in budgets if limit]
        return max(shares) * (population.size - self.agent + 1)

    def share_done(self, counters: Counters) -> float:
        kept = self.state.get("kept", 0)
        by_agents = (self.agent - 1 - kept + min(self.progress(counters), 1)) / (
            self.config.population.size - kept
        )
        return max(by_agents, super().share_done(counters))

    def change_due(self, counters: Counters) -> bool:
        done = self.begins_with_a_change or self.progress(counters) >= 1
        return done and self.agent < self.config.population.size

    @property
    def begins_with_a_change(self) -> bool:
        """A population that grows begins as its last kept agent is frozen."""
        return self.agent == self.state.get("kept", 0)

    @property
    def warm_source(self) -> int | None:
        """The earlier agent from which the one in training starts."""
        population, inherited = self.config.population, self.agent <= self.state.get("inherited", 0)
        return (
            max(1, self.agent - population.warm_stride) if population.warm_start and not inherited else None
        )

    def move_on(self, counters: Counters) -> None:
        self.state["frozen_at"] = [*self.state.get("frozen_at", []), (counters.env_steps, counters.seconds)]

    def change(self, counters: Counters, learners: "PopulationAPPO") -> None:
        self.move_on(counters)
        agent, source = self.agent, self.warm_source
        learners.on_learners(lambda learner: learner.begin_agent(agent, source))
        self.send_graph(learners)


SCHEDULES = {"concurrent": Concurrent, "sequential": Sequential}


def schedule_for(config: Config, state: State) -> Concurrent:
    return SCHEDULES[config.population.schedule](config, np.array(state.graph), state.schedule)


def is_finished(config: Config, state: State) -> bool:
    return schedule_for(config, state).share_done(state.counters) >= 1
