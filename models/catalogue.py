"""Networks by name, or a user's own as MODULE:CLASS."""

from collections.abc import Mapping
from typing import Any

from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.user_code import call_with_options, import_named
from neupl.envs.batched import GameSpec
from neupl.models import independent, light, paper, shared
from neupl.models.base import PopulationNetwork
from neupl.models.separate import SeparateNetworks

NETWORKS: dict[str, tuple[Any, Any]] = {
    "shared": (shared.SharedNetwork, light.Options),
    "light": (light.LightNetwork, light.Options),
    "independent": (independent.independent_network, light.Options),
    "paper": (paper.PaperNetwork, paper.Options),
}


def full_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, checked and with every default filled in."""
    if ":" in name:
        return dict(options)
    if name not in NETWORKS:
        raise UserError(f"Unknown model.name {name!r}. {did_you_mean(name, [*NETWORKS, 'MODULE:CLASS'])}")
    return NETWORKS[name][1].checked(options, "model.options.").model_dump()


def make_network(
    name: str,
    game: GameSpec,
    agents: int,
    opponents: int,
    options: Mapping[str, Any] | None = None,
    separate: bool = False,
) -> PopulationNetwork:
    """With `separate`, training one agent changes no other's actor."""
    checked = full_options(name, options or {})

    def make(size: int) -> PopulationNetwork:
        if name in NETWORKS:
            network, record = NETWORKS[name]
            return network(game, size, opponents, record(**checked))
        own = call_with_options(import_named(name), "model.options", game, size, opponents, **checked)
        if not isinstance(own, PopulationNetwork):
            raise UserError(f"{name} must be a subclass of neupl.models.PopulationNetwork.")
        return own

    network = make(agents)
    if separate:
        network.stop_sharing()
    if separate and not network.agents_own_their_weights:
        return SeparateNetworks(game, agents, opponents, lambda: make(1))
    return network
