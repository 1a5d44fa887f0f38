"""`init_from`: the settings that a new run takes from a trained one, so that its weights fit."""

from typing import TYPE_CHECKING, Any

from neupl.basics.errors import UserError
from neupl.envs.batched import GameSpec
from neupl.envs.catalogue import is_users_own, rules_name
from neupl.experiment.storage.places import find_run
from neupl.settings.loading import given_values
from neupl.settings.schema import Config

if TYPE_CHECKING:
    from neupl.experiment.trained import TrainedRun

FREE_TO_DIFFER = ("model.memory", "model.options.critic_width", "model.options.frames")


def open_source(config: Config) -> "TrainedRun":
    assert config.init_from is not None
    path = find_run(config.init_from)
    from neupl.experiment.trained import open_run

    source = open_run(path)
    old, new = source.game_name, config.game.name
    if rules_name(old) != rules_name(new) and not (is_users_own(old) and is_users_own(new)):
        raise UserError(
            f"Nothing of init_from={config.init_from} fits: it plays {old}, and this run plays {new}."
        )
    return source


def inherited_model(config: Config, source: "TrainedRun") -> dict[str, Any]:
    """The source's values for the keys of `model` that the config leaves open, the critic's kind aside."""
    given = given_values(config)
    old = {key: value for key, value in given_values(source.config).items() if key.startswith("model.")}
    old.pop("model.options.central_critic", None)
    for key, value in old.items():
        if (
            given.get(key, value) != value
            and key not in FREE_TO_DIFFER
            and ":" not in source.config.model.name
        ):
            raise UserError(
                f"Nothing of init_from={config.init_from} fits a network with {key}={given[key]}. "
                f"Set {key}={value}, as that run has."
            )
    if config.population.adaptive and not old.get("model.memory"):
        old.pop("model.memory", None)
    return {key: value for key, value in old.items() if key not in given}


def inherited_whitening(game: GameSpec, source: "TrainedRun") -> dict[str, Any]:
    """A vector that was whitened stays so, even if it has grown too long for that by default."""
    from neupl.models.whitening import MOST_INPUTS

    whitened = any(name.endswith("whitening.matrix") for name in source.checkpoint.weights)
    return {"model.options.whiten": True} if whitened and game.vector_size > MOST_INPUTS else {}


def with_old_bounds(found: dict[str, Any], source: "TrainedRun") -> dict[str, Any]:
    """Of the options that random play found. A part that was rescaled before is rescaled as it was."""
    old, new = (options.get("observation_bounds") or {} for options in (source.config.game.options, found))
    return (
        found | {"observation_bounds": {name: old.get(name, size) for name, size in new.items()}}
        if new
        else found
    )
