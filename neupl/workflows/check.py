"""`neupl.check`: what neupl sees in a game, and what would stop it. Starts no Ray."""

from pathlib import Path

from neupl.basics.listener import Listener
from neupl.envs.needs_memory import needs_memory
from neupl.envs.probe import GAMES, RandomPlay, frames_a_second, play_randomly
from neupl.settings.loading import Overrides, load_config, with_full_options
from neupl.settings.schema import Config
from neupl.training.budget import budget_warnings
from neupl.workflows.guesses import guesses
from neupl.workflows.planning import open_opponents, resolved_plan, with_observed_options

TIMED_GAMES, TIMED_SECONDS = 8, 0.3


def check(
    config: str | Path | Config, overrides: Overrides = (), *, listener: Listener | None = None
) -> dict[str, str]:
    """Returns the findings by topic, and tells them to `listener`. Raises what `neupl.train` would."""
    settings, listener = load_config(config, overrides), listener or Listener()
    settings = with_observed_options(with_full_options(settings))
    game = settings.game
    played = play_randomly(game.name, game.make)
    games = min(played.spec.max_batch, 256 if played.spec.compiled else TIMED_GAMES)
    speed = frames_a_second(game.make, games, TIMED_SECONDS)
    found = {"game": game.name, **_findings(played, game.rewards)}
    found["speed"] = f"{speed:,.0f} frames a second, in random play on one core"
    if not settings.model.memory and needs_memory(game.make, games):
        found["memory"] = "what a seat saw earlier foretells its rewards, so try model.memory=64"
    for topic, text in found.items():
        listener.notice(_row(topic, text))
    plan, resolved = resolved_plan(settings, Listener())
    guessed = guesses(plan.config, plan.game) | {"recipe": resolved.recipe_in_words}
    for topic, text in guessed.items():
        listener.notice(_row(topic, text))
    open_opponents(plan, None, listener)
    for warning in budget_warnings(plan.config, plan.game):
        listener.notice(warning)
    listener.notice(
        "Nothing would stop it." if played.largest_return else "It would train, but may learn nothing."
    )
    return found | guessed


def _row(topic: str, text: str) -> str:
    return f"{topic[0].upper() + topic[1:]:<16}{text}"


def _findings(played: RandomPlay, rewards: str) -> dict[str, str]:
    spec = played.spec
    pixels = f" and pixels of shape {spec.pixel_shape}" if spec.pixel_shape else ""
    pixels += (
        f", with a board of shape {spec.grid.shape} among them"
        if spec.grid and spec.grid_is_a_board and not pixels
        else ""
    )
    picks = f"{spec.parts} parts in turn, from" if spec.parts > 1 else "one of"
    paid = "half the difference" if rewards == "difference" else "their sum is constant"
    return {
        "seats": "two",
        "moves": "in turns" + ", with nothing hidden" * spec.hides_nothing
        if played.in_turns
        else "at the same time",
        "observations": "the game's own arrays",
        "actions": f"{len(spec.actions)}",
        "mask": "the game's own",
        **played.facts,
        "network": f"reads {spec.vector_size} numbers{pixels}, and picks {picks} {len(spec.actions)} actions",
        "rewards": f"{paid}; returns reached {played.largest_return:.3g}"
        if played.largest_return
        else f"none came in {played.frames:,} frames of random play",
        "episode length": f"{played.length:.4g} frames in random play"
        if played.episodes
        else f"over {played.frames // GAMES:,} frames: none ended in random play",
    }
