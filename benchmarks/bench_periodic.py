"""The quasi-periodic fit beside its literal reading, and how both methods scale."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, race, scaling
from tests.reference import periodic as reference
from tfpaper import datasets, periodic
from tfpaper.transforms import Wavelet

SR = 16000


def rows() -> Iterator[Row]:
    low, _, high = datasets.strings("recordings", duration=10.0)[:3]  # G3 and E4
    y, start = low.y + high.y, np.array([196.0, 330.0])
    wavelet = Wavelet(sr=SR, hop_length=160)
    W = wavelet.forward(y[: 2 * SR])
    some = W[:, 5::10]
    Omega = np.log(np.repeat(start[:, None], some.shape[1], axis=1))
    ours, peer = race(
        lambda: periodic.fit(W, wavelet, start),
        lambda: reference.fit(some, np.log(wavelet.frequencies), Omega, wavelet.sigma, 10, 100),
        repeats=3,
        scale=(1, W.shape[1] / some.shape[1]),
    )
    cents = np.abs(1200 * np.log2(ours.result.f0[:, 5::10] / np.exp(peer.result[0]))).max()
    yield Row(
        "`periodic.fit`, 2 s, K = 2",
        "the literal reference (a tenth of the frames, scaled)",
        ours,
        peer,
        quality=f"pitches agree within {cents:.0e} cents",
    )
    yield scaling(
        "`periodic.fit`",
        lambda: periodic.fit(wavelet.forward(y), wavelet, start),
        lambda: periodic.fit(wavelet.forward(y[:SR]), wavelet, start),
    )
    yield scaling(
        "`periodic.separate`",
        lambda: periodic.separate(y, sr=SR),
        lambda: periodic.separate(y[:SR], sr=SR),
    )
