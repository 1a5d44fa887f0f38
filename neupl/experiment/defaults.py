"""What a config leaves to neupl, chosen for the game and for the kind and size of the population."""

from typing import Any

from neupl.envs.batched import GameSpec
from neupl.experiment.config import Config, Population
from neupl.experiment.loading import flatten, load_config

Values = dict[str, Any]  # by dotted key

LARGE_POPULATION = 12  # agents
AGENTS_A_BATCH_SERVES, BATCH = 16, 4096
FOR_SLOW_GAMES = {"appo.train_batch_size": 1024, "appo.num_epochs": 4}  # they leave the learner idle


def suited(config: Config, chosen: set[str], game: GameSpec) -> Config:
    """The config with all that it leaves to neupl filled in. `chosen` are the keys of `appo` that it sets."""
    population, given = config.population, flatten(config.model_dump(include={"population", "appo"}))
    values = _for_any_population(game)
    if population.self_play:
        values |= _for_self_play(game)
    elif population.size >= LARGE_POPULATION and population.sampler != "custom":
        values |= _for_a_large_population(game, population)
    if not game.compiled:
        values |= FOR_SLOW_GAMES
    if values.get("appo.train_batch_size", BATCH) < config.appo.rollout_fragment_length:
        values = {key: value for key, value in values.items() if key not in FOR_SLOW_GAMES}

    def is_open(key: str) -> bool:
        section, _, name = key.partition(".")
        return given[key] is None or section == "appo" and name not in chosen

    return load_config(config, {key: value for key, value in values.items() if is_open(key)})


def _for_any_population(game: GameSpec) -> Values:
    """In a short game, leniency and games against the random player would only bend a best response."""
    return {
        "appo.leniency": 0.6 * game.long,
        "appo.magnet_coeff": 0.0,
        "appo.exploration": 0.0,
        "appo.early_softness": 0.0,
        "population.random_share": 0.08 * game.long,
        "population.anywhere_share": 0.1 * game.starts_anywhere,
        "population.anywhere_frames": 0,
        "population.warm_start": False,
        "population.warm_softening": 0.0,
        "population.settle_in_order": False,
    }


def _for_self_play(game: GameSpec) -> Values:
    return {
        "appo.entropy_coeff": 0.15 if game.long else 0.12,
        "appo.final_entropy_fraction": 0.15 if game.long else 0.5,
        "appo.floor_coeff": 0.001 if game.long else 0.002,
        "appo.leniency": 0.2 * game.long,
        "appo.magnet_coeff": 0.5 if game.long else 0.7,
        "population.random_share": 0.04 * game.long,
        "population.anywhere_share": 0.95 * game.starts_anywhere,
        "population.anywhere_frames": 48,
    }


def _for_a_large_population(game: GameSpec, population: Population) -> Values:
    """Soft responses that explore. docs/method.md gives the reason for each."""
    values: Values = {
        "appo.exploration": 0.1 if game.long else 0.2,
        "appo.early_softness": 0.5,
        "appo.entropy_coeff": (game.mixing_entropy or game.entropy_coeff / 2) if game.long else 0.1,
        "appo.final_entropy_fraction": 0.6 if game.long else 0.4,
        "appo.floor_coeff": 0.002,
        "population.anywhere_share": 0.6 * game.starts_anywhere,
    }
    values |= {"appo.gamma": game.mixing_gamma} if game.mixing_gamma else {}
    values |= {} if game.long else {"appo.vtrace_lambda": 0.8}
    if population.sequential:
        return values | {"population.warm_start": True, "population.warm_softening": 0.8}
    batch = BATCH * min(8, 2 ** (population.size // (2 * AGENTS_A_BATCH_SERVES)).bit_length())
    return values | {"population.settle_in_order": not game.long, "appo.train_batch_size": batch}
