"""Room impulse responses, from the data sets or from a folder such as BUT ReverbDB's."""

from functools import partial
from pathlib import Path

import numpy as np

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry
from tfpaper.datasets._clip import Clip, Source

_DIRECT = 0.25  # of the peak, which may be a reflection and not the direct path
_FIT_DB = (-5, -25)  # the part of the decay that is measured: T20
_FRAME = 0.01  # seconds


def rooms(
    data: str,
    *,
    sr: int | None = 16000,
    folder: _read.PathLike | None = None,
    count: int | None = None,
) -> list[Clip]:
    """Room responses by rising `rt60`, each cut to start at the direct path.

    `rt60` is measured on the returned samples by Schroeder's backward integration. Of several
    channels the first is kept, since averaging microphones would colour the response.

    Parameters
    ----------
    data
        "recordings" (3 rooms of the Aachen database) or "bundled" (3 simulated ones).
    sr
        Rate in Hz; None keeps each file's.
    folder
        Read the audio and Aachen ``.mat`` files below this folder in place of `data`. Folders
        named ``silence`` are left out, as is all else in a tree that has ``RIR`` folders.
    count
        Load at most this many, from as many rooms as possible; the choice is always the same.
    """
    entries = [e for e in _registry.entries(data, "rir/") if "tuning" not in e["note"]]
    _read.check_options(sr=sr)
    if count is not None:
        _checks.integer("count", count)
    load = partial(_response, sr=sr)
    if folder:
        clips = _folders.load_first(_in_folder(folder), load, count)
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
    floor = power[-max(frame, len(power) // 10) :].mean()
    envelope = power[: len(power) // frame * frame].reshape(-1, frame).mean(axis=1)
    if envelope.max() < floor * 10 ** (-_FIT_DB[1] / 10):
        return None
    power = power[: (np.flatnonzero(envelope > 3 * floor)[-1] + 1) * frame]
    remaining = np.cumsum(power[::-1])[::-1] / power.sum()
    upper, lower = 10 ** (np.array(_FIT_DB) / 10)
    fitted = np.flatnonzero((remaining <= upper) & (remaining >= lower))
    if len(fitted) < 2 or remaining[fitted[0]] == remaining[fitted[-1]]:
        return None
    return float(-60 / np.polyfit(fitted / sr, 10 * np.log10(remaining[fitted]), 1)[0])


def _response(source: Source, *, sr: int | None) -> Clip:
    path = source.path
    h, rate = _matlab(path) if path.suffix.lower() == ".mat" else _read.load(path, mono=False)
    changes = [f"first of {len(h)} channels"] if h.ndim > 1 else []
    sr = int(sr or rate)
    h, resampled = _read.resample(np.atleast_2d(h)[0], rate, sr)
    changes += resampled
    direct = int(np.argmax(np.abs(h) >= _DIRECT * np.abs(h).max()))
    if direct:
        changes.append(f"cut to start at the direct path, {1000 * direct / sr:.1f} ms in")
    h = h[direct:]
    rt60 = reverberation_time(h, sr)
    if rt60 is None:
        raise ValueError(f"{path} is not a room response: it has no decay of 25 dB to measure")
    return source.clip(h, sr, _read.report(path, *changes), rt60)


def _matlab(path: Path) -> tuple[np.ndarray, int]:
    """A response in the layout of the Aachen database, where one file holds one ear."""
    from scipy.io import loadmat

    try:
        content = loadmat(path, simplify_cells=True)
        h, rate = np.asarray(content["h_air"], np.float32), int(content["air_info"]["fs"])
    except Exception:  # loadmat raises many kinds on a damaged file
        raise ValueError(f"{path} is not a MATLAB file with h_air and air_info.fs") from None
    h = _checks.signal(h, name=str(path))
    return (h.T if len(h) > h.shape[-1] else h), _checks.integer(f"the rate of {path}", rate)


def _in_folder(folder: _read.PathLike) -> list[Source]:
    root, paths = _folders.find(folder, (*_folders.AUDIO_EXTENSIONS, ".mat"))
    paths = [path for path in paths if path.parent.name != "silence"]
    if not paths:
        raise ValueError(f"{root} holds only `silence` recordings, which are noise, not responses")
    paths = [path for path in paths if path.parent.name == "RIR"] or paths
    return [_folders.source(path, root) for path in _folders.spread(paths, _room)]


def _room(path: Path) -> Path:
    """The folder above BUT ReverbDB's ``MicID01``; for other files, their own folder."""
    return next((p.parent for p in path.parents if p.name.startswith("MicID")), path.parent)
