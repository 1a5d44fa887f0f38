"""Networks by name, or a user's own as MODULE:CLASS."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from neupl.basics.errors import UserError, did_you_mean
from neupl.basics.settings import Settings
from neupl.basics.user_code import call_with_options, import_named
from neupl.envs.batched import GameSpec
from neupl.models.base import PopulationNetwork
from neupl.models.separate import SeparateNetworks

# Each is called with the game, the agents, the opponents and its module's `Options`, if that has any.
NETWORKS = {
    "shared": "shared:SharedNetwork",
    "light": "light:LightNetwork",
    "independent": "independent:independent_network",
    "paper": "paper:PaperNetwork",
}


def full_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, checked and with every default filled in."""
    if ":" in name:
        return dict(options)
    if name not in NETWORKS:
        raise UserError(f"Unknown model.name {name!r}. {did_you_mean(name, [*NETWORKS, 'MODULE:CLASS'])}")
    return (_find(name)[1] or Settings).checked(options, "model.options.").model_dump()


def _find(name: str) -> tuple[Any, Any]:
    """The network's class, and that of its options."""
    file, _, network = NETWORKS[name].partition(":")
    module = import_module(f"neupl.models.{file}")
    return getattr(module, network), getattr(module, "Options", None)


def make_network(
    name: str,
    game: GameSpec,
    agents: int,
    opponents: int,
    options: Mapping[str, Any] | None = None,
    separate: bool = False,
    memory: int = 0,
) -> PopulationNetwork:
    """An untrained network, by its `model.name`. With `separate`, no agent's training changes another."""
    checked = full_options(name, options or {})
    remembering = {"memory": memory} if memory else {}

    def make(size: int) -> PopulationNetwork:
        if name in NETWORKS:
            network, record = _find(name)
            return network(game, size, opponents, *([record(**checked)] if record else []), **remembering)
        given, section = checked | remembering, "model.options" + " and model.memory" * bool(memory)
        own = call_with_options(import_named(name), section, game, size, opponents, **given)
        if not isinstance(own, PopulationNetwork):
            raise UserError(f"{name} must be a subclass of neupl.models.PopulationNetwork.")
        if memory and type(own).remember is PopulationNetwork.remember:
            raise UserError(f"With model.memory, {name} needs a method remember(features, memory, agents).")
        own.memory = memory or own.memory
        return own

    network = make(agents)
    if separate:
        network.stop_sharing()
    if separate and not network.agents_own_their_weights:
        return SeparateNetworks(game, agents, opponents, lambda: make(1))
    return network
