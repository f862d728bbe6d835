"""Spectrograms shaped by a convex penalty on their magnitude, after Arai, Yamada and Yatabe.

Many spectrograms invert to the same signal. `analyze` finds the one whose magnitude best suits a
penalty, built in or your own `Penalty`. `basis_pursuit` finds the sparsest, and `fixed_sigma` the
one that best fits a magnitude that you supply.

To read the algorithm, open `tfpaper.convex.reference`. It is the paper's Algorithm 1 in plain
NumPy, and the compiled solver is tested against it.
"""

from tfpaper.convex._entry import analyze, basis_pursuit, fixed_sigma
from tfpaper.convex._penalties import Penalty
from tfpaper.convex._record import Analysis

__all__ = ["Analysis", "Penalty", "analyze", "basis_pursuit", "fixed_sigma"]

# A pickle names a class by its module. This one stays, however the private files move.
Analysis.__module__ = __name__
Penalty.__module__ = __name__
