"""The harmonic-percussive task: mixes whose pitched part and drums are known."""

import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from tfpaper import datasets, hpss, metrics
from tfpaper.audio._read import expand
from tfpaper.datasets import Clip
from tfpaper.evaluation._item import Baseline, Item
from tfpaper.evaluation._task import Task
from tfpaper.transforms import STFT

_RATE = 16000
_HELD_OUT_SECONDS = 6.0
_TUNED = ("hpss.separate", "librosa, tuned")
# The best median filter on the tuning mixes of `python -m benchmarks.tune_hpss`.
_TUNED_LIBROSA: dict[str, Any] = {"n_fft": 2048, "kernel_size": (21, 17), "power": 1}


def load(
    data: str,
    *,
    audio: str = "",
    count: int = 12,
    duration: float | None = None,
    offset: float = 0.0,
) -> Task:
    """The user's tracks, or else the mixes that the defaults were tuned on and the others."""
    if duration is None:
        duration = 3.0 if data == "bundled" and not audio else 14.0
    if audio:
        items = _tracks(data, audio, count, duration, offset)
    elif offset:
        raise ValueError("offset applies only to your own tracks: give their folder as `audio`")
    else:
        items = _tuning_mixes(data, duration) + _held_out(data, min(duration, _HELD_OUT_SECONDS))
    baselines = {
        "the mix": Baseline(_unseparated),
        "the paper's, M = 1": Baseline(partial(_as_printed, reach=1), 0.01),
        "the paper's, M = 3": Baseline(partial(_as_printed, reach=3), 0.01),
        "librosa, default": Baseline(partial(_median, n_fft=2048), 0.02),
        "librosa, tuned": Baseline(partial(_median, **_TUNED_LIBROSA), 0.02),
        "hpss.separate": Baseline(_separate, 0.03),
    }
    clips = list(dict.fromkeys(clip for item in items for clip in item.clips))
    return Task("hpss", items, clips, baselines, {"SI-SDR (dB)": metrics.si_sdr})


def _mix(unit: str, condition: str, stems: dict[str, Clip], gain: float = 1.0) -> Item:
    pitched = gain * sum(clip.y for name, clip in stems.items() if name != "drums")
    parts = np.stack([pitched, stems["drums"].y])
    return Item(
        name=unit,
        unit=unit,
        condition=condition,
        input=parts.sum(axis=0),
        reference=parts,
        arguments={"sr": _RATE},
        clips=tuple(stems.values()),
        tuned=_TUNED if condition == "tuning" else (),
    )


def _tuning_mixes(data: str, duration: float) -> list[Item]:
    song = datasets.stems(data, sr=_RATE, duration=duration)
    items = [_mix(song["drums"].group, "tuning", song)]
    if data == "recordings":  # the bundled loops are the band's own stems again
        for pitched, drums in zip(*datasets.loops(data, sr=_RATE, duration=duration), strict=False):
            stems = {"pitched": pitched, "drums": drums}
            items.append(_mix(f"{pitched.group} + {drums.group}", "tuning", stems))
    return items


def _held_out(data: str, duration: float) -> list[Item]:
    """Pitched recordings that were not used in tuning, each as loud as the drum loop under it."""
    if data == "bundled":
        duration = min(duration, 5.0)  # the violas play no longer
    sounds = datasets.pianos(data, sr=_RATE, duration=duration)
    if data == "bundled":
        sounds += datasets.strings(data, sr=_RATE, duration=duration)
    _, loops = datasets.loops(data, sr=_RATE, duration=duration)
    items = []
    for pitched, drums in product(sounds, loops):
        unit = f"{pitched.group} + {drums.group}" if len(loops) > 1 else pitched.group
        gain = drums.y.std() / pitched.y.std()
        items.append(_mix(unit, "held-out", {"pitched": pitched, "drums": drums}, gain))
    return items


def _tracks(data: str, folder: str, count: int, duration: float, offset: float) -> list[Item]:
    """The tracks below a folder that have both parts during the excerpt."""
    excerpt: dict[str, Any] = {"sr": _RATE, "duration": duration, "offset": offset}
    items = []
    for song in datasets.songs(data, folder=folder, count=count, min_duration=0.5, **excerpt):
        path = Path(expand(folder), song.name)
        if path.stem != "mixture":
            continue
        try:
            item = _mix(song.group, "yours", datasets.stems(data, folder=path.parent, **excerpt))
            levels = item.reference.std(axis=1)
            if levels.min() <= levels.max() / 100:
                raise ValueError("one part is almost silent, so try another `offset`")
            items.append(item)
        except ValueError as error:
            warnings.warn(f"{song.group} is not scored: {error}", stacklevel=4)
    if not items:
        raise ValueError(
            f"{folder} holds no track that can be scored: each needs a folder with a file named "
            "mixture, one named drums, and the pitched stems"
        )
    return items


def _unseparated(y: np.ndarray) -> list[np.ndarray]:
    return [y, y]


def _as_printed(y: np.ndarray, *, reach: int) -> list[np.ndarray]:
    """Thirty iterations at the paper's settings, and then a Wiener mask."""
    stft = STFT(512, 256, window="cosine")
    X = stft.forward(y)
    parts = hpss.minimize(
        np.sqrt(abs(X)), reach=reach, w=1.0, mu=0.01, edges="zero", n_iter=30, record=False
    )
    # The square undoes the compression, and a second square gives the power.
    harmonic = parts.harmonic.astype(float) ** 4
    percussive = parts.percussive.astype(float) ** 4
    mask = harmonic / np.maximum(harmonic + percussive, 1e-300)
    return [stft.inverse(share * X, length=len(y)) for share in (mask, 1 - mask)]


def _median(y: np.ndarray, *, n_fft: int, **options: Any) -> list[np.ndarray]:
    """What `librosa.effects.hpss` returns, without the wait while librosa compiles."""
    stft = STFT(n_fft, n_fft // 4)
    parts = hpss.decompose(stft.forward(y), method="median", **options)
    return [stft.inverse(part, length=len(y)) for part in parts]


def _separate(y: np.ndarray, sr: int) -> list[np.ndarray]:
    return list(hpss.separate(y, sr=sr))
