"""Phase recovery beside librosa's Griffin-Lim, on the STFT and on the CQT."""

import inspect
from collections.abc import Iterator
from functools import partial

import librosa
import numpy as np

from benchmarks.harness import Row, race, scaling
from tfpaper import datasets, phase
from tfpaper.transforms import CQT, STFT

GRID = {"sr": 16000, "hop_length": 128, "fmin": 55.0, "bins_per_octave": 24}


def seeded(function, *args, **options):
    """Call librosa from the random start that `phase.recover` takes by default."""
    name = "rng" if "rng" in inspect.signature(function).parameters else "random_state"
    return function(*args, **options, **{name: np.random.default_rng(0)})


def rows() -> Iterator[Row]:
    y, stft = datasets.piano("recordings", duration=7.0).y, STFT(1024, 512)
    M = abs(stft.forward(y))
    # librosa keeps no history, so the timed calls measure the error only once, at the end.
    recover = partial(phase.recover, M, stft, length=len(y), record_every=1000)
    peer = partial(seeded, librosa.griffinlim, M, n_iter=100, hop_length=512, length=len(y))

    def error(x):
        return phase.error(M, stft.forward(x), weights=stft.weights)

    a, b = race(lambda: recover(method="fgla").y, peer, scale=(0.01, 0.01))
    quality = f"error {error(a.result):.2f} % against {error(b.result):.2f} %"
    yield Row("Fast GLA, one iteration, 7 s", "librosa.griffinlim", a, b, quality=quality)

    goal = error(b.result)
    for gamma in 1.0, 1.3:  # the paper's step, and one tuned on other seconds of the piano
        sdca = partial(recover, gamma=gamma)
        history = sdca(n_iter=1000, record_every=1).history
        reached = history["iteration"][history["error"] <= goal]
        n_iter = int(reached[0]) if len(reached) else 1000
        a, b = race(partial(sdca, n_iter=n_iter), peer)
        yield Row(
            f"SDCA-ADMM, γ = {gamma:g}, to librosa's error after 100 iterations",
            "librosa.griffinlim",
            a,
            b,
            quality=f"error {a.result.error:.2f} % in {n_iter} iterations against {goal:.2f} %",
        )
    yield constant_q(y[: 4 * 16000])
    for method in ("gla", "fgla", "admm", "sdca"):
        run = partial(phase.recover, transform=stft, method=method, n_iter=20)
        yield scaling(f"Phase recovery by {method}", partial(run, np.tile(M, 10)), partial(run, M))


def constant_q(y: np.ndarray) -> Row:
    C = abs(librosa.cqt(y, n_bins=168, **GRID))

    def solve(n_iter, **options):
        return phase.recover(C, CQT(n_bins=168, **GRID), n_iter=n_iter, length=len(y), **options)

    history = solve(300).history
    # A little under 3 %, since the result is judged by librosa's transform and not by ours.
    needed = int(min(history["iteration"][history["error"] <= 2.9], default=300))

    def ours(n_iter=needed):
        return solve(n_iter, record_every=n_iter).y

    def peer(n_iter=32):
        return seeded(librosa.griffinlim_cqt, C, n_iter=n_iter, length=len(y), **GRID)

    a, b = race(ours, peer, repeats=3, warm_up=(partial(ours, 2), partial(peer, 2)))
    mine, theirs = (phase.error(C, librosa.cqt(s.result, n_bins=168, **GRID)) for s in (a, b))
    return Row(
        f"SDCA-ADMM on a CQT, 4 s, to 3 % in {needed} iterations",
        "librosa.griffinlim_cqt, 32 iterations",
        a,
        b,
        quality=f"error {mine:.2f} % against {theirs:.2f} %",
    )
