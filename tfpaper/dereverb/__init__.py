"""Blind dereverberation of one channel by weighted sparse matrix recovery.

After Yohena, Yamada and Yatabe. `dereverberate` is the method, and `compare_weightings` runs the
paper's three variants for the price of two.
"""

from tfpaper.dereverb._entry import Dereverberation, compare_weightings, dereverberate
from tfpaper.dereverb._weights import weights

__all__ = ["Dereverberation", "compare_weightings", "dereverberate", "weights"]
