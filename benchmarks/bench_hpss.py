"""Harmonic/percussive separation beside librosa's."""

from collections.abc import Iterable, Iterator
from functools import partial

import librosa
import numpy as np

from benchmarks.harness import Row, race, scaling
from tfpaper import datasets, hpss, metrics
from tfpaper.transforms import STFT

SR = 16000
SECONDS = 14


def rows() -> Iterator[Row]:
    y = datasets.music("recordings", duration=SECONDS).y
    magnitude = abs(STFT(1024, 256).forward(y))
    yield median(magnitude, taps=17)
    yield median(magnitude, taps=31)

    yield separate("blend", SR)
    yield separate("blend", 44100)
    yield separate("smooth", SR)

    yield long_reach(np.sqrt(magnitude))
    long = partial(hpss.separate, np.tile(y, 10), sr=SR)
    short = partial(hpss.separate, y, sr=SR)
    yield scaling("`hpss.separate`", long, short, repeats=7)


def median(magnitude: np.ndarray, taps: int) -> Row:
    """The same median filters and masks as librosa's."""
    ours, peer = race(
        partial(hpss.decompose, magnitude, kernel_size=taps),
        partial(librosa.decompose.hpss, magnitude, kernel_size=taps),
    )
    error = np.abs(np.subtract(ours.result, peer.result)).max() / magnitude.max()
    work = f"`hpss.decompose`, median, {taps} taps, {SECONDS} s"
    return Row(work, "librosa.decompose.hpss", ours, peer, f"equal within {error:.0e}")


def separate(method: str, sr: int) -> Row:
    """On the half of the song that the defaults were not tuned on, repeated to length."""
    stems = datasets.stems("recordings", sr=sr, offset=9.0)
    drums = np.resize(stems.pop("drums").y, SECONDS * sr)
    pitched = np.resize(sum(clip.y for clip in stems.values()), SECONDS * sr)
    mix = pitched + drums

    def score(parts: Iterable[np.ndarray]) -> float:
        harmonic, percussive = parts
        return (metrics.si_sdr(pitched, harmonic) + metrics.si_sdr(drums, percussive)) / 2

    ours, peer = race(
        partial(hpss.separate, mix, sr=sr, method=method),
        partial(librosa.effects.hpss, mix),
        repeats=3,
    )
    work = f"`hpss.separate`, {method}, {SECONDS} s at {sr / 1000:g} kHz"
    quality = f"SI-SDR {score(ours.result):.2f} dB against {score(peer.result):.2f} dB"
    return Row(work, "librosa.effects.hpss", ours, peer, quality)


def long_reach(Y: np.ndarray) -> Row:
    """With a running sum, the time of an iteration should not depend on the reach."""
    n_iter = 100
    iterate = partial(hpss.minimize, Y, n_iter=n_iter, record=False)
    ours, peer = race(
        partial(iterate, reach=20), partial(iterate, reach=1), scale=(1 / n_iter, 1 / n_iter)
    )
    return Row(f"HPSS, one iteration at M = 20, {SECONDS} s", "M = 1", ours, peer)
