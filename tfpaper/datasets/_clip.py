"""A signal with its origin."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tfpaper.audio import _read

_SILENT = 1e-4  # of full scale: the dither of 16 bits
_QUIET = 0.02  # of the peak


@dataclass(frozen=True, eq=False)
class Clip:
    """One channel of audio and where it came from.

    Attributes
    ----------
    name
        The file's name, or its path within the data set or folder; never an absolute path.
    y, sr
        float32 samples and their rate in Hz.
    sha256
        The hash of the whole file, before any change.
    credit
        Author and licence; empty for a user's file.
    synthetic
        Whether it is a bundled stand-in.
    note
        For speech, "female", "male" or empty if unknown; otherwise a few words on the content.
    changes
        A short phrase for each downmix, resampling and cut.
    rt60
        For a room response, the measured reverberation time in seconds.
    """

    name: str
    y: np.ndarray = field(repr=False)
    sr: int
    sha256: str = ""
    credit: str = ""
    synthetic: bool = False
    note: str = ""
    changes: tuple[str, ...] = ()
    rt60: float | None = None


@dataclass(frozen=True)
class Source:
    """A file on disk and what is known of it before it is read."""

    path: Path
    name: str
    credit: str = ""
    synthetic: bool = False
    note: str = ""

    def clip(
        self, y: np.ndarray, sr: int, changes: tuple[str, ...], rt60: float | None = None
    ) -> Clip:
        """A clip of samples taken from this file."""
        origin = (file_hash(self.path), self.credit, self.synthetic, self.note)
        return Clip(self.name, y, sr, *origin, changes, rt60)

    def load(self, *, sr: int | None, duration: float | None, offset: float = 0.0) -> Clip:
        """A part of the file, as one channel."""
        return self.clip(*_read.read(self.path, sr=sr, offset=offset, duration=duration))


def from_file(
    path: _read.PathLike,
    *,
    sr: int | None = 16000,
    duration: float | None = None,
    offset: float = 0.0,
    skip_silence: bool = False,
) -> Clip:
    """Your own audio file as a clip. Options and errors are those of `tfpaper.audio.load`.

    With `skip_silence` the clip begins at the first sound after `offset`, and a minute with no
    sound is refused.
    """
    path = _read.expand(path)
    if skip_silence:
        y, rate = _read.load(path, mono=False, offset=offset, duration=60)
        level = abs(np.atleast_2d(y)).max(axis=0)
        if level.max() < _SILENT:
            raise ValueError(
                f"{path} is silent for {len(level) / rate:.1f} s from offset {offset:g}"
            )
        pause = int(np.argmax(level > _QUIET * level.max())) / rate
        offset += max(round(pause - 0.05, 2), 0)
    return Source(path, printable(path.name)).load(sr=sr, duration=duration, offset=offset)


def file_hash(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def printable(name: str) -> str:
    """A file name that JSON and plots can hold, even if its bytes are in a legacy encoding."""
    return name.encode(errors="replace").decode()
