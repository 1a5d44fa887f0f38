"""What a config leaves to neupl, chosen for the game and for the kind and size of the population."""

import math
from typing import Any

from neupl.envs.batched import GameSpec
from neupl.experiment.config import Config, Population
from neupl.experiment.loading import flatten, load_config

Values = dict[str, Any]  # by dotted key

CENTRAL = "model.options.central_critic"
MOST_VALUED_ACTIONS, MOST_VALUED_IN_A_LONG_GAME, MOST_NUMBERS_SEEN_TWICE = 64, 8, 2048
LARGE_POPULATION = 12  # agents
AGENTS_A_BATCH_SERVES, BATCH = 32, 4096
FOR_SLOW_GAMES = {"appo.train_batch_size": 1024, "appo.num_epochs": 4}  # they leave the learner idle


def suited(config: Config, chosen: set[str], game: GameSpec) -> Config:
    """The config with all that it leaves to neupl filled in. `chosen` are the keys of `appo` that it sets."""
    population, given = config.population, flatten(config.model_dump(include={"population", "model", "appo"}))
    central = given.get(CENTRAL, False)  # a network that has no such option has no such critic
    if central is None:  # it pays for self-play in a short game, and for best responses in a long one
        central = suits_a_central_critic(game) and game.long != population.self_play
    values = _for_any_population(game) | {CENTRAL: central}
    if population.self_play:
        plays_best = game.hides_nothing if population.plays_best is None else population.plays_best
        values |= _for_self_play(game, central, plays_best)
    elif population.size >= LARGE_POPULATION and population.sampler != "custom":
        values |= _for_a_large_population(game, population)
    if not game.compiled:
        values |= FOR_SLOW_GAMES | ({"appo.magnet_rate": 0.1} if population.self_play else {})
    values |= _for_looking_back_and_ahead(config, game, values.get("appo.vtrace_lambda"))
    if values.get("appo.train_batch_size", BATCH) < config.appo.rollout_fragment_length:
        values = {key: value for key, value in values.items() if key not in FOR_SLOW_GAMES}

    def is_open(key: str) -> bool:
        """A run stores `auto` for the entropy bonus, and then it means the game's own."""
        section, _, name = key.partition(".")
        auto = given.get(key, False) is None and name != "entropy_coeff"
        return auto or section == "appo" and name not in chosen

    return load_config(config, {key: value for key, value in values.items() if is_open(key)})


def suits_a_central_critic(game: GameSpec) -> bool:
    """Its error for each action is noise in the gradient, which many actions and rare rewards make loud."""
    few = len(game.actions) <= (MOST_VALUED_IN_A_LONG_GAME if game.long else MOST_VALUED_ACTIONS)
    return few and game.vector_size <= MOST_NUMBERS_SEEN_TWICE and not game.pixel_shape


def _for_any_population(game: GameSpec) -> Values:
    """In a short game, leniency and games against the random player would only bend a best response."""
    return {
        "appo.leniency": 0.6 * game.long,
        "appo.magnet_coeff": 0.0,
        "appo.exploration": 0.0,
        "appo.early_softness": 0.0,
        "appo.natural_coeff": 0.0,
        "population.random_share": 0.08 * game.long,
        "population.anywhere_share": 0.1 * game.starts_anywhere,
        "population.anywhere_frames": 0,
        "population.warm_start": False,
        "population.warm_softening": 0.0,
        "population.settle_in_order": False,
        "population.plays_best": game.hides_nothing,
        "model.options.grid": game.grid is not None and game.grid_is_a_board and not game.pixel_shape,
    }


def _for_looking_back_and_ahead(config: Config, game: GameSpec, trace: float | None) -> Values:
    appo, values = config.appo, Values()
    if game.time_limit:
        # The last observation's value is used and never trained. Unless a discount leaves little of it by
        # an episode's start, it feeds on itself and grows without bound.
        values["appo.gamma"] = min(appo.gamma, round(max(0.8, 1 - 2.5 / game.time_limit), 3))
    if game.parts > 1:  # so that a trace reaches about as many frames
        values["appo.vtrace_lambda"] = round((trace or appo.vtrace_lambda) ** (1 / game.parts), 3)
        values["appo.rollout_fragment_length"] = min(appo.train_batch_size, 32)
    if config.model.memory:  # a gradient reaches back about a fragment
        values["appo.rollout_fragment_length"] = min(appo.train_batch_size, 32 if game.compiled else 64)
        values["appo.fold_forced_frames"] = game.compiled  # where frames are dear, the state sees them all
    return values


def _for_self_play(game: GameSpec, central: bool, plays_best: bool) -> Values:
    anywhere = {"population.anywhere_share": 0.95 * game.starts_anywhere, "population.anywhere_frames": 48}
    if plays_best:  # its player will not sample, so training may stay soft, and needs no damping
        return anywhere | {
            "appo.entropy_coeff": 0.2,
            "appo.final_entropy_fraction": 0.6,
            "appo.floor_coeff": 0.0,
            "appo.leniency": 0.0,
            "appo.natural_coeff": 0.5 * central,
            "appo.vf_loss_coeff": 2.0,
            "appo.vtrace_lambda": 0.65,
            "population.random_share": 0.0,
        }
    if game.long:
        return anywhere | {
            "appo.entropy_coeff": 0.15,
            "appo.final_entropy_fraction": 0.15,
            "appo.floor_coeff": 0.001,
            "appo.leniency": 0.2,
            "appo.magnet_coeff": 0.5,
            "population.random_share": 0.04,
        }
    if not central:
        soft = {"appo.entropy_coeff": 0.12, "appo.final_entropy_fraction": 0.5, "appo.floor_coeff": 0.002}
        return anywhere | soft | {"appo.magnet_coeff": 0.7}
    return anywhere | {
        "appo.entropy_coeff": 0.06,
        "appo.final_entropy_fraction": 0.35,
        "appo.floor_coeff": 0.0,
        "appo.natural_coeff": 0.5,
        "appo.exploration": round(min(0.5, 1 / max(game.choices, 1)), 2),
        "appo.magnet_coeff": 1.5,
    }


def _for_a_large_population(game: GameSpec, population: Population) -> Values:
    """Soft responses that explore. docs/method.md gives the reason for each."""
    values: Values = {
        "appo.exploration": 0.1 if game.long else 0.2,
        "appo.early_softness": 0.5,
        "appo.entropy_coeff": 3 * game.entropy_coeff if game.long else 0.1,
        "appo.final_entropy_fraction": 0.4,
        "appo.floor_coeff": 0.0005 if game.long else 0.002,
        "population.anywhere_share": 0.6 * game.starts_anywhere,
    }
    values |= {} if game.long else {"appo.vtrace_lambda": 0.8}
    if population.sequential:
        warm = {"population.warm_start": True, "population.warm_softening": 0.8}
        return values | warm | {"appo.drift_coeff": 0.05}  # each has few updates, and far to go
    batch = BATCH * 2 ** min(3, max(1, round(math.log2(population.size / AGENTS_A_BATCH_SERVES))))
    values |= {"population.settle_in_order": not game.long, "appo.train_batch_size": batch}
    # Until its opponents settle, an agent must stay free to follow them.
    return values | ({} if game.long else {"appo.entropy_coeff": 0.3, "appo.final_entropy_fraction": 0.13})
