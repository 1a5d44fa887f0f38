"""What a private Ray's first workers load while they wait to become runners."""

from neupl.basics.allocator import paused_collector

with paused_collector():
    import neupl.rllib.algorithm  # noqa: F401
    from neupl.basics.streams import draw, make_streams

    draw(make_streams(1, 0), 0, 1)  # the first compiled call loads the rest of Numba
