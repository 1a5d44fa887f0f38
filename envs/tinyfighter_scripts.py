"""The name under which release 0.2.0 offered `tinyfighter.scripts`. Stored configs hold it."""

from neupl.envs.tinyfighter.scripts import counter, poker, rusher

__all__ = ["counter", "poker", "rusher"]
