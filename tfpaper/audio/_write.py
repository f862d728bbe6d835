"""Encoding, and replacing a file in one step."""

import io
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.audio import _ogg
from tfpaper.audio._read import PathLike, expand


@dataclass(frozen=True)
class _Format:
    """A file format, by libsndfile's names."""

    container: str
    subtype: str


_FORMATS = {
    ".wav": _Format("WAV", "FLOAT"),
    ".flac": _Format("FLAC", "PCM_24"),
    ".aiff": _Format("AIFF", "PCM_24"),
    ".aif": _Format("AIFF", "PCM_24"),
    ".ogg": _Format("OGG", "VORBIS"),
    ".mp3": _Format("MP3", "MPEG_LAYER_III"),
}
_MAX_CHANNELS = 255
_MAX_OGG_RATE = 200_000  # above this the Vorbis encoder crashes the process
_MAX_WAV_BYTES = 2**32 - 2**16  # a WAV counts its bytes in 32 bits, and the header needs a few
_LOUD = 4  # 12 dB past full scale
_BLOCK = 2**14  # the Vorbis encoder overflows the stack when given a long signal at once


def save(path: PathLike, y: ArrayLike, sr: int) -> None:
    """Write an audio file.

    An existing file is replaced only once the new one is whole, so an error or Ctrl-C loses
    nothing. The signal is never clipped.

    Parameters
    ----------
    path : str or path
        Where to write. The extension picks the format: ``.wav`` (32-bit float, which keeps any
        level), ``.flac`` or ``.aiff`` (24 bits), ``.ogg`` (Vorbis) or ``.mp3``. A WAV of over
        4 GB is written in its 64-bit form, RF64.
    y : array_like
        The samples, of shape ``(sample,)`` or ``(channel, sample)``, with the channels in the
        order that `load` gives. Floats have full scale at 1. Integers of 8 to 32 bits have the
        full scale of their type, so an int16 of 16384 is saved as 0.5.
    sr : int
        Their rate in Hz.

    Raises
    ------
    FileNotFoundError
        If the folder does not exist.
    ValueError
        If `y` holds NaN, or the format cannot hold this rate or this many channels.

    Warns
    -----
    UserWarning
        If the signal passes ±1 in a format other than WAV, and so is scaled down to fit; or if it
        passes ±4 in a WAV, where it is kept but would be painfully loud.

    See Also
    --------
    load : Read an audio file.

    Examples
    --------
    A WAV file keeps float32 samples exactly:

    >>> import numpy as np
    >>> from tfpaper import audio, datasets
    >>> clip = datasets.piano("bundled", duration=1.0)
    >>> audio.save("piano.wav", clip.y, clip.sr)
    >>> y, sr = audio.load("piano.wav")
    >>> np.array_equal(y, clip.y)
    True
    """
    path = expand(path)
    form = _FORMATS[_checks.choice("extension", path.suffix.lower(), _FORMATS)]
    sr = _checks.integer("sr", sr, at_most=2**31 - 1)
    y = np.atleast_2d(_checks.signal(_full_scale(np.asarray(y))))
    if y.ndim > 2 or len(y) > _MAX_CHANNELS:
        raise ValueError(f"y must have shape (channel, sample), with time last, not {y.shape}")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise ValueError(f"cannot save {path}: it is a folder")

    encoded = _encode(_fit_level(y, form, path.name), sr, form)
    with replacing(path) as partial:
        partial.write_bytes(encoded.getbuffer())


def wav_container(n_values: int) -> str:
    """libsndfile's name for the kind of WAV that can hold this many float32 values."""
    return "WAV" if 4 * n_values <= _MAX_WAV_BYTES else "RF64"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A fresh path beside `path`, which takes its place if the block ends without an error."""
    path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        if error.filename == str(partial):  # the user knows the file by its final name
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        if partial.exists():
            partial.unlink()


def _full_scale(y: np.ndarray) -> np.ndarray:
    """Integer samples as floats with full scale at 1. Anything else is returned as it is."""
    if y.dtype.kind not in "iu":
        return y
    if y.itemsize > 4:  # what NumPy makes of a list of whole numbers
        if abs(y).max(initial=0) <= 1:
            return y
        raise ValueError(f"y is {y.dtype}, which has no full scale: pass int16, int32 or floats")
    scaled = y / 2 ** (8 * y.itemsize - 1)
    if y.dtype.kind == "u":  # unsigned samples have their zero in the middle of the range
        return scaled - 1
    return scaled


def _fit_level(y: np.ndarray, form: _Format, name: str) -> np.ndarray:
    """The signal, scaled down with a warning if the format would clip it."""
    peak = float(max(y.max(), -y.min()))
    if form.subtype == "FLOAT":
        if peak > _LOUD:
            message = f"{name} peaks at {peak:.4g}, and players clip at 1: scale the signal down"
            warnings.warn(message, stacklevel=3)
        return y
    if peak <= 1:
        return y
    warnings.warn(
        f"{name} is scaled down by {20 * np.log10(peak):.2f} dB, because the signal "
        f"peaks at {peak:.4g} and {form.container} stops at 1: save as .wav to keep the level",
        stacklevel=3,
    )
    return y / peak


def _encode(y: np.ndarray, sr: int, form: _Format) -> io.BytesIO:
    """The bytes of a file that holds `y`, which has the shape ``(channel, sample)``."""
    container = form.container
    if container == "WAV":
        container = wav_container(y.size)
    if container == "OGG":
        if sr > _MAX_OGG_RATE:
            raise ValueError(f"OGG cannot hold audio at {sr} Hz: save as .wav")
        y = y[np.argsort(_ogg.wav_order(len(y)))]

    encoded = io.BytesIO()
    try:
        with soundfile.SoundFile(encoded, "w", sr, len(y), form.subtype, format=container) as sound:
            for start in range(0, y.shape[1], _BLOCK):
                sound.write(y[:, start : start + _BLOCK].T)
    except soundfile.LibsndfileError:
        raise ValueError(
            f"{container} cannot hold {len(y)}-channel audio at {sr} Hz: save as .wav"
        ) from None
    return encoded
