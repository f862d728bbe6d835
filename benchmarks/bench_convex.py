"""One iteration of Algorithm 1 beside the two FFTs that it cannot avoid."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.fft

from benchmarks.harness import Row, race, scaling
from tfpaper import convex, datasets

N_ITER = 300


def rows() -> Iterator[Row]:
    y = datasets.speech("recordings", duration=5.0, count=1)[0].y
    short = y[:8000]
    # The floor: as many frames as the solver has, transformed there and back with nothing between.
    frames = np.random.default_rng(0).standard_normal((len(short) // 64 + 1, 4096), np.float32)

    def floor(n_iter=N_ITER):
        for _ in range(n_iter):
            scipy.fft.irfft(scipy.fft.rfft(frames))

    for penalty in "l1", "tv", "nuclear", "harmonic":
        solve = partial(convex.analyze, short, penalty=penalty, steps="fixed", record_every=N_ITER)
        ours, peer = race(
            partial(solve, n_iter=N_ITER),
            floor,
            repeats=3,
            scale=(1 / N_ITER, 1 / N_ITER),
            warm_up=(partial(solve, n_iter=2), partial(floor, 1)),
        )
        work = f"`convex.analyze`, {penalty}, one iteration, 0.5 s at 4096 bins"
        yield Row(work, "one FFT each way", ours, peer)
    for penalty in "tv", "nuclear":
        solve = partial(convex.analyze, penalty=penalty, n_iter=10)
        yield scaling(f"`convex.analyze`, {penalty}", partial(solve, y), partial(solve, short))
