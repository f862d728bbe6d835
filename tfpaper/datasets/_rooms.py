"""Room impulse responses, from the data sets or from a folder such as BUT ReverbDB's."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry
from tfpaper.datasets._clip import Clip, Source, printable

_DIRECT = 0.25  # of the peak, which may be a reflection and not the direct path
_FIT_DB = (-5, -25)  # the part of the decay that is measured, known as T20
_FRAME = 0.01  # seconds over which the power is averaged, to find the noise floor
# Aachen's air_binaural_office_1_0_1 or air_phone_BT_office_hhp_0, and REVERB's RIR_SimRoom1_near.
_NAMED_ROOM = re.compile(r"air_(?:binaural|phone)_(?:BT_)?([a-z]+)|RIR_([A-Za-z]+Room\d+)_")


def rooms(
    data: str,
    *,
    sr: int | None = 16000,
    folder: _read.PathLike | None = None,
    count: int | None = None,
) -> list[Clip]:
    """Load impulse responses of rooms, from the driest to the most reverberant.

    Convolve dry speech with a response to hear it in that room. Each response is cut to start at
    the direct sound, so the convolution adds no delay. Of several channels the first is kept,
    since averaging microphones would colour the response.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        Three simulated rooms, or three measured ones from the Aachen Impulse Response Database,
        which are downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps each file's own.
    folder : str or path, optional
        Read the audio files and Aachen ``.mat`` files below this folder, in place of `data`.
        Folders named ``silence`` are left out. So is all else in a tree that has ``RIR`` folders,
        as BUT ReverbDB has.
    count : int, optional
        Load at most this many, from as many different rooms as possible. The choice is always
        the same. By default, load all.

    Returns
    -------
    list of Clip
        The responses. ``.rt60`` is the time in seconds that sound takes to decay by 60 dB. It is
        measured on the returned samples by Schroeder's backward integration, from the slope
        between -5 and -25 dB. In a `folder`, ``.group`` is the room: the one in a file name of the
        Aachen database or the REVERB challenge, or else the subfolder. The grouping is printed.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded, or `folder` does not exist.
    ValueError
        If no file in `folder` is a room response. If only some are not, there is a warning.

    Examples
    --------
    >>> from scipy.signal import fftconvolve
    >>> from tfpaper import datasets
    >>> small, medium, large = datasets.rooms("bundled")
    >>> small.rt60 < medium.rt60 < large.rt60
    True
    >>> dry = datasets.speech("bundled", count=1)[0]
    >>> reverberant = fftconvolve(dry.y, large.y)
    """
    # Our defaults were tuned in the other rooms, so no result is reported on those.
    entries = [entry for entry in _registry.entries(data, "rir/") if "tuning" not in entry["note"]]
    _read.check_options(sr=sr)
    if count is not None:
        _checks.integer("count", count)
    load = partial(_response, sr=sr)
    if folder:
        clips = _folders.load_first(_in_folder(folder), load, count)
        _folders.report(clips, "Rooms", "If that is wrong, give each room a folder.")
    else:
        clips = [load(_registry.source(entry)) for entry in entries[:count]]
    return sorted(clips, key=lambda clip: clip.rt60 or 0.0)


def reverberation_time(h: np.ndarray, sr: int) -> float | None:
    """Seconds for 60 dB of decay, by a line through the Schroeder curve; None if there is none.

    Integration stops where the decay meets the noise floor, which would otherwise flatten it.
    """
    power = np.trim_zeros(h.astype(np.float64) ** 2, "b")
    frame = max(1, round(_FRAME * sr))
    if len(power) < 2 * frame:
        return None

    # The last tenth is taken to be noise. The decay must have room to fall to the end of the fit.
    floor = power[-max(frame, len(power) // 10) :].mean()
    n_frames = len(power) // frame
    envelope = power[: n_frames * frame].reshape(n_frames, frame).mean(axis=1)
    if envelope.max() < floor * 10 ** (-_FIT_DB[1] / 10):
        return None
    last_above_noise = np.flatnonzero(envelope > 3 * floor)[-1]
    power = power[: (last_above_noise + 1) * frame]

    # The Schroeder curve: the share of the energy that is still to come at each sample.
    remaining = np.cumsum(power[::-1])[::-1] / power.sum()
    upper, lower = 10 ** (np.array(_FIT_DB) / 10)
    fitted = np.flatnonzero((remaining <= upper) & (remaining >= lower))
    if len(fitted) < 2 or remaining[fitted[0]] == remaining[fitted[-1]]:
        return None
    db_per_second, _ = np.polyfit(fitted / sr, 10 * np.log10(remaining[fitted]), 1)
    return float(-60 / db_per_second)


def _response(source: Source, *, sr: int | None) -> Clip:
    """The first channel of a file from its direct sound on, with its reverberation time."""
    path = source.path
    if path.suffix.lower() == ".mat":
        h, rate = _matlab(path)
    else:
        h, rate = _read.load(path, mono=False)

    changes = []
    if h.ndim > 1:
        changes.append(f"first of {len(h)} channels")
        h = h[0]
    sr = int(sr or rate)
    h, resampled = _read.resample(h, rate, sr)
    changes += resampled

    direct = int(np.argmax(np.abs(h) >= _DIRECT * np.abs(h).max()))
    if direct:
        changes.append(f"cut to start at the direct path, {1000 * direct / sr:.1f} ms in")
    h = h[direct:]

    rt60 = reverberation_time(h, sr)
    if rt60 is None:
        raise ValueError(f"{path} is not a room response: it has no decay of 25 dB to measure")
    return source.clip(h, sr, _read.report(path, *changes), rt60=rt60)


def _matlab(path: Path) -> tuple[np.ndarray, int]:
    """A response in the layout of the Aachen database, where one file holds one ear."""
    from scipy.io import loadmat

    try:
        content = loadmat(path, simplify_cells=True)
        h = np.asarray(content["h_air"], np.float32)
        rate = int(content["air_info"]["fs"])
    except Exception:  # loadmat raises many kinds on a damaged file
        raise ValueError(f"{path} is not a MATLAB file with h_air and air_info.fs") from None
    h = _checks.signal(h, name=str(path))
    if len(h) > h.shape[-1]:  # MATLAB's habit is a column for each channel
        h = h.T
    return h, _checks.integer(f"the rate of {path}", rate)


def _in_folder(folder: _read.PathLike) -> list[Source]:
    """The responses below a folder, ordered so that the first few are from different rooms."""
    root, paths = _folders.find(folder, (*_folders.AUDIO_EXTENSIONS, ".mat"))
    paths = [path for path in paths if path.parent.name != "silence"]
    if not paths:
        raise ValueError(f"{root} holds only `silence` recordings, which are noise, not responses")
    if any(path.parent.name == "RIR" for path in paths):
        paths = [path for path in paths if path.parent.name == "RIR"]
    room_of = {path: _room(path, root) for path in paths}
    spread = _folders.spread(paths, room_of.get)
    return [replace(_folders.source(path, root), group=room_of[path]) for path in spread]


def _room(path: Path, root: Path) -> str:
    """The room in a database's file name; else the file's folder, or the file if that is `root`."""
    if match := _NAMED_ROOM.match(path.name):
        return match[1] or match[2]
    for folder in path.parents:
        if folder.name.startswith("MicID"):  # BUT ReverbDB has these within a room's folder
            return printable(folder.parent.name)
    if path.parent == root:
        return printable(path.stem)
    return printable(path.parent.relative_to(root).as_posix())
