"""Neural Population Learning by fictitious play and anticipatory fictitious play."""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

# Loaded on first use, so that `import neupl` costs neither torch nor Ray.
_HOMES = {
    "Exploit": "neupl.workflows.exploit",
    "Listener": "neupl.basics.listener",
    "RunError": "neupl.basics.errors",
    "UserError": "neupl.basics.errors",
    "check": "neupl.workflows.check",
    "config": "neupl.workflows.config",
    "evaluate": "neupl.workflows.evaluate",
    "export": "neupl.workflows.export",
    "play": "neupl.workflows.play",
    "interaction_graph": "neupl.population.graphs",
    "load": "neupl.workflows.load",
    "study": "neupl.workflows.study",
    "watch": "neupl.workflows.watch",
    "train": "neupl.workflows.train",
}
_PACKAGES = ("envs", "matrix", "models")
__all__ = [*_HOMES, *_PACKAGES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _PACKAGES:
        return import_module(f"neupl.{name}")
    raise AttributeError(f"module 'neupl' has no attribute {name!r}")
