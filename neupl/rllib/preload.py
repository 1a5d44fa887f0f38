"""What a private Ray's first workers import while they wait to become runners."""

from neupl.basics.memory import paused_collector

with paused_collector():
    import neupl.rllib.algorithm  # noqa: F401
