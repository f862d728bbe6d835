"""Time-frequency representations shaped by a convex penalty on the magnitude.

After Arai, Yamada and Yatabe. `analyze` is Algorithm 1, `basis_pursuit` solves (3), and
`fixed_sigma` solves (18).
"""

from tfpaper.convex._entry import Analysis, analyze, basis_pursuit, fixed_sigma
from tfpaper.convex._penalties import Penalty

__all__ = ["Analysis", "Penalty", "analyze", "basis_pursuit", "fixed_sigma"]
