"""The quasi-periodic fit beside its literal reading, and how both methods scale."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, race, scaling
from tfpaper import datasets, periodic
from tfpaper.periodic import reference
from tfpaper.transforms import Wavelet

SR = 16000


def rows() -> Iterator[Row]:
    g3, _, e4 = datasets.strings("recordings", duration=10.0)[:3]
    y = g3.y + e4.y
    start = np.array([196.0, 330.0])
    wavelet = Wavelet(sr=SR, hop_length=160)
    W = wavelet.forward(y[: 2 * SR])

    # The reference is slow, so it gets every tenth frame, and its time is scaled up.
    tenth = slice(5, None, 10)
    some = W[:, tenth]
    x = np.log(wavelet.frequencies)
    Omega = np.log(np.repeat(start[:, None], some.shape[1], axis=1))
    ours, peer = race(
        lambda: periodic.fit(W, wavelet, start),
        lambda: reference.fit(some, x, Omega, wavelet.sigma, n_harmonics=10, n_iter=100),
        repeats=3,
        scale=(1, W.shape[1] / some.shape[1]),
    )
    reference_Omega, _, _ = peer.result
    cents = np.abs(1200 * np.log2(ours.result.f0[:, tenth] / np.exp(reference_Omega))).max()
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
