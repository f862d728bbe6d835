"""Audio files in and out.

A signal is an array of shape ``(sample,)`` for one channel, or ``(channel, sample)`` for more,
with full scale at 1.
"""

from tfpaper.audio._read import load
from tfpaper.audio._write import save

__all__ = ["load", "save"]
