"""Score settings of `dereverberate` and of WPE on the rooms and talkers that are kept for tuning.

Usage: python -m benchmarks.tune_dereverb
"""

from functools import partial
from itertools import product

import numpy as np
import soxr
from nara_wpe.wpe import wpe_v8
from scipy.signal import fftconvolve
from threadpoolctl import threadpool_limits

from tfpaper import datasets, dereverb, metrics
from tfpaper._threads import thread_map
from tfpaper.datasets import _registry, _rooms
from tfpaper.transforms import STFT

SR = 8000  # the band below 4 kHz, at half the cost


def transform(window: float) -> STFT:
    return STFT(round(window * SR), round(window * SR / 4))


def ours(x: np.ndarray, rt60: float, window: float, n_iter: int, rho: float) -> np.ndarray:
    options = {"stft": transform(window), "n_iter": n_iter, "rho": rho}
    return dereverb.dereverberate(x, sr=SR, rt60=rt60, **options).y


def wpe(x: np.ndarray, rt60: float, window: float, **options: int) -> np.ndarray:
    stft = transform(window)
    X = stft.forward(x.astype(float))[:, None]
    return stft.inverse(wpe_v8(X, **options)[:, 0], length=len(x))


def gain(solve: partial, case: tuple[np.ndarray, np.ndarray, float]) -> float:
    s, x, rt60 = case
    s, x, y = (soxr.resample(signal, SR, 16000) for signal in (s, x, solve(x, rt60)))
    return metrics.sdr(s, y) - metrics.sdr(s, x)


def main() -> None:
    marked = [e for e in _registry.entries("recordings", "rir/") if "tuning" in e["note"]]
    rooms = [_rooms._response(_registry.source(entry), sr=16000) for entry in marked]
    cases = []
    for talker, room in product(datasets.speech("recordings", count=4), rooms):
        s = np.pad(talker.y, (0, round(room.rt60 * 16000)))
        pair = (soxr.resample(y, 16000, SR) for y in (s, fftconvolve(s, room.y)[: len(s)]))
        cases.append((*pair, room.rt60))
    steps = [(150, 100), (150, 155), (150, 250), (250, 200), (250, 400), (1000, 400)]
    grid = [partial(ours, window=0.064, n_iter=n, rho=rho) for n, rho in steps]
    grid += [partial(ours, window=w, n_iter=250, rho=200) for w in (0.032, 0.096)]
    for window, taps, delay, n in product((0.032, 0.064), (40, 60, 90), (1, 2), (2, 3, 5)):
        grid.append(partial(wpe, window=window, taps=taps, delay=delay, iterations=n))
    print("| Method | Setting | Mean SDR gain (dB) | By room |\n|---|---|---|---|")
    for solve in grid:
        by_room = np.reshape(thread_map(partial(gain, solve), cases), (-1, len(rooms))).mean(0)
        print(
            f"| {solve.func.__name__} | {solve.keywords} | {by_room.mean():.2f} |",
            f"{by_room.round(2)} |",
            flush=True,
        )


with threadpool_limits(1):
    main()
