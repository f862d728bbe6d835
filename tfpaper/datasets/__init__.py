"""The sounds that the notebooks work on, by name.

Most functions here take the name of a data set first. ``"bundled"`` gives synthetic stand-ins,
which ship with the package and need no network. ``"recordings"`` gives real ones, each downloaded
on first use. Neither is ever swapped for the other.
"""

from tfpaper.datasets._clip import Clip, from_file
from tfpaper.datasets._music import loops, music, piano, stems, strings
from tfpaper.datasets._pieces import pianos, songs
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
    "pianos",
    "rooms",
    "songs",
    "speech",
    "stems",
    "strings",
]

# So that a pickle outlives a move of the private file.
Clip.__module__ = __name__
