"""TinyFighter: its rules (`game`), its picture, and three scripted players."""

from neupl.envs.tinyfighter.game import KICK, LEFT, NOTHING, RIGHT, Rules

__all__ = ["KICK", "LEFT", "NOTHING", "RIGHT", "Rules"]
