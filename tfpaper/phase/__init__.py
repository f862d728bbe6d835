"""Sound from a magnitude spectrogram, with or without an inverse transform.

`recover` finds a waveform whose transform has a given magnitude, and returns a `Recovery`.
`error` measures how far a spectrogram is from that magnitude: the spectral convergence.
To read the algorithms, open `tfpaper.phase.reference`, which has them in plain NumPy.

The method is from R. Nakatsu, D. Kitahara and A. Hirabayashi, "Non-Griffin-Lim type sound recovery
from magnitude spectrogram" (in Japanese). Equation numbers are that paper's.
"""

from tfpaper.phase._entry import Recovery, recover
from tfpaper.phase._error import error

__all__ = ["Recovery", "error", "recover"]

# A pickle names a class by its module. This one stays, however the private files move.
Recovery.__module__ = __name__
