"""From a PLAYER, as a user writes it, to something that can be sent to a worker and seated there."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neupl.basics.errors import UserError
from neupl.envs.batched import GameSpec
from neupl.evaluation.groups import require_same_game
from neupl.experiment.run_folder import find_run
from neupl.experiment.trained import TrainedRun, open_run
from neupl.opponents.bots import BotPlayer
from neupl.opponents.mcts import MctsPlayer
from neupl.opponents.script import script_player
from neupl.opponents.trained import RandomPlayer, RunPlayer
from neupl.population.fixed import PlayerFactory
from neupl.population.graphs import with_random_player
from neupl.settings.player_names import PlayerName, parse_player
from neupl.settings.schema import Game


class Opponent(NamedTuple):
    name: str
    make_player: PlayerFactory
    run: TrainedRun | None = None


def open_opponent(
    name: str, game: Game, spec: GameSpec, notify: Callable[[str], None], copy: Path | None = None
) -> Opponent:
    """Refuses one that cannot play this game. `copy` is a checkpoint that stands in for the run named."""
    parsed = parse_player(name)
    if parsed.kind == "run":
        return _of_run(name, parsed, open_run(copy or find_run(parsed.argument), notify), game, spec)
    factories: dict[str, PlayerFactory] = {
        "random": RandomPlayer,
        "script": partial(script_player, name, parsed.argument),
        "mcts": partial(MctsPlayer, parsed.number or 0),
        "bot": partial(BotPlayer, parsed.argument),
    }
    with closing(game.make(1, 0)) as trial:
        factories[parsed.kind](trial, np.random.default_rng(0)).begin(np.zeros(1, np.int64))
    return Opponent(name, factories[parsed.kind])


def _of_run(name: str, parsed: PlayerName, run: TrainedRun, game: Game, spec: GameSpec) -> Opponent:
    require_same_game(("this run", name), (game, run.config.game), (spec, run.game))
    if parsed.number is None:
        return Opponent(name, mixture_of(run), run)
    if parsed.number > run.size:
        raise UserError(f"{name}: that run has agents 1 to {run.size}.")
    return Opponent(name, partial(RunPlayer, run.checkpoint, np.eye(run.size + 1)[parsed.number]), run)


def mixture_of(run: TrainedRun) -> PlayerFactory:
    return partial(RunPlayer, run.checkpoint, with_random_player(run.mixtures)[-1])
