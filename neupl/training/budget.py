"""What a sequential run's budget can and cannot do, said before it is spent."""

import math
from collections.abc import Iterator

from neupl.envs.batched import GameSpec
from neupl.experiment.checkpoints import State
from neupl.settings.schema import Config


def budget_warnings(config: Config, game: GameSpec, state: State) -> Iterator[str]:
    """`state` is that of the checkpoint from which the run starts or goes on."""
    population, limit = config.population, config.stop.env_steps
    if not population.sequential:
        return
    frozen = max(len(state.schedule.get("frozen_at", [])), state.schedule.get("kept", 0))
    if frozen and frozen == population.size - 1 and _limit_was_raised(state.config, config):
        yield (
            f"Warning: agents 1 to {frozen} are frozen, so every further frame goes to agent {frozen + 1}. "
            "To add agents instead, start a new run with init_from=RUN and a larger population.size."
        )
    # An agent trains in whole batches, and a seat makes a row only when it has a choice.
    frames_a_row = game.frames / game.choices / game.parts if game.frames and game.choices else 1
    batch = config.appo.train_batch_size * max(1, config.resources.learners)
    each = max(
        population.steps_per_agent or 0, batch * (frames_a_row if config.folds(game) else 1 / game.parts)
    )
    spent, waiting = state.counters.env_steps, population.size - frozen
    if limit and (reached := math.ceil((limit - spent) / each)) < waiting:
        cure = "population.steps_per_agent" if each == population.steps_per_agent else "appo.train_batch_size"
        yield (
            f"Warning: stop.env_steps={limit:,} is enough for only about {frozen + reached} of the "
            f"{population.size} agents, since each takes about {each:,.0f} frames or more. The others will "
            f"stay untrained. Raise it well above {spent + waiting * each:,.0f}, or lower "
            f"population.size or {cure}."
        )


def _limit_was_raised(before: Config, now: Config) -> bool:
    return any(
        old and (new is None or new > old)
        for old, new in ((before.stop.env_steps, now.stop.env_steps), (before.stop.minutes, now.stop.minutes))
    )
