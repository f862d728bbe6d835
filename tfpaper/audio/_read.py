"""Decoding, downmixing and resampling, each reported."""

import io
import logging
import math
import os
import warnings
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soxr

from tfpaper import _checks
from tfpaper.audio import _decoders

PathLike = str | os.PathLike[str]

_log = logging.getLogger("tfpaper")


def load(
    path: PathLike | BinaryIO,
    sr: int | None = None,
    mono: bool = True,
    offset: float = 0.0,
    duration: float | None = None,
) -> tuple[np.ndarray, int]:
    """Read an audio file, or the sound track of a film. The content decides the format.

    A downmix, a resampling and a cut are each logged at INFO on the logger ``"tfpaper"``.

    Parameters
    ----------
    path
        The file, by name or opened in binary mode. ``~`` is expanded.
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
        If it is empty, truncated, not audio, too long, or holds NaN.
    """
    y, sr, _ = read(path, sr=sr, mono=mono, offset=offset, duration=duration)
    return y, sr


def read(
    path: PathLike | BinaryIO,
    *,
    sr: int | None,
    mono: bool = True,
    offset: float = 0.0,
    duration: float | None = None,
) -> tuple[np.ndarray, int, tuple[str, ...]]:
    """`load`, with a short phrase for each change made."""
    check_options(sr=sr, offset=offset, duration=duration)
    if isinstance(path, str | os.PathLike):
        path = existing_file(path)
        # By descriptor, since soundfile would take the format of a named file from its extension.
        with path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
            y, rate, changes = _excerpt(file, path, sr, offset, duration)
    elif hasattr(path, "read") and isinstance(path.read(0), bytes):
        content, path = io.BytesIO(path.read()), Path("the file object")
        y, rate, changes = _excerpt(content, path, sr, offset, duration)
    else:
        raise ValueError(
            f"path must be a path or a file opened with 'rb', not {type(path).__name__}"
        )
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


def _excerpt(
    file: BinaryIO, path: Path, sr: int | None, offset: float, duration: float | None
) -> tuple[np.ndarray, int, list[str]]:
    """The wanted samples as ``(channel, sample)``, their rate, and the cut if there was one."""
    kept, end, stop = [], 0, math.inf
    try:
        with closing(_decoders.decode(file, offset)) as decoded:
            for rate, total, position, block in decoded:
                start, end = round(offset * rate), position + len(block)
                stop = math.inf if duration is None else start + round(duration * rate)
                if end > start:
                    kept.append(block[max(start - position, 0) : min(stop, end) - position])
                    seconds = (min(stop, max(total, end)) - start) / rate
                    size = 8 * seconds * block.shape[1] * (rate + (sr or rate))
                    what = f"is too long: {seconds / 3600:.2g} hours"
                    _checks.memory(size, what, "read a part of it with offset and duration")
                if end > stop:
                    break
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    if not end:
        raise ValueError(f"{path} is damaged or empty: it has no samples")
    if start >= end:
        raise ValueError(
            f"offset {offset:g} s is past the end of {path}, which lasts {end / rate:.2f} s"
        )
    if stop == start:
        raise ValueError(f"duration {duration:g} s is less than one sample of {path}")
    cut = f"cut to {start / rate:.2f}–{min(end, stop) / rate:.2f} s"
    return np.concatenate(kept).T, rate, [cut] if start or end > stop else []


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
