"""Harmonic/percussive separation beside librosa's."""

from collections.abc import Iterator
from functools import partial

import librosa
import numpy as np

from benchmarks.harness import Row, race, scaling
from tfpaper import datasets, hpss, metrics
from tfpaper.transforms import STFT

SR = 16000


def rows() -> Iterator[Row]:
    y = datasets.music("recordings", duration=14.0).y
    Y = abs(STFT(1024, 256).forward(y))
    for taps in 17, 31:
        calls = (partial(f, Y, kernel_size=taps) for f in (hpss.decompose, librosa.decompose.hpss))
        ours, peer = race(*calls)
        error = np.abs(np.subtract(ours.result, peer.result)).max() / Y.max()
        work, quality = f"`hpss.decompose`, median, {taps} taps, 14 s", f"equal within {error:.0e}"
        yield Row(work, "librosa.decompose.hpss", ours, peer, quality)

    yield separate("blend", SR)
    yield separate("blend", 44100)
    yield separate("smooth", SR)

    sweeps = partial(hpss.minimize, np.sqrt(Y), n_iter=100, record=False)
    ours, peer = race(partial(sweeps, reach=20), partial(sweeps, reach=1), scale=(0.01, 0.01))
    yield Row("HPSS, one sweep at M = 20, 14 s", "M = 1", ours, peer)
    calls = (partial(hpss.separate, x, sr=SR) for x in (np.tile(y, 10), y))
    yield scaling("`hpss.separate`", *calls, repeats=7)


def separate(method: str, sr: int, seconds: int = 14) -> Row:
    """On the half of the song that the defaults were not tuned on, repeated to length."""
    stems = datasets.stems("recordings", sr=sr, offset=9.0)
    drums = np.resize(stems.pop("drums").y, seconds * sr)
    pitched = np.resize(sum(clip.y for clip in stems.values()), seconds * sr)
    mix = pitched + drums
    calls = partial(hpss.separate, mix, sr=sr, method=method), partial(librosa.effects.hpss, mix)
    ours, peer = race(*calls, repeats=3)
    mine, theirs = (
        (metrics.si_sdr(pitched, h) + metrics.si_sdr(drums, p)) / 2
        for h, p in ((ours.result.harmonic, ours.result.percussive), peer.result)
    )
    work, quality = (
        f"`hpss.separate`, {method}, {seconds} s at {sr / 1000:g} kHz",
        f"SI-SDR {mine:.2f} dB against {theirs:.2f} dB",
    )
    return Row(work, "librosa.effects.hpss", ours, peer, quality)
