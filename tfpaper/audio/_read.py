"""Reading a file into an array, with a report of each change made on the way."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soxr

from tfpaper import _checks
from tfpaper.audio._extract import Selection, extract

PathLike = str | os.PathLike[str]

_log = logging.getLogger("tfpaper")


def load(
    path: PathLike | BinaryIO,
    sr: int | None = None,
    mono: bool = True,
    offset: float = 0.0,
    duration: float | None = None,
    *,
    track: int | None = None,
) -> tuple[np.ndarray, int]:
    """Read an audio file, or the sound track of a film.

    WAV, FLAC, Ogg, MP3, M4A and whatever else libsndfile or FFmpeg can decode are read. The
    content decides the format, not the extension. The sound of a film is kept in step with its
    picture: where it begins late or drops out, the result is silent.

    Each change to the samples, such as a downmix, a resampling or a cut, is logged at the level
    INFO on the logger ``"tfpaper"``.

    Parameters
    ----------
    path : str, path or binary file
        The file, by name or opened with ``"rb"``. A leading ``~/`` is your home folder.
    sr : int, optional
        Resample to this rate in Hz. By default the file's own rate is kept.
    mono : bool, default True
        Average the channels. If False they are all kept, in the order of a WAV file: for 5.1,
        left, right, centre, bass, rear left and rear right.
    offset : float, default 0.0
        Start this many seconds into the file.
    duration : float, optional
        Read at most this many seconds. By default, read to the end.
    track : int, optional
        Which sound track to read, counting from 1. By default the first.

    Returns
    -------
    y : numpy.ndarray
        The samples as float32, with full scale at 1. The shape is ``(sample,)`` for one channel
        and ``(channel, sample)`` for more.
    sr : int
        Their rate in Hz.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is empty, is cut off, is not audio, holds NaN, or is too long to be held in
        memory (about three hours of stereo at 48 kHz).

    Warns
    -----
    UserWarning
        If a part of the file is damaged, in which case that part is silent and the warning says
        where; if a WAV or AIFF file goes on past the length in its header; or if the channels
        cancel when they are averaged, in which case pass ``mono=False`` and keep one of them.

    See Also
    --------
    save : Write an audio file.
    tfpaper.datasets.from_file : The same samples, with a record of where they came from.

    Examples
    --------
    Write two seconds of stereo, and read them back as they are:

    >>> import numpy as np
    >>> from tfpaper import audio
    >>> tone = 0.5 * np.sin(2 * np.pi * 440 * np.arange(88200) / 44100)
    >>> audio.save("tone.flac", np.stack([tone, tone]), 44100)
    >>> y, sr = audio.load("tone.flac", mono=False)
    >>> y.shape, sr
    ((2, 88200), 44100)

    Read half a second from the middle, as one channel at 16 kHz:

    >>> y, sr = audio.load("tone.flac", sr=16000, offset=1.0, duration=0.5)
    >>> y.shape, sr
    ((8000,), 16000)
    """
    y, sr, _ = read(path, sr=sr, mono=mono, offset=offset, duration=duration, track=track)
    return y, sr


def read(
    path: PathLike | BinaryIO,
    *,
    sr: int | None,
    mono: bool = True,
    offset: float = 0.0,
    duration: float | None = None,
    track: int | None = None,
) -> tuple[np.ndarray, int, tuple[str, ...]]:
    """What `load` returns, and then a short phrase for each change made."""
    check_options(sr=sr, offset=offset, duration=duration, track=track)
    selection = Selection(offset=offset, duration=duration, track=track)

    def check_memory(length: int, n_channels: int, rate: int) -> None:
        # Two copies in float32 before resampling, and two after.
        seconds = length / rate
        n_bytes = 8 * seconds * n_channels * (rate + (sr or rate))
        what = f"is too long: {seconds / 3600:.2g} hours"
        _checks.memory(n_bytes, what, "read a part of it with offset and duration")

    sink = io.BytesIO()
    with opened(path) as (file, name):
        found = extract(file, sink, name=str(name), selection=selection, watch=check_memory)
    y = np.frombuffer(sink.getvalue(), np.float32).reshape(found.length, found.n_channels).T
    changes = found.changes

    if found.n_channels == 1:
        y = y[0]
    _checks.finite(y, str(name))
    if mono and found.n_channels > 1:
        changes.append(f"downmixed from {found.n_channels} channels")
        y = _downmix(y, name)
    y = np.require(y, requirements=["C_CONTIGUOUS", "WRITEABLE"])
    new_rate = int(sr or found.rate)
    y, resampled = resample(y, found.rate, new_rate)
    return y, new_rate, report(name, *changes, *resampled)


def check_options(
    *,
    sr: int | None,
    offset: float = 0.0,
    duration: float | None = None,
    track: int | None = None,
) -> None:
    """Refuse a rate, offset, duration or track that no file could satisfy."""
    if sr is not None:
        _checks.integer("sr", sr, at_most=2**31 - 1)
    _checks.number("offset", offset, at_least=0, below=1e12)
    if duration is not None:
        _checks.number("duration", duration, above=0, below=1e12)
    if track is not None:
        _checks.integer("track", track)


@contextmanager
def opened(path: PathLike | BinaryIO) -> Iterator[tuple[BinaryIO, Path]]:
    """A file that can be read in any order, and the name that messages should give it."""
    if isinstance(path, str | os.PathLike):
        path = existing_file(path)
        # Opened again by descriptor, so that it has no name: the decoders would trust an extension.
        with path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
            yield file, path
    elif hasattr(path, "read") and isinstance(path.read(0), bytes):
        yield io.BytesIO(path.read()), Path("the file object")
    else:
        raise ValueError(
            f"path must be a path or a file opened with 'rb', not {type(path).__name__}"
        )


def existing_file(path: PathLike) -> Path:
    """The path, with ``~`` expanded, if a file is there."""
    path = expand(path)
    if path.is_dir():
        raise ValueError(f"{path} is a folder, not an audio file")
    if not path.exists():
        where = "" if path.is_absolute() else f" in {Path.cwd()}"
        beside = (other.name for other in path.parent.glob("*"))
        hint = _checks.suggestion(path.name, beside)
        raise FileNotFoundError(f"there is no file {path}{where}{hint}")
    if not path.is_file():
        raise ValueError(f"{path} is a pipe or a device: save the audio to a file first")
    return path


def expand(path: PathLike) -> Path:
    """The path with a leading ``~`` or ``~user/`` replaced by that home folder.

    Any other name that starts with a tilde is an ordinary name: ``~take1.wav``, ``~backup`` (even
    if there is a user of that name), and ``~res/take.wav`` if ``~res`` is here or is nobody's home.
    """
    path = Path(path)
    first = path.parts[0] if path.parts else ""
    if not first.startswith("~"):
        return path
    home = Path(os.path.expanduser(first))  # noqa: PTH111 (Path.expanduser raises on unknown users)
    names_a_user = len(path.parts) > 1 and home.is_dir() and not Path(first).exists()
    if first == "~" or names_a_user:
        return home.joinpath(*path.parts[1:])
    return path


def resample(y: np.ndarray, rate: int, sr: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """The signal taken from `rate` to `sr` Hz, and the phrase for that change if it is one."""
    if sr == rate:
        return y, ()
    # librosa rounds the new length up, and soxr to the nearest. A few zeros let soxr reach it.
    length = (y.shape[-1] * sr + rate - 1) // rate
    padding = [(0, 0)] * y.ndim
    padding[0] = (0, rate // sr + 1)
    resampled = soxr.resample(np.pad(y.T, padding), rate, sr, quality="HQ")
    return np.ascontiguousarray(resampled[:length].T), (f"resampled from {rate} to {sr} Hz",)


def report(path: Path, *changes: str) -> tuple[str, ...]:
    """Log the changes made to a file's samples, and return them."""
    for change in changes:
        _log.info("%s: %s", path.name, change)
    return changes


def _downmix(y: np.ndarray, path: Path) -> np.ndarray:
    """The mean of the channels, with a warning if it is 10 dB weaker than unrelated ones give."""
    mix = y.mean(axis=0, dtype=np.float64)
    energy_if_unrelated = np.einsum("ct,ct->", y, y, dtype=np.float64) / len(y) ** 2
    if mix @ mix < 0.1 * energy_if_unrelated:
        warnings.warn(
            f"the channels of {path.name} cancel in the downmix, as when one is inverted: "
            "save one channel as a file of its own, and use that",
            stacklevel=4,
        )
    return mix.astype(np.float32)
