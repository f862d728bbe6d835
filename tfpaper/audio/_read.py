"""Decoding, downmixing and resampling, each reported."""

import logging
import os
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from tfpaper import _checks
from tfpaper.audio import _container

PathLike = str | os.PathLike[str]

_log = logging.getLogger("tfpaper")
_BLOCK = 2**18
_UNSTATED = 2**39  # a file that states no length is reported to have more samples than this


def load(
    path: PathLike,
    sr: int | None = None,
    mono: bool = True,
    offset: float = 0.0,
    duration: float | None = None,
) -> tuple[np.ndarray, int]:
    """Read an audio file: WAV, RF64, FLAC, Ogg, MP3 or AIFF, known by content, not by extension.

    A downmix, a resampling and a cut are each logged at INFO on the logger ``"tfpaper"``.

    Parameters
    ----------
    path
        The file. A relative path starts at the working folder, and ``~`` is expanded.
    sr
        Resample to this rate in Hz; None keeps the file's.
    mono
        Average the channels, with a warning if they cancel.
    offset, duration
        The part to read, in seconds. A duration that passes the end stops there.

    Returns
    -------
    y
        float32, of shape ``(sample,)`` for one channel and ``(channel, sample)`` for more.
    sr
        Its rate.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If it is empty, truncated, not audio, in another format, too long, or holds NaN.
    """
    y, sr, _ = read(path, sr=sr, mono=mono, offset=offset, duration=duration)
    return y, sr


def read(
    path: PathLike,
    *,
    sr: int | None,
    mono: bool = True,
    offset: float = 0.0,
    duration: float | None = None,
) -> tuple[np.ndarray, int, tuple[str, ...]]:
    """`load`, with a short phrase for each change made."""
    check_options(sr=sr, offset=offset, duration=duration)
    path = existing_file(path)
    # By descriptor, since soundfile would take the format of a named file from its extension.
    with path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
        y, rate, changes = _decode(file, path, sr, offset, duration)
    _checks.finite(y[0] if len(y) == 1 else y, str(path))
    if mono and len(y) > 1:
        changes.append(f"downmixed from {len(y)} channels")
        y = _downmix(y, path)
    y = np.ascontiguousarray(y[0] if y.ndim > 1 and len(y) == 1 else y)
    sr = int(sr or rate)
    y, resampled = resample(y, rate, sr)
    return y, sr, report(path, *changes, *resampled)


def check_options(*, sr: int | None, offset: float = 0.0, duration: float | None = None) -> None:
    """Refuse a rate, offset or duration that no file could satisfy."""
    if sr is not None:
        _checks.integer("sr", sr, at_most=2**31 - 1)
    _checks.number("offset", offset, at_least=0, below=1e12)
    if duration is not None:
        _checks.number("duration", duration, above=0, below=1e12)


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
    """The path with ``~`` expanded; a name that merely starts with a tilde stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on such names)


def resample(y: np.ndarray, rate: int, sr: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """The signal at rate `sr`, of the length librosa gives, and the phrase for that change."""
    if sr == rate:
        return y, ()
    length = -(-y.shape[-1] * sr // rate)
    # soxr rounds the length to the nearest; a few zeros make it reach the ceiling.
    padded = np.pad(y.T, [(0, rate // sr + 1)] + [(0, 0)] * (y.ndim - 1))
    y = soxr.resample(padded, rate, sr, quality="HQ")[:length].T
    return np.ascontiguousarray(y), (f"resampled from {rate} to {sr} Hz",)


def report(path: Path, *changes: str) -> tuple[str, ...]:
    """Log the changes made to a file's samples, and return them."""
    for change in changes:
        _log.info("%s: %s", path.name, change)
    return changes


class _Stream(soundfile.SoundFile):
    """A file read straight through.

    soundfile seeks after every read of a seekable file. That fails at the end of a FLAC file of
    unstated length, and restarts the MP3 decoder, which changes the samples that follow.
    """

    def seekable(self) -> bool:
        return False


def _decode(
    file: BinaryIO, path: Path, sr: int | None, offset: float, duration: float | None
) -> tuple[np.ndarray, int, list[str]]:
    """The wanted samples as ``(channel, sample)``, their rate, and the cut if there was one."""
    if problem := _container.problem(file):
        raise ValueError(f"{path} {problem}")
    file = _container.open_ended_mp3(file) or file
    file.seek(0)
    try:
        sound = _Stream(file)
    except soundfile.LibsndfileError as error:
        raise ValueError(
            f"{path} is damaged, or is not WAV, FLAC, Ogg, MP3 or AIFF "
            f"({error.error_string.rstrip('.')}); if it plays, {_container.CONVERSION}"
        ) from None
    with sound:
        rate, total = sound.samplerate, sound.frames
        start = round(offset * rate)
        if total == 0:
            raise ValueError(
                f"{path} is empty: its header counts no samples; if it is from an interrupted "
                f"recording and still plays, {_container.CONVERSION}"
            )
        if start >= total:
            raise ValueError(
                f"offset {offset:g} s is past the end of {path}, which lasts {total / rate:.2f} s"
            )
        wanted = min(total - start, total if duration is None else round(duration * rate))
        if wanted == 0:
            raise ValueError(f"duration {duration:g} s is less than one sample of {path}")
        try:
            y = _samples(sound, path, start, wanted, growth=(sr or rate) / rate)
            more = y.shape[1] == wanted and len(sound.read(1)) > 0
        except soundfile.LibsndfileError:
            raise ValueError(f"{path} is truncated or damaged: decoding stops early") from None
        # An MP3 file's length may be an estimate, and a piped FLAC file states none.
        exact = not sound.subtype.startswith("MPEG") and total < _UNSTATED
    end = (start + y.shape[1]) / rate
    if exact and y.shape[1] < wanted:
        raise ValueError(f"{path} is truncated: it ends at {end:.2f} s of {total / rate:.2f} s")
    if y.size == 0:
        raise ValueError(f"{path} has no samples from offset {offset:g} s on")
    return y, rate, [f"cut to {start / rate:.2f}–{end:.2f} s"] if start or more else []


def _samples(sound: _Stream, path: Path, start: int, wanted: int, growth: float) -> np.ndarray:
    """Up to `wanted` samples a channel, if they and their resampled copy fit in memory."""

    def check_memory(n: int) -> None:
        what = f"reading {n / sound.samplerate / 3600:.2g} hours of {path}"
        remedy = "read a part of it with offset and duration"
        _checks.memory(2 * 4 * n * sound.channels * (1 + growth), what, remedy)

    if sound.frames < _UNSTATED:
        check_memory(wanted)
    if not sound.subtype.startswith(("PCM", "FLOAT", "DOUBLE")) or sound.frames >= _UNSTATED:
        # A lossy decoder carries state, so decode from the start to get the same samples.
        while start and (skipped := len(sound.read(min(start, _BLOCK), dtype="float32"))):
            start -= skipped
    elif start:
        sound.seek(start)
    blocks, n = [np.empty((0, sound.channels), np.float32)], 0
    while n < wanted:
        blocks.append(sound.read(min(wanted - n, _BLOCK), dtype="float32", always_2d=True))
        if len(blocks[-1]) == 0:
            break
        n += len(blocks[-1])
        check_memory(n)
    return np.concatenate(blocks).T


def _downmix(y: np.ndarray, path: Path) -> np.ndarray:
    """The mean of the channels, with a warning if it is 10 dB weaker than unrelated ones give."""
    mix = y.mean(axis=0, dtype=np.float64)
    unrelated = np.einsum("ct,ct->", y, y, dtype=np.float64) / len(y) ** 2
    if mix @ mix < 0.1 * unrelated:
        warnings.warn(
            f"the channels of {path.name} cancel in the downmix, as when one is inverted: "
            "load it with mono=False and keep one channel",
            stacklevel=4,
        )
    return mix.astype(np.float32)
