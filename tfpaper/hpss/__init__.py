"""Harmonic/percussive sound separation with long-range smoothness.

On a spectrogram, held notes are horizontal lines and drum hits are vertical ones. The method of
H. Tachibana, H. Kameoka, N. Ono and S. Sagayama splits music in two by asking for one part that is
smooth along time, and another that is smooth along frequency.

`separate` goes from a waveform to two waveforms, and is the place to begin. `decompose` goes from
a spectrogram to two spectrograms. `minimize` is the paper's iteration, and `objective` is the
function that it lowers. Equation and section numbers are those of the Japanese paper.

To read the algorithm, open `tfpaper.hpss.reference`. It is plain NumPy, and the compiled solver is
tested against it.
"""

from tfpaper.hpss._decompose import decompose
from tfpaper.hpss._entry import Separation, separate
from tfpaper.hpss._minimize import minimize
from tfpaper.hpss._objective import objective
from tfpaper.hpss._recursion import Solution

__all__ = ["Separation", "Solution", "decompose", "minimize", "objective", "separate"]

# A pickle names a class by its module. This one stays, however the private files move.
Separation.__module__ = __name__
Solution.__module__ = __name__
