"""A random stream for each game of a batch, cheap to use from compiled code (SplitMix64)."""

import numpy as np
from numpy.typing import NDArray

from neupl.basics.compiling import compiled

Streams = NDArray[np.uint64]


def make_streams(games: int, seed: int) -> Streams:
    return np.random.SeedSequence(seed).generate_state(games, np.uint64).view(np.uint64)


@compiled()
def draw(streams: Streams, game: int, choices: int) -> int:
    """A uniform draw from 0..choices-1."""
    streams[game] += np.uint64(0x9E3779B97F4A7C15)
    bits = streams[game]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) % choices
