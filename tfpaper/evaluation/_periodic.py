"""The task of separating two pitched sources: the mixtures of the paper's §6.2."""

from functools import partial
from itertools import combinations
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from tfpaper import _checks, datasets, metrics, periodic
from tfpaper.datasets import Clip
from tfpaper.evaluation._item import Baseline, Item
from tfpaper.evaluation._task import Task
from tfpaper.transforms import Wavelet

_RATE = 16000
_HOP = 160
# Slowing a recording down by this ratio lowers its pitch.
_STRETCHES = {"strings": (1, 1), "strings, a fifth down": (3, 2), "strings, an octave down": (2, 1)}
_TUNING_SOURCES = (
    *("cello", "violin"),
    *("p225", "p226", "p227", "p237", "p253", "p257", "p272", "p287", "p335", "p362"),
)


def load(data: str, *, count: int = 10, duration: float | None = None) -> Task:
    """Pairs of strings in three registers, and pairs of speakers."""
    _checks.integer("count", count)
    if duration is None:
        duration = 1.5 if data == "bundled" else 3.0
    strings = datasets.strings(data, duration=duration)
    speakers = datasets.speech(data, duration=duration, count=2 * count)
    items = []
    for kind, (up, down) in _STRETCHES.items():
        for pair in list(combinations(strings, 2))[:count]:
            slowed = [resample_poly(clip.y, up, down)[: len(clip.y)] for clip in pair]
            items.append(_mixture(kind, pair, slowed))
    for pair in zip(speakers[::2], speakers[1::2], strict=False):
        items.append(_mixture("talkers", pair, [clip.y for clip in pair]))

    baselines = {
        "half the mix": Baseline(_halves),
        "Gabor (oracle)": Baseline(partial(_oracle_fit, domain="Gabor"), 0.4),
        "wavelet (oracle)": Baseline(partial(_oracle_fit, domain="wavelet"), 0.4),
        "periodic.separate": Baseline(_separate, 0.2),
    }
    scorers = {"SNR gain (dB)": _snr_gain}
    return Task("periodic", items, strings + speakers, baselines, scorers, any_order=True)


def _mixture(kind: str, pair: tuple[Clip, Clip], waveforms: list[np.ndarray]) -> Item:
    """Two sources, cut to one length and brought to one level."""
    length = min(len(y) for y in waveforms)
    sources = np.stack([0.05 * y[:length] / y[:length].std() for y in waveforms])
    label = " + ".join(PurePosixPath(clip.name).stem for clip in pair)
    is_tuning = any(clip.group.startswith(_TUNING_SOURCES) for clip in pair)
    return Item(
        name=f"{kind} {label}",
        unit=" + ".join(clip.group for clip in pair),
        condition=kind,
        input=sources.sum(axis=0),
        reference=sources,
        arguments={"sr": _RATE, "pair": label},
        clips=pair,
        tuned=("periodic.separate",) if is_tuning else (),
    )


def _snr_gain(reference: np.ndarray, estimate: np.ndarray, mixture: np.ndarray) -> float:
    return metrics.snr(reference, estimate) - metrics.snr(reference, mixture)


def _halves(y: np.ndarray) -> list[np.ndarray]:
    return [y / 2, y / 2]


def _separate(y: np.ndarray, sr: int) -> np.ndarray:
    return periodic.separate(y, sr=sr).sources


def _oracle_fit(y: np.ndarray, reference: np.ndarray, *, domain: str) -> np.ndarray:
    """The paper's fit, with oracle initialisation and an oracle permutation in each frame."""
    transform: Any = periodic.Gabor(sr=_RATE, hop_length=_HOP, frame_length=1024)
    if domain == "wavelet":
        transform = Wavelet(sr=_RATE, hop_length=_HOP, sigma=0.02)
    pitches = np.stack([_pitch_track(source) for source in reference])
    cents = 100.0 * np.random.default_rng(0).uniform(-1, 1, pitches.shape)
    truth = transform.forward(reference)
    start = pitches * 2 ** (cents / 1200)
    fit = periodic.fit(
        truth.sum(axis=0), transform, start, step="literal", n_harmonics=10, n_iter=100
    )

    spectra = periodic.model(fit.f0, fit.amplitudes, transform)
    error_in_order = np.sum(abs(truth - spectra) ** 2, axis=(0, 1))
    error_swapped = np.sum(abs(truth - spectra[::-1]) ** 2, axis=(0, 1))
    swap = error_swapped < error_in_order
    f0 = np.where(swap, fit.f0[::-1], fit.f0)
    amplitudes = np.where(swap, fit.amplitudes[::-1], fit.amplitudes)
    return periodic.synthesize(f0, amplitudes, transform, length=len(y))


def _pitch_track(source: np.ndarray) -> np.ndarray:
    """The pitch of an unmixed source in each frame, with straight lines across its gaps."""
    pitches = periodic.separate(source, sr=_RATE, n_sources=1).f0[0]
    frames = np.arange(len(pitches))
    voiced = np.isfinite(pitches)
    return np.interp(frames, frames[voiced], pitches[voiced])
