"""Dereverberation beside its literal reading and WPE, and on two cores."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from nara_wpe.wpe import wpe_v8
from scipy.signal import fftconvolve

from benchmarks.harness import Call, Row, race, scaling, two_cores
from tfpaper import datasets, dereverb, metrics
from tfpaper.dereverb import reference
from tfpaper.dereverb._recursion import Lifted, whole_tiles
from tfpaper.transforms import STFT

SR = 16000
RT60 = 0.56
TAPS = 70  # RT60 in hops of the paper's transform
PAPER = STFT(512, 128, window=("general_cosine", np.array([10, 15, 6, 1]) / 32))

solve = partial(dereverb.dereverberate, sr=SR, rt60=RT60)


def rows() -> Iterator[Row]:
    speech = datasets.speech("recordings", duration=3 - RT60, count=1)[0].y
    dry = np.pad(speech, (0, round(RT60 * SR)))
    wet = fftconvolve(dry, datasets.rooms("recordings")[1].y)[: len(dry)]
    brief = partial(solve, wet, n_iter=2)

    def beside(name: str, peer_call: Call, *, n_iter: int, peer_warm_up: Call) -> Row:
        ours, peer = race(
            lambda: solve(wet, n_iter=n_iter).y,
            peer_call,
            repeats=3,
            warm_up=(brief, peer_warm_up),
        )
        before = metrics.sdr(dry, wet)
        our_gain = metrics.sdr(dry, ours.result) - before
        peer_gain = metrics.sdr(dry, peer.result) - before
        quality = f"SDR gain {our_gain:.1f} dB against {peer_gain:.1f} dB"
        return Row(f"`dereverberate`, {n_iter} iterations, 3 s", name, ours, peer, quality)

    yield literal(dry, wet)
    yield beside("nara_wpe, tuned", partial(wpe, wet), n_iter=150, peer_warm_up=partial(wpe, wet))
    yield beside("1000 iterations", lambda: solve(wet).y, n_iter=250, peer_warm_up=brief)
    yield two_cores("`dereverberate`", partial(solve, wet, n_iter=250), brief)
    long = partial(solve, np.tile(wet, 10), n_iter=50)
    short = partial(solve, wet, n_iter=50)
    yield scaling("`dereverberate`", long, short, repeats=1)


def wpe(wet: np.ndarray) -> np.ndarray:
    stft = STFT(1024, 256)
    X = stft.forward(wet.astype(float))[:, None]  # WPE wants an axis of microphones
    return stft.inverse(wpe_v8(X, taps=47, delay=2, iterations=5)[:, 0], length=len(wet))


def literal(dry: np.ndarray, wet: np.ndarray) -> Row:
    """The reference solves the loudest bins, which then replace ours to show the effect on SDR."""
    X = PAPER.forward(wet)
    n_frames = whole_tiles(len(wet) // PAPER.hop_length + TAPS)
    X = np.pad(X, ((0, 0), (0, n_frames - X.shape[1])))
    loudest = np.argsort(-np.linalg.norm(X, axis=1))[:3]

    fast = partial(solve, wet, stft=PAPER, weighting="none", keep_steady=False)
    slow = partial(reference.dereverberate, X[loudest], TAPS)
    ours, peer = race(
        fast,
        slow,
        repeats=1,
        scale=(1, len(X) / len(loudest)),
        warm_up=(partial(fast, n_iter=2), partial(slow, n_iter=2)),
    )

    our_bins = Lifted(X[loudest], TAPS, rho=400.0).advance(1000, np.ones(X[loudest].shape)).source
    difference = np.zeros_like(X)
    difference[loudest] = peer.result - our_bins
    with_literal_bins = ours.result.y + PAPER.inverse(difference, length=len(wet))
    change = metrics.sdr(dry, with_literal_bins) - metrics.sdr(dry, ours.result.y)
    share = np.sum(abs(X[loudest]) ** 2) / np.sum(abs(X) ** 2)
    return Row(
        "`dereverberate`, 3 s, M = 70, 1000 iterations",
        "the literal reference (3 bins, scaled)",
        ours,
        peer,
        quality=f"its bins, {share:.0%} of the energy, change SDR by {change:+.3f} dB",
    )
