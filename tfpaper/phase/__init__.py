"""Sound from a magnitude spectrogram, with or without an inverse transform.

R. Nakatsu, D. Kitahara and A. Hirabayashi, "Non-Griffin-Lim type sound recovery from magnitude
spectrogram". Equation numbers are that paper's.
"""

from tfpaper.phase._entry import Recovery, error, recover

__all__ = ["Recovery", "error", "recover"]
