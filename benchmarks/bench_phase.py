"""Phase recovery beside librosa's Griffin-Lim, on the STFT and on the CQT."""

import inspect
from collections.abc import Iterator
from functools import partial

import librosa
import numpy as np

from benchmarks.harness import Row, race, scaling
from tfpaper import datasets, phase
from tfpaper.transforms import CQT, STFT

PAPER_STFT = STFT(1024, 512)
CQT_GRID = {"sr": 16000, "hop_length": 128, "fmin": 55.0, "bins_per_octave": 24}
CQT_ROWS = 168


def rows() -> Iterator[Row]:
    y = datasets.piano("recordings", duration=7.0).y
    yield from beside_griffin_lim(y)
    yield constant_q(y[: 4 * 16000])

    M = abs(PAPER_STFT.forward(y))
    for method in ("gla", "fgla", "admm", "sdca"):
        solve = partial(phase.recover, transform=PAPER_STFT, method=method, n_iter=20)
        long = partial(solve, np.tile(M, 10))
        yield scaling(f"Phase recovery by {method}", long, partial(solve, M))


def seeded(function, *args, **options):
    """Call librosa from the random start that `phase.recover` takes by default."""
    # librosa 1.0 renamed this argument.
    name = "rng" if "rng" in inspect.signature(function).parameters else "random_state"
    return function(*args, **options, **{name: np.random.default_rng(0)})


def iterations_to(goal: float, recovery: phase.Recovery) -> int:
    """The first recorded iteration with an error of at most `goal`, or else the last."""
    iterations = recovery.history["iteration"]
    reached = iterations[recovery.history["error"] <= goal]
    return int(min(reached, default=iterations[-1]))


def beside_griffin_lim(y: np.ndarray) -> Iterator[Row]:
    """The cost of librosa's own algorithm, and of reaching its error by SDCA-ADMM."""
    M = abs(PAPER_STFT.forward(y))
    # librosa keeps no history, so the timed calls measure the error only once, at the end.
    recover = partial(phase.recover, M, PAPER_STFT, length=len(y), record_every=1000)
    by_librosa = partial(seeded, librosa.griffinlim, M, n_iter=100, hop_length=512, length=len(y))

    by_fgla = partial(recover, method="fgla", n_iter=100)
    ours, peer = race(by_fgla, by_librosa, scale=(1 / 100, 1 / 100))
    goal = phase.error(M, PAPER_STFT.forward(peer.result), weights=PAPER_STFT.weights)
    quality = f"error {ours.result.error:.2f} % against {goal:.2f} %"
    yield Row("Fast GLA, one iteration, 7 s", "librosa.griffinlim", ours, peer, quality=quality)

    for gamma in (1.0, 1.3):  # the paper's step, and one tuned on other seconds of the piano
        n_iter = iterations_to(goal, recover(gamma=gamma, n_iter=1000, record_every=1))
        ours, peer = race(partial(recover, gamma=gamma, n_iter=n_iter), by_librosa)
        yield Row(
            f"SDCA-ADMM, γ = {gamma:g}, to librosa's error after 100 iterations",
            "librosa.griffinlim",
            ours,
            peer,
            quality=f"error {ours.result.error:.2f} % in {n_iter} iterations against {goal:.2f} %",
        )


def constant_q(y: np.ndarray) -> Row:
    """The cost of reaching an error of 3 %, beside that of librosa's default 32 iterations."""
    C = abs(librosa.cqt(y, n_bins=CQT_ROWS, **CQT_GRID))

    def solve(n_iter, **options):
        # Building the transform is timed too, as it is on librosa's side.
        cqt = CQT(n_bins=CQT_ROWS, **CQT_GRID)
        return phase.recover(C, cqt, n_iter=n_iter, length=len(y), **options)

    # A little under 3 %, since the result is judged by librosa's transform and not by ours.
    needed = iterations_to(2.9, solve(300))

    def by_sdca(n_iter=needed):
        return solve(n_iter, record_every=n_iter).y

    def by_librosa(n_iter=32):
        return seeded(librosa.griffinlim_cqt, C, n_iter=n_iter, length=len(y), **CQT_GRID)

    def error(x):
        return phase.error(C, librosa.cqt(x, n_bins=CQT_ROWS, **CQT_GRID))

    warm_up = (partial(by_sdca, 2), partial(by_librosa, 2))
    ours, peer = race(by_sdca, by_librosa, repeats=3, warm_up=warm_up)
    return Row(
        f"SDCA-ADMM on a CQT, 4 s, to 3 % in {needed} iterations",
        "librosa.griffinlim_cqt, 32 iterations",
        ours,
        peer,
        quality=f"error {error(ours.result):.2f} % against {error(peer.result):.2f} %",
    )
