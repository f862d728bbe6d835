"""A signal with its origin."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np

from tfpaper.audio import _read

_SILENT = 1e-4  # of full scale: the dither of 16 bits
_QUIET = 0.02  # of the peak; the first sample above this counts as the first sound
_SEARCH_SECONDS = 60  # how far to look for it
_LEAD_SECONDS = 0.05  # kept before it, so that its attack is whole


@dataclass(frozen=True, eq=False)
class Clip:
    """One channel of audio, and a record of where it came from.

    The functions of `tfpaper.datasets` return these. A notebook uses the record to credit its
    inputs and to say what was done to them.

    Parameters
    ----------
    name : str
        The file's name, or its path within the data set or folder. Never an absolute path.
    y : numpy.ndarray
        The samples as float32, of shape ``(sample,)``.
    sr : int
        Their rate in Hz.
    sha256 : str, default ""
        The hash of the whole file, before any change.
    credit : str, default ""
        The author and the licence. Empty for a file of your own.
    synthetic : bool, default False
        Whether this is a bundled stand-in.
    note : str, default ""
        For speech, ``"female"``, ``"male"``, or empty if that is unknown. Otherwise a few words
        on the content.
    changes : tuple of str, default ()
        A short phrase for each change to the file's samples, such as a cut or a resampling.
    rt60 : float, optional
        For a room response, the measured time in seconds that sound takes to decay by 60 dB.
    group : str, default ""
        The talker or the piece. Clips of one group are not independent evidence, so together they
        are one *unit* of a comparison.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> clip = datasets.piano("bundled", duration=2.0)
    >>> clip.name, clip.y.shape, clip.sr
    ('piano/piano.flac', (32000,), 16000)
    >>> clip.changes
    ('cut to 0.00–2.00 s', 'resampled from 44100 to 16000 Hz')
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
    group: str = ""


@dataclass(frozen=True)
class Source:
    """A file on disk and what is known of it before it is read."""

    path: Path
    name: str
    credit: str = ""
    synthetic: bool = False
    note: str = ""
    group: str = ""  # by default the file is a piece by itself

    def clip(
        self, y: np.ndarray, sr: int, changes: tuple[str, ...], rt60: float | None = None
    ) -> Clip:
        """A clip of samples taken from this file."""
        return Clip(
            name=self.name,
            y=y,
            sr=sr,
            sha256=file_hash(self.path),
            credit=self.credit,
            synthetic=self.synthetic,
            note=self.note,
            changes=changes,
            rt60=rt60,
            group=self.group or PurePosixPath(self.name).stem,
        )

    def load(self, *, sr: int | None, duration: float | None, offset: float = 0.0) -> Clip:
        """A part of the file, as one channel."""
        y, rate, changes = _read.read(self.path, sr=sr, offset=offset, duration=duration)
        return self.clip(y, rate, changes)

    def load_sound(self, *, sr: int | None, duration: float | None, offset: float = 0.0) -> Clip:
        """The same, from just before the first sound that follows `offset`."""
        offset += _leading_silence(self.path, offset)
        return self.load(sr=sr, duration=duration, offset=offset)


def from_file(
    path: _read.PathLike,
    *,
    sr: int | None = 16000,
    duration: float | None = None,
    offset: float = 0.0,
    skip_silence: bool = False,
) -> Clip:
    """Read a file of your own as a clip of one channel.

    The file may be anything that `tfpaper.audio.load` reads. Its channels are averaged.

    Parameters
    ----------
    path : str or path
        The audio file or film.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps the file's own.
    duration : float, optional
        Read at most this many seconds. By default, read to the end.
    offset : float, default 0.0
        Start this many seconds into the file.
    skip_silence : bool, default False
        Start instead just before the first sound that follows `offset`.

    Returns
    -------
    Clip
        The samples in ``.y``, their rate in ``.sr``, and what was done to them in ``.changes``.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it cannot be read, or if `skip_silence` finds no sound within a minute.

    Examples
    --------
    A recording that begins with a second of silence:

    >>> import numpy as np
    >>> from tfpaper import audio, datasets
    >>> tone = 0.5 * np.cos(2 * np.pi * 440 * np.arange(32000) / 16000)
    >>> audio.save("take.wav", np.concatenate([np.zeros(16000), tone]), 16000)
    >>> clip = datasets.from_file("take.wav", duration=1.0, skip_silence=True)
    >>> clip.changes
    ('cut to 0.95–1.95 s',)
    """
    path = _read.expand(path)
    source = Source(path, name=printable(path.name))
    if skip_silence:
        return source.load_sound(sr=sr, duration=duration, offset=offset)
    return source.load(sr=sr, duration=duration, offset=offset)


def _leading_silence(path: Path, offset: float) -> float:
    """The seconds to skip from `offset`, to come just before the first sound in any channel."""
    y, rate = _read.load(path, mono=False, offset=offset, duration=_SEARCH_SECONDS)
    level = abs(np.atleast_2d(y)).max(axis=0)
    if level.max() < _SILENT:
        raise ValueError(f"{path} is silent for {len(level) / rate:.1f} s from offset {offset:g}")
    first_sound = int(np.argmax(level > _QUIET * level.max())) / rate
    return max(round(first_sound - _LEAD_SECONDS, 2), 0)


def file_hash(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def printable(name: str) -> str:
    """A file name that JSON and plots can hold, even if its bytes are in a legacy encoding."""
    return name.encode(errors="replace").decode()
