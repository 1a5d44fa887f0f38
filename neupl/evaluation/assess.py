"""From trained runs to the records of results.json."""

from collections.abc import Sequence

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.listener import Listener
from neupl.envs.batched import Situations
from neupl.evaluation import metrics
from neupl.evaluation.exact import exact_reference, exploitability_of, judge_of, tabulate
from neupl.evaluation.intervals import mean_of_replicates
from neupl.evaluation.matches import Arena, Progress
from neupl.evaluation.metrics import Estimate
from neupl.evaluation.results import Comparison, RunResult
from neupl.evaluation.tables import cross_play, round_robin
from neupl.experiment.trained import TrainedRun
from neupl.population.fixed import PlayerFactory
from neupl.population.graphs import with_random_player
from neupl.population.samplers import follows_payoffs

WITHIN, ACROSS, EXPLOITERS, VERSUS, ADAPTATION, SEATED = range(6)  # the random streams of one seed


def assess(run: TrainedRun, episodes: int, seed: int, listener: Listener) -> RunResult:
    rng = np.random.default_rng([seed, WITHIN])
    played = round_robin(arena_of(run), run.size, episodes, rng, progress_of(listener, run.name))
    table, state = played.table, run.checkpoint.state
    within = metrics.within_population_exploitability(table, run.mixtures)
    judge = judge_of(run, listener.notice)
    exact = None if judge is None else exploitability_of(judge, run.policy, run.mixtures)
    fixed_graph = not (run.config.population.self_play or follows_payoffs(run.config.population.sampler))
    reference = exact_reference(judge, np.array(state.graph)) if judge and fixed_graph else None
    faced = with_random_player(run.graph)  # behaviour is shown against its row's opponents
    choices = np.einsum("ij,ijk->ik", faced, played.choices)
    return RunResult(
        name=run.name,
        sampler=run.config.population.sampler,
        env_steps=state.counters.env_steps,
        seconds=state.counters.seconds,
        interaction_graph=run.graph.tolist(),
        last_mixture=run.mixtures[-1].tolist(),
        payoffs=table.mean[:, 1:].tolist(),
        payoff_stderr=table.stderr[:, 1:].tolist(),
        vs_random=table.mean[:, 0].tolist(),
        vs_random_stderr=table.stderr[:, 0].tolist(),
        within_population_exploitability=within.mean.tolist(),
        within_population_stderr=within.stderr.tolist(),
        response_gap=metrics.response_gap(table, run.mixtures).tolist(),
        nash_mixture=metrics.nash_mixture(table.mean[:, 1:]).tolist(),
        action_mix=(choices / choices.sum(axis=1, keepdims=True).clip(min=1e-12)).tolist(),
        summaries=np.einsum("ij,ijk->ik", faced, played.summaries).tolist(),
        policy_distance=_distances(run, played.situations).tolist(),
        exact_exploitability=None if exact is None else exact.tolist(),
        exact_reference=None if reference is None else reference.tolist(),
        untrained_agents=state.untrained_agents or None,
        config=run.config.model_dump(mode="json"),
        versions=state.versions,
    )


def compare(
    runs: Sequence[TrainedRun], rivals: Sequence[TrainedRun], episodes: int, seed: int, listener: Listener
) -> Comparison:
    """The k-th run is paired with the k-th rival."""
    tables = []
    for number, (run, rival) in enumerate(zip(runs, rivals, strict=True)):
        wanted = np.column_stack([np.zeros(run.size), np.ones((run.size, rival.size))])
        rng = np.random.default_rng([seed, ACROSS, number])
        progress = progress_of(listener, f"{run.name} against {rival.name}")
        table = cross_play(arena_of(run), run.size, rival.policy, wanted, episodes, rng, progress)
        tables.append(Estimate(table.mean[:, 1:], table.stderr[:, 1:]))
    values, errors = np.array([metrics.relative_population_performance(table) for table in tables]).T
    mean, z90, t90 = mean_of_replicates(values)
    return Comparison(
        pairs=[(run.name, rival.name) for run, rival in zip(runs, rivals, strict=True)],
        cross_payoffs=[table.mean.tolist() for table in tables],
        cross_stderr=[table.stderr.tolist() for table in tables],
        rpp=values.tolist(),
        rpp_stderr=errors.tolist(),
        rpp_mean=float(mean),
        rpp_ci90=None if z90 is None else z90.tolist(),
        rpp_ci90_t=None if t90 is None else t90.tolist(),
    )


def with_sides(comparison: Comparison, results: Sequence[RunResult]) -> Comparison:
    """Named after their groups where that tells them apart, and with their gap in exploitability."""
    by_name = {result.name: result for result in results}
    pairs = [[by_name[name] for name in pair] for pair in comparison.pairs]
    groups, found = {(one.group, other.group) for one, other in pairs}, comparison.model_copy()
    if len(groups) == 1 and len(set(sides := groups.pop())) == 2:
        found.sides = sides
    figures = np.array([[result.exploitability for result in pair] for pair in pairs], float)
    if not np.isnan(figures).any():
        mean, _, ends = mean_of_replicates(figures[:, 0] - figures[:, 1])
        found.exploitability_gap = float(mean)
        found.exploitability_gap_ci90_t = None if ends is None else ends.tolist()
    return found


def arena_of(run: TrainedRun, *fixed: PlayerFactory) -> Arena:
    return Arena(run.make_game, run.game.max_batch, run.policy, fixed)


def progress_of(listener: Listener, label: str) -> Progress:
    return lambda done, total: listener.counted(label, done, total)


def _distances(run: TrainedRun, situations: Situations) -> FloatArray:
    if not len(situations.masks):
        return np.zeros((run.size, run.size))
    return metrics.policy_distances(tabulate(run.policy, run.size, situations)[1:])
