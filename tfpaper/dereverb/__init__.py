"""Blind dereverberation of speech by weighted sparse matrix recovery.

After Yohena, Yamada and Yatabe. `dereverberate` takes the room out of a recording of speech, from
one microphone and with no measurement of the room. `compare_weightings` runs the paper's three
variants in one call, and `weights` is the formula that sets them apart.

To read the algorithm, open `tfpaper.dereverb.reference`: it is the paper's Algorithm 1 in plain
NumPy. The private modules are a compiled solver that is tested against it.
"""

from tfpaper.dereverb._entry import compare_weightings, dereverberate
from tfpaper.dereverb._waveform import Dereverberation
from tfpaper.dereverb._weights import weights

__all__ = ["Dereverberation", "compare_weightings", "dereverberate", "weights"]

# A pickle names a class by its module. This one stays, however the private files move.
Dereverberation.__module__ = __name__
