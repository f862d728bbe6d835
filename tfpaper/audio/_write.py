"""Encoding, and replacing a file in one step."""

import io
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.audio._read import PathLike, expand

_FORMATS = {
    ".wav": ("WAV", "FLOAT"),
    ".flac": ("FLAC", "PCM_24"),
    ".aiff": ("AIFF", "PCM_24"),
    ".aif": ("AIFF", "PCM_24"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
_MAX_CHANNELS = 255
_LOUD = 4  # 12 dB past full scale
_BLOCK = 2**14  # the Vorbis encoder overflows the stack when given a long signal at once


def save(path: PathLike, y: ArrayLike, sr: int) -> None:
    """Write an audio file. An existing file is replaced only once the new one is whole.

    Parameters
    ----------
    path
        The extension picks the format: ``.wav`` (32-bit float, which keeps any level), ``.flac``
        and ``.aiff`` (24 bits), ``.ogg`` or ``.mp3``. All but WAV stop at ±1: a louder signal is
        scaled down to fit, with a warning.
    y
        Samples, of shape ``(sample,)`` or ``(channel, sample)``, with full scale at 1. Integers of
        8 to 32 bits are PCM, with the full scale of their type.
    sr
        Their rate in Hz.
    """
    path = expand(path)
    container, subtype = _FORMATS[_checks.choice("extension", path.suffix.lower(), _FORMATS)]
    sr = _checks.integer("sr", sr, at_most=2**31 - 1)
    y = np.atleast_2d(_checks.signal(_full_scale(np.asarray(y))))
    if y.ndim > 2 or len(y) > _MAX_CHANNELS:
        raise ValueError(f"y must have shape (channel, sample), with time last, not {y.shape}")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise ValueError(f"cannot save {path}: it is a folder")
    if container == "OGG" and sr > 200_000:  # the encoder would crash the process
        raise ValueError(f"OGG cannot hold audio at {sr} Hz: save as .wav")
    if container == "WAV" and 4 * y.size > 2**32 - 2**16:
        container = "RF64"
    peak = float(max(y.max(), -y.min()))
    if subtype == "FLOAT" and peak > _LOUD:
        message = f"{path.name} peaks at {peak:.4g}, and players clip at 1: scale the signal down"
        warnings.warn(message, stacklevel=2)
    if subtype != "FLOAT" and peak > 1:
        warnings.warn(
            f"{path.name} is scaled down by {20 * np.log10(peak):.2f} dB, because the signal "
            f"peaks at {peak:.4g} and {container} stops at 1: save as .wav to keep the level",
            stacklevel=2,
        )
        y = y / peak
    encoded = io.BytesIO()
    try:
        with soundfile.SoundFile(encoded, "w", sr, len(y), subtype, format=container) as sound:
            for start in range(0, y.shape[1], _BLOCK):
                sound.write(y[:, start : start + _BLOCK].T)
    except soundfile.LibsndfileError:
        raise ValueError(
            f"{container} cannot hold {len(y)}-channel audio at {sr} Hz: save as .wav"
        ) from None
    with replacing(path) as partial:
        partial.write_bytes(encoded.getbuffer())


def _full_scale(y: np.ndarray) -> np.ndarray:
    if y.dtype.kind not in "iu" or (y.itemsize > 4 and abs(y).max(initial=0) <= 1):
        return y
    if y.itemsize > 4:
        raise ValueError(f"y is {y.dtype}, which has no full scale: pass int16, int32 or floats")
    return y / 2 ** (8 * y.itemsize - 1) - (y.dtype.kind == "u")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A fresh path beside `path`, which takes its place if the block ends without an error."""
    path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        if error.filename == str(partial):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        if partial.exists():
            partial.unlink()
