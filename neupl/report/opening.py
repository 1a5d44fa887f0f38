"""What a report opens with: what was trained, whether that worked, and what to do next."""

import shlex
from typing import NamedTuple

import numpy as np

from neupl.basics.errors import counted
from neupl.evaluation.results import CLEARLY, Results, RunResult
from neupl.evaluation.warning_rules import NO_BETTER

HARD_TO_BEAT, EASY_TO_BEAT = 0.05, 0.4  # what the best opponent wins, as shares of a clear win
BUNDLED = ("example", "champion")
METHODS = {
    "fp": "fictitious play (FP)",
    "afp": "anticipatory fictitious play (AFP)",
    "nash": "training each against a Nash mixture of those before it",
    "pfsp": "prioritised fictitious self-play (PFSP)",
    "custom": "an interaction graph of your own",
}
GLOSSARY = {
    "agent": "One policy of the population. In self-play, a snapshot of the one policy that learns.",
    "mixture": "A player that draws one agent for a whole game. Mixture t draws from agents 1 to t, and the "
    "last mixture is the trained player: the result of the run.",
    "exploitability": "What the best possible opponent wins from a player in a game. It is 0 for a player "
    "that cannot be beaten. An exploiter is an opponent that was trained to estimate it.",
    "best response": "The policy that wins most against a given opponent. Each agent is trained to be one. "
    '"No best response" means that another agent does clearly better against the same opponents.',
    "Nash mixture": "The mixture of the population's agents that none of those agents can beat.",
}


class Opening(NamedTuple):
    trained: str
    outcome: str
    advice: str
    command: str


def opening(results: Results) -> Opening:
    by_group = [results.runs_of(group) for group in results.groups]
    ways = "; ".join(dict.fromkeys(map(_training, by_group)))
    outcomes = [_outcome(runs, results.game.max_return) for runs in by_group]
    if len(set(outcomes)) > 1:
        outcomes = [
            f"With {runs[0].group}, {text[0].lower()}{text[1:]}"
            for runs, text in zip(by_group, outcomes, strict=True)
        ]
    return Opening(
        f"On {results.game.name}, neupl trained {ways}.",
        " ".join(dict.fromkeys(outcomes)),
        *_next_step(results),
    )


def _training(runs: list[RunResult]) -> str:
    run, times = runs[0], f", {len(runs)} times" * (len(runs) > 1)
    if run.sampler == "self":
        return f"one player by self-play{times}"
    if run.sampler == "simplex":
        opponents = counted(len(run.config["population"]["opponents"]), "opponent")
        return f"one agent that adapts to {opponents}{times}"
    return f"{counted(run.size, 'agent')} by {METHODS.get(run.sampler, run.sampler)}{times}"


def _outcome(runs: list[RunResult], clear_win: float) -> str:
    if not all(_has_learned(run, clear_win) for run in runs):
        return "Training has not clearly worked: the result wins no more than chance would explain."
    beaten = "its opponents" if runs[0].adaptation else "the random player"
    beaten = f"its result beats {beaten}" if _clear_lead(runs[0], clear_win) else "its agents beat each other"
    figures = [run.exploitability for run in runs]
    if None in figures:
        return f"Training worked: {beaten}. How well it stands up to a prepared opponent is not known yet."
    share = float(np.mean(np.array(figures))) / clear_win
    if share < HARD_TO_BEAT:
        who = "no opponent can win" if runs[0].exact_exploitability else "no exploiter won"
        return f"Training worked: {who} more than {HARD_TO_BEAT:.0%} of a clear win from its result."
    how = "beats it easily" if share > EASY_TO_BEAT else "still beats it"
    return f"Training worked: {beaten}. But a prepared opponent {how}, by {share:.0%} of a clear win."


def _clear_lead(run: RunResult, clear_win: float) -> bool:
    uniform = run.adaptation.priors["uniform"] if run.adaptation else None
    earned, stderr = (uniform.mean, uniform.stderr) if uniform else run.mixture_vs_random
    return earned > max(NO_BETTER * clear_win, 2 * stderr)


def _has_learned(run: RunResult, clear_win: float) -> bool:
    """In some games nobody can beat the random player, so there the agents must beat each other."""
    solved = bool(run.exact_exploitability) and (run.exploitability or 0) < HARD_TO_BEAT * clear_win
    responses = np.array(run.within_population_exploitability) - CLEARLY * np.array(
        run.within_population_stderr
    )
    answered = run.sampler != "self" and (responses > 2 * NO_BETTER * clear_win).any()
    return bool(solved or answered or _clear_lead(run, clear_win))


def _next_step(results: Results) -> tuple[str, str]:
    def typed(run: RunResult) -> str:
        return shlex.quote(run.path or run.name)

    for run in (run for run in results.runs if not _has_learned(run, results.game.max_return)):
        if run.config["population"].get("schedule") == "sequential" or run.path in BUNDLED:
            break  # frozen agents, and a bundled run, cannot go on
        longer = f"stop.minutes=null stop.env_steps={4 * max(run.env_steps, 1000)}"
        return "Train it for longer:", f"neupl train --resume {shlex.quote(_folder_of(run))} {longer}"
    if untested := [run for run in results.runs if not (run.exploiter or run.exact_exploitability)]:
        return (
            "Search for an opponent that beats it:",
            f"neupl evaluate {typed(untested[0])} --exploit --out exploited",
        )
    best = min(results.runs, key=lambda run: np.inf if run.exploitability is None else run.exploitability)
    return "Play against it:", f"neupl play {typed(best)}"


def _folder_of(run: RunResult) -> str:
    """A resume takes the run, and not one of its checkpoints."""
    return (run.path or run.name).partition("/checkpoints/step-")[0]
