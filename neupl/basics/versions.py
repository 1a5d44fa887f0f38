"""The versions that a result was made with."""

import platform
from importlib.metadata import version

import neupl


def library_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("ray", "torch", "numpy", "numba")}
    return {"neupl": neupl.__version__, "python": platform.python_version(), **libraries}
