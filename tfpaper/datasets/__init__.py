"""The notebooks' inputs, by name.

``data="bundled"`` gives synthetic stand-ins that ship with the package. ``data="recordings"``
gives real ones, downloaded on first use. Neither is ever swapped for the other.
"""

from tfpaper.datasets._clip import Clip, from_file
from tfpaper.datasets._music import loops, music, piano, stems, strings
from tfpaper.datasets._registry import fetch
from tfpaper.datasets._rooms import rooms
from tfpaper.datasets._speech import speech

__all__ = [
    "Clip",
    "fetch",
    "from_file",
    "loops",
    "music",
    "piano",
    "rooms",
    "speech",
    "stems",
    "strings",
]
