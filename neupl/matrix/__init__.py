"""FP and AFP on matrix games. Imports neither Ray nor torch."""

from neupl.matrix.equilibrium import Equilibrium, solve_lp
from neupl.matrix.games import cyclic, gaussian, open_game, transitive
from neupl.matrix.play import ALGORITHMS, Play, play
from neupl.matrix.solution import Solution, solve
from neupl.tables.table import Table

__all__ = [
    "ALGORITHMS", "Equilibrium", "Play", "Solution", "Table",
    "cyclic", "gaussian", "open_game", "play", "solve", "solve_lp", "transitive",
]  # fmt: skip
