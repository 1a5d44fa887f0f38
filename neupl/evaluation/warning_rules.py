"""Reasons not to believe a population's within-population figure, in plain words."""

from collections.abc import Iterator

import numpy as np

from neupl.basics.arrays import FloatArray
from neupl.basics.errors import listed
from neupl.evaluation.intervals import Z90
from neupl.evaluation.metrics import against_mixtures
from neupl.evaluation.results import RunResult

ALIKE_DISTANCE = 0.1
BETTER_THAN_CHANCE = 0.1  # of the way from a guess to certainty
# These are shares of the game's largest return.
LARGE_GAP = 0.1
FAR_MORE = 0.25
NO_BETTER = 0.05
WIDE_INTERVAL = 0.075
FEWEST_EPISODES = 30  # below this, standard errors are themselves too rough


def warnings_for(
    run: RunResult, max_return: float, episodes: int, *, shaped: bool = False, random_is_safe: bool = False
) -> list[str]:
    """With shaped rewards, agent 1 is not meant to be a best response. No snapshot of self-play is."""
    responses = [
        *_play_alike(run),
        *(() if shaped or run.config["population"].get("opponents") else _first_agent_lags(run, max_return)),
        *_no_best_responses(run, max_return),
        *_exploited(run, max_return),
    ]
    learning = _nothing_learned if random_is_safe else _no_better_than_random
    learning = _does_not_adapt if run.sampler == "simplex" else learning  # it never meets the random player
    return [
        *_untrained(run),
        *(() if run.sampler == "self" else responses),
        *_search_found_nothing(run),
        *learning(run, max_return),
        *_too_few_episodes(run, max_return, episodes),
    ]


def claimed_at(run: RunResult, t: int) -> float | None:
    """The within-population figure for mixture t. The last mixture has none, so the one before stands in."""
    figures = run.within_population_exploitability
    return figures[min(t, len(figures)) - 1] if figures else None


def untrained_in_words(agents: list[int], last_mixture: list[float]) -> str:
    who = f"agents {agents[0]} to {agents[-1]} were" if len(agents) > 1 else f"agent {agents[0]} was"
    share = sum(last_mixture[agent - 1] for agent in agents)
    return f"{who} never trained, which leaves {share:.0%} of the last mixture untrained."


def _untrained(run: RunResult) -> Iterator[str]:
    if run.untrained_agents:
        yield (
            f"The run ended early: {untrained_in_words(run.untrained_agents, run.last_mixture)} Its figures "
            "say little about the method. Resume it with a higher limit."
        )


def _train_for_longer(run: RunResult) -> str:
    """A sequential run's agents are frozen, so a resume would not help them."""
    sequential = run.config["population"].get("schedule") == "sequential"
    return "Start a new run with a larger budget" if sequential else "Train for longer"


def _clear_gap(max_return: float, stderr: FloatArray) -> FloatArray:
    """What a difference must pass to be both large and more than noise."""
    return np.maximum(LARGE_GAP * max_return, 3 * stderr)


def _play_alike(run: RunResult) -> Iterator[str]:
    distances = np.array(run.policy_distance)[np.triu_indices(run.size, 1)]
    alike = int((distances < ALIKE_DISTANCE).sum())
    remembers = run.config["model"].get("memory")  # the distances are those of blank memories
    if 2 * alike > len(distances) and not remembers:
        yield (
            f"The agents play alike: {alike} of {len(distances)} pairs choose differently in under "
            f"{ALIKE_DISTANCE:.0%} of situations. Their low within-population figure then says nothing "
            "about how hard they are to beat."
        )


def _first_agent_lags(run: RunResult, max_return: float) -> Iterator[str]:
    """Response gaps begin at agent 2, so they miss an agent 1 that learned nothing."""
    earned, best = run.vs_random, int(np.argmax(run.vs_random))
    noise = np.hypot(run.vs_random_stderr[0], run.vs_random_stderr[best])
    faces_random = not any(run.interaction_graph[0])
    if faces_random and earned[best] - earned[0] > _clear_gap(max_return, noise):
        yield (
            f"Agent 1 is no best response to the random player: it earns {earned[0]:+.3g}, and agent "
            f"{best + 1} earns {earned[best]:+.3g}. {_train_for_longer(run)}, or with another seed."
        )


def _no_best_responses(run: RunResult, max_return: float) -> Iterator[str]:
    returns = against_mixtures(run.table, np.array(run.interaction_graph)[1:])
    failing = {}
    for column, gap in enumerate(run.response_gap):
        best = returns.mean[:, column].argmax()
        noise = np.hypot(returns.stderr[best, column], returns.stderr[column + 1, column])
        if gap > _clear_gap(max_return, noise):
            failing[column + 2] = gap
    if failing:
        who = listed("Agent", failing) + (
            " are no best responses" if len(failing) > 1 else " is no best response"
        )
        yield (
            f"{who}: another agent earns up to {max(failing.values()):.3g} more against the same mixture. "
            f"The within-population figure is too low there. {_train_for_longer(run)}."
        )


def _exploited(run: RunResult, max_return: float) -> Iterator[str]:
    excesses = [(found.mean - (claimed_at(run, found.t) or 0), found) for found in run.exploiter or ()]
    excesses = [entry for entry in excesses if entry[0] > max(FAR_MORE * max_return, 3 * entry[1].stderr)]
    if excesses:
        _, found = max(excesses, key=lambda entry: entry[0])
        yield (
            f"An exploiter wins {found.mean:+.3g} against mixture {found.t}, far more than the "
            f"{claimed_at(run, found.t) or 0:+.3g} that the within-population figure claims. "
            "Believe the exploiter."
        )


def _search_found_nothing(run: RunResult) -> Iterator[str]:
    if run.search_error:
        yield f"The search for an exploiter could not be run: {run.search_error}"
    empty = [search.t for search in run.exploiter or () if not search.found]
    if empty and not run.exact_exploitability:
        yield (
            f"The search for an exploiter failed: no attempt beat {listed('mixture', empty)}. That does not "
            "show that it is safe. Try a larger --exploit-steps or --exploit-minutes, or another --seed."
        )


def _no_better_than_random(run: RunResult, max_return: float) -> Iterator[str]:
    """An equilibrium need not punish random play by much, so one that is known to be near needs no margin."""
    (earned, stderr), margin = run.mixture_vs_random, NO_BETTER * max_return
    if run.exact_exploitability and run.exact_exploitability[-1] < margin:
        margin = 0
    if earned < max(margin, 2 * stderr):
        yield (
            f"The population is no better than random: its last mixture earns {earned:+.3g} against the "
            f"random player. {_why_no_better(_clear_wins(run, max_return))}"
        )


def _why_no_better(clear_wins: FloatArray) -> str:
    over_random, over_agents = clear_wins[:, 0], clear_wins[:, 1:]
    if over_random.any():
        return (
            f"Agent {over_random.argmax() + 1} earns {over_random.max():+.3g}, so random play can be beaten, "
            "and the others may have learned to beat only each other."
        )
    if over_agents.any():
        return (
            f"Its agents have learned to beat each other, by up to {over_agents.max():.3g}, but none clearly "
            "beats random play. That may be hard in this game, as it is in rock-paper-scissors."
        )
    return "No agent clearly beats that player or another agent, so it may have learned nothing."


def _nothing_learned(run: RunResult, max_return: float) -> Iterator[str]:
    """Where the random player cannot be beaten, only best responses have something to show."""
    if run.size > 1 and run.sampler != "self" and not _clear_wins(run, max_return).any():
        yield "No agent clearly beats another, so the population may have learned nothing."


def _does_not_adapt(run: RunResult, max_return: float) -> Iterator[str]:
    if run.adaptation and len(run.adaptation.opponents) > 1:
        named, chance = run.adaptation.priors["uniform"].named[-1], 1 / len(run.adaptation.opponents)
        if named < chance + BETTER_THAN_CHANCE * (1 - chance):
            yield (
                f"The agent does not work out who its opponent is: its belief names it in {named:.0%} of "
                f"episodes, and a guess would in {chance:.0%}. The opponents may play alike, or an episode "
                "may be too short to tell them apart. Otherwise, train for longer."
            )


def _clear_wins(run: RunResult, max_return: float) -> FloatArray:
    returns, stderr = run.table
    return np.where(returns > _clear_gap(max_return, stderr), returns, 0)


def _too_few_episodes(run: RunResult, max_return: float, episodes: int) -> Iterator[str]:
    """Of up to 20 figures the widest counts. Of more, a twentieth may be wider."""
    reach = Z90 * np.quantile([*run.within_population_stderr, *run.vs_random_stderr], 0.95, method="higher")
    if episodes < FEWEST_EPISODES or (reach > WIDE_INTERVAL * max_return and not run.exact_exploitability):
        needed = max(100, 1.2 * episodes * (reach / (WIDE_INTERVAL * max_return)) ** 2)
        yield (
            f"There are too few episodes to tell: with {episodes} a pair, figures may be off by "
            f"{reach:.2g} or more. Use --episodes {int(np.ceil(needed / 100)) * 100}."
        )
