"""Population networks, in plain torch."""

from neupl.models.base import PopulationNetwork
from neupl.models.catalogue import make_network

__all__ = ["PopulationNetwork", "make_network"]
