"""Harmonic/percussive sound separation with long-range smoothness.

H. Tachibana, H. Kameoka, N. Ono and S. Sagayama. `separate` goes from a waveform to two waveforms,
`decompose` from a spectrogram to two spectrograms, and `minimize` is the paper's iteration.
"""

from tfpaper.hpss._decompose import decompose
from tfpaper.hpss._entry import Separation, separate
from tfpaper.hpss._recursion import Solution, minimize, objective

__all__ = ["Separation", "Solution", "decompose", "minimize", "objective", "separate"]
