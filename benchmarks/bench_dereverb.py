"""Dereverberation beside its literal reading and WPE, and on two cores."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from nara_wpe.wpe import wpe_v8
from scipy.signal import fftconvolve

from benchmarks.harness import Row, race, scaling, two_cores
from tests.reference import dereverb as reference
from tfpaper import datasets, dereverb, metrics
from tfpaper.dereverb._recursion import Lifted, whole_tiles
from tfpaper.transforms import STFT

SR, TAPS = 16000, 70
PAPER = STFT(512, 128, window=("general_cosine", np.array([10, 15, 6, 1]) / 32))


def rows() -> Iterator[Row]:
    s = np.pad(datasets.speech("recordings", duration=2.44, count=1)[0].y, (0, 8960))  # 3 s
    x = fftconvolve(s, datasets.rooms("recordings")[1].y)[: len(s)]
    solve = partial(dereverb.dereverberate, sr=SR, rt60=0.56)
    yield literal(s, x, partial(solve, x, stft=PAPER, weighting="none"))

    def wpe():
        stft = STFT(1024, 256)
        X = stft.forward(x.astype(float))[:, None]
        return stft.inverse(wpe_v8(X, taps=47, delay=2, iterations=5)[:, 0], length=len(x))

    def row(n_iter, beside, other, warm=wpe):
        ours, peer = race(
            lambda: solve(x, n_iter=n_iter).y, other, repeats=3, warm_up=(brief, warm)
        )
        a, b = (metrics.sdr(s, side.result) - metrics.sdr(s, x) for side in (ours, peer))
        quality = f"SDR gain {a:.1f} dB against {b:.1f} dB"
        return Row(f"`dereverberate`, {n_iter} iterations, 3 s", beside, ours, peer, quality)

    brief = partial(solve, x, n_iter=2)
    yield row(150, "nara_wpe, tuned", wpe)
    yield row(250, "1000 iterations", lambda: solve(x).y, brief)
    yield two_cores("`dereverberate`", partial(solve, x, n_iter=250), brief)
    calls = (partial(solve, y, n_iter=50) for y in (np.tile(x, 10), x))
    yield scaling("`dereverberate`", *calls, repeats=1)


def literal(s: np.ndarray, x: np.ndarray, solve: partial) -> Row:
    """The reference solves the loudest bins, which then replace ours to show the effect on SDR."""
    X = PAPER.forward(x)
    X = np.pad(X, ((0, 0), (0, whole_tiles(len(x) // 128 + TAPS) - X.shape[1])))
    bins = np.argsort(-np.linalg.norm(X, axis=1))[:3]
    slow = partial(reference.dereverberate, X[bins], TAPS)
    warm_up = partial(solve, n_iter=2), partial(slow, n_iter=2)
    ours, peer = race(solve, slow, repeats=1, scale=(1, len(X) / len(bins)), warm_up=warm_up)

    swap = np.zeros_like(X)
    for f, exact in zip(bins, peer.result, strict=True):
        swap[f] = (
            exact - Lifted(X[[f]], TAPS, 400.0).advance(1000, np.ones((1, X.shape[1]))).source[0]
        )
    y = ours.result.y
    change = metrics.sdr(s, y + PAPER.inverse(swap, length=len(x))) - metrics.sdr(s, y)
    share = np.sum(abs(X[bins]) ** 2) / np.sum(abs(X) ** 2)
    return Row(
        "`dereverberate`, 3 s, M = 70, 1000 iterations",
        "the literal reference (3 bins, scaled)",
        ours,
        peer,
        quality=f"its bins, {share:.0%} of the energy, change SDR by {change:+.3f} dB",
    )
