"""The records of results.json. docs/formats.md explains each field."""

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from neupl.evaluation.metrics import Estimate

CLEARLY = 3  # standard errors
UNNAMED_SIDES = ("the first runs", "their rivals")
OPTIONAL = (
    "comparison",
    "comparisons",
    "ranking",
    "exploiter",
    "exact_exploitability",
    "exact_reference",
    "versus",
    "ladder",
    "adaptation",
    "first_seat",
    "seats",
    "untrained_agents",
    "search_error",
)

Vector = list[float]
Matrix = list[list[float]]


class Record(BaseModel):
    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True)


class AttemptResult(Record):
    kind: str
    mean: float = Field(alias="return")
    stderr: float
    failed: bool
    found: bool
    improving: bool
    curve: list[tuple[int, float]]  # the search's frames so far, and the attempt's return in training

    @property
    def outcome(self) -> str:
        word = "failed" if self.failed else "found a hole" if self.found else "found nothing"
        return word + ", still improving" * self.improving


class Exploiter(Record):
    t: int
    mean: float = Field(alias="return")
    stderr: float
    env_steps: int
    kind: str = "fresh"  # of the best attempt
    attempts: list[AttemptResult] = []

    @property
    def found(self) -> bool:
        return self.mean > CLEARLY * self.stderr

    @property
    def improving(self) -> bool:
        return any(attempt.improving for attempt in self.attempts if attempt.kind == self.kind)

    @property
    def best_was_trained(self) -> bool:
        """The population's own best agent and the game's scripts compete too, and have no learning curve."""
        return all(attempt.curve for attempt in self.attempts if attempt.kind == self.kind)


class Score(Record):
    mean: float = Field(alias="return")
    stderr: float
    wins: int
    draws: int
    losses: int


class Versus(Score):
    """The last mixture's score against a fixed player, and each agent's."""

    player: str
    agents: list[Score]
    seats: list[Score] | None = None  # the last mixture's in each. Releases before 0.4.0 stored none


class Rung(Record):
    """An interval's end is None where the games give no bound. Release 0.2.0 stored no lead."""

    player: str
    rating: float  # over the random player
    ci90: list[float | None]
    lead: float | None = None  # over the last mixture
    lead_ci90: list[float | None] | None = None

    @property
    def cells(self) -> list[str]:
        """The rating and the lead in words, each with its interval."""
        return [_in_words(self.rating, *self.ci90), _in_words(self.lead or 0, *self.lead_ci90 or (0, 0))]


def _in_words(figure: float, low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return (
            f"at least {low:z.0f}"
            if low is not None
            else "unknown"
            if high is None
            else f"at most {high:z.0f}"
        )
    return f"{figure:z.0f} ({low:z.0f} to {high:z.0f})" if low < high else f"{figure:z.0f}"


class Ladder(Record):
    rungs: list[Rung]  # the best first
    cycle: list[str]  # three players of whom each clearly beats the next, or none

    @property
    def caveat(self) -> str:
        if not self.cycle:
            return ""
        first, second, third = self.cycle
        return (
            f"The ratings are misleading here, since there is a cycle: {first} beats {second}, which beats "
            f"{third}, which beats {first}. Read the scores of the pairs."
        )


class PriorResult(Record):
    """How an adaptive agent fares under one kind of prior."""

    mean: float = Field(alias="return")  # against the even mixture of its opponents
    stderr: float
    returns: Vector  # against each
    returns_stderr: Vector
    named: Vector  # the share of episodes whose belief names the opponent. One that has ended keeps its last


class Adaptation(Record):
    opponents: list[str]
    frames: list[int]  # of an episode, at which `named` is given
    priors: dict[str, PriorResult]  # sharp, uniform and wrong


class Hole(NamedTuple):
    player: str
    mean: float
    stderr: float


class RunResult(Record):
    name: str
    sampler: str
    path: str = Field("", exclude=True)  # by which a command finds the run; not stored, since runs move
    group: str = ""
    env_steps: int
    seconds: float
    interaction_graph: Matrix
    last_mixture: Vector
    payoffs: Matrix
    payoff_stderr: Matrix
    vs_random: Vector
    vs_random_stderr: Vector
    within_population_exploitability: Vector
    within_population_stderr: Vector
    response_gap: Vector
    nash_mixture: Vector
    action_mix: Matrix
    summaries: Matrix
    policy_distance: Matrix
    exploiter: list[Exploiter] | None = None
    exact_exploitability: Vector | None = None
    exact_reference: Vector | None = None
    versus: list[Versus] | None = None
    ladder: Ladder | None = None
    first_seat: Score | None = None  # where the last mixture plays itself
    adaptation: Adaptation | None = None
    untrained_agents: list[int] | None = None
    search_error: str | None = None  # why the search for an exploiter could not be run
    warnings: list[str] = []
    config: dict[str, Any]
    versions: dict[str, str]

    @property
    def size(self) -> int:
        return len(self.payoffs)

    @property
    def table(self) -> Estimate:
        """`[agents, 1 + agents]`: against the random player, then against each agent."""
        return Estimate(
            np.column_stack([self.vs_random, self.payoffs]),
            np.column_stack([self.vs_random_stderr, self.payoff_stderr]),
        )

    @property
    def exploitability(self) -> float | None:
        """Of the last mixture: the exact figure, or else a search's. One that failed has measured nothing."""
        if self.exact_exploitability:
            return self.exact_exploitability[-1]
        searched = self.exploiter and self.exploiter[-1].found
        return max(hole.mean for hole in self.holes) if searched else None

    @property
    def holes(self) -> list[Hole]:
        """Every player that clearly beats the last mixture. Each is a lower bound on its exploitability."""
        found = [Hole("an exploiter", search.mean, search.stderr) for search in (self.exploiter or [])[-1:]]
        found += [Hole(versus.player, -versus.mean, versus.stderr) for versus in self.versus or ()]
        return [hole for hole in found if hole.mean > CLEARLY * hole.stderr]

    @property
    def mixture_vs_random(self) -> tuple[float, float]:
        """The last mixture's mean return, and its standard error."""
        weights = np.array(self.last_mixture)
        return float(weights @ self.vs_random), float(np.linalg.norm(weights * self.vs_random_stderr))


class Curve(Record):
    """A mean over replicates at each t. Intervals are [low ends, high ends], and absent for one replicate."""

    mean: Vector
    ci90: Matrix | None
    ci90_t: Matrix | None


class Group(Record):
    name: str
    runs: list[str]
    settings: dict[str, Any] = {}  # the dotted keys in which it differs from another group
    worst_case_payoff: Curve
    exact_worst_case_payoff: Curve | None


class Comparison(Record):
    sides: tuple[str, str] = UNNAMED_SIDES
    pairs: list[tuple[str, str]]
    cross_payoffs: list[Matrix]
    cross_stderr: list[Matrix]
    rpp: Vector
    rpp_stderr: Vector
    rpp_mean: float
    rpp_ci90: Vector | None
    rpp_ci90_t: Vector | None
    exploitability_gap: float | None = None  # the first side's less the second's, as a mean over the pairs
    exploitability_gap_ci90_t: Vector | None = None


class Standing(Record):
    """One combination of a sweep. Intervals are [low, high], and None for one replicate."""

    group: str
    values: dict[str, Any]  # of the varied keys that its sampler reads
    scores: Vector  # one for each seed
    mean: float
    ci90_t: Vector | None
    behind: float  # the best, as a mean over paired seeds
    behind_ci: Vector | None  # so wide that those of all pairs of combinations hold together, 9 times in 10

    @property
    def clearly_behind(self) -> bool:
        return self.behind_ci is not None and self.behind_ci[0] > 0


class Ranking(Record):
    measure: str
    lower_is_better: bool
    keys: list[str]  # that were varied
    standings: list[Standing]  # the best first


class GameFacts(Record):
    name: str
    actions: list[str]
    summary: list[str]
    max_return: float


class Results(Record):
    format: Literal["neupl-results"] = "neupl-results"
    version: Literal[1] = 1
    game: GameFacts
    episodes: int
    seed: int
    runs: list[RunResult]
    groups: list[Group]
    comparison: Comparison | None = None  # the first of `comparisons`
    comparisons: list[Comparison] | None = None
    ranking: Ranking | None = None  # of a sweep
    versions: dict[str, str]

    def runs_of(self, group: Group) -> list[RunResult]:
        return [run for run in self.runs if run.group == group.name]

    def as_json(self) -> dict[str, Any]:
        """A part that was not asked for, or cannot be computed, is left out; a missing interval is null."""
        content = self.model_dump(mode="json")
        for stored, group in zip(content["groups"], self.groups, strict=True):
            if "settings" not in group.model_fields_set:  # as in results of release 0.3.0 and before
                del stored["settings"]
        versus = (each for run in content["runs"] for each in run["versus"] or ())
        for record in (content, *content["runs"], *versus):
            for key in OPTIONAL:
                if key in record and record[key] is None:
                    del record[key]
        for rung in (rung for run in content["runs"] for rung in run.get("ladder", {}).get("rungs", ())):
            if rung["lead"] is None:
                del rung["lead"], rung["lead_ci90"]
        for comparison in filter(None, [content.get("comparison"), *content.get("comparisons", ())]):
            if comparison["exploitability_gap"] is None:
                del comparison["exploitability_gap"], comparison["exploitability_gap_ci90_t"]
            if tuple(comparison["sides"]) == UNNAMED_SIDES:
                del comparison["sides"]
        return content
