"""The memory that a run needs at the least, so that one which cannot fit is refused before it starts."""

import torch

from neupl.basics.errors import UserError
from neupl.experiment.trained import network_for
from neupl.learning.plan import TrainingPlan

# While it saves, the driver holds the weights, the target network and Adam's two moments, and all four again
# as bytes. A learner in the driver has those four too, and the gradients.
SAVED_COPIES, LEARNERS_COPIES = 8, 5
BATCH_COPIES = 2  # as it was played, and as it is learned from
FLOAT, GB = 4, 2**30


def require_room(plan: TrainingPlan, free_bytes: float) -> None:
    network, batch = network_bytes(plan), batch_bytes(plan)
    if network + batch > free_bytes:
        model = plan.config.model
        widths = [f"model.options.{key}" for key in model.options if key.endswith("r_width")]
        keys = ["population.size", *["model.memory"] * bool(model.memory), *widths]
        cure = " or ".join(keys) if network > batch else "appo.train_batch_size"
        raise UserError(
            f"This run needs at least {(network + batch) / GB:,.1f} GB of memory, but only "
            f"{free_bytes / GB:,.1f} GB are free. The network and its optimiser take {network / GB:,.1f} GB, "
            f"and a batch {batch / GB:,.1f} GB. Lower {cure}."
        )


def network_bytes(plan: TrainingPlan) -> float:
    """A network grows in step with its agents, so small ones tell the size of the whole."""
    population = plan.config.population
    with torch.random.fork_rng(devices=[]):
        one, two = (_bytes_of(network_for(plan.config, plan.game, plan.opponents, size)) for size in (1, 2))
    whole = one * population.size if population.self_play else one + (two - one) * (population.size - 1)
    copies = SAVED_COPIES + LEARNERS_COPIES * (not plan.config.resources.learners)
    if population.self_play or plan.has_roster:  # one agent learns, and the others are only kept and saved
        return 2 * whole + copies * one
    return copies * whole


def batch_bytes(plan: TrainingPlan) -> float:
    game, config = plan.game, plan.config
    row = FLOAT * (game.vector_size + config.model.memory) + len(game.actions)
    return BATCH_COPIES * config.appo.train_batch_size * row


def _bytes_of(network: torch.nn.Module) -> int:
    return sum(parameter.nbytes for parameter in network.parameters())
