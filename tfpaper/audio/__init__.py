"""Audio files in and out. Signals have shape ``(sample,)`` or ``(channel, sample)``."""

from tfpaper.audio._read import load
from tfpaper.audio._write import save

__all__ = ["load", "save"]
