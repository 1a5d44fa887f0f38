"""Networks by name."""

from collections.abc import Mapping
from typing import Any

from neupl.basics.errors import UserError, did_you_mean
from neupl.envs.batched import GameSpec
from neupl.models import light, paper
from neupl.models.base import PopulationNetwork

NETWORKS: dict[str, tuple[Any, Any]] = {
    "light": (light.LightNetwork, light.Options),
    "paper": (paper.PaperNetwork, paper.Options),
}


def full_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, checked and with every default filled in."""
    if name not in NETWORKS:
        raise UserError(f"Unknown model.name {name!r}. {did_you_mean(name, NETWORKS)}")
    return NETWORKS[name][1].checked(options, "model.options.").model_dump()


def make_network(
    name: str, game: GameSpec, agents: int, opponents: int, options: Mapping[str, Any] | None = None
) -> PopulationNetwork:
    checked = full_options(name, options or {})
    network, record = NETWORKS[name]
    return network(game, agents, opponents, record(**checked))
