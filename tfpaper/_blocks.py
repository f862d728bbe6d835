"""Work through a long signal in overlapping blocks, so that memory does not grow with it."""

import math
import threading
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

Progress = Callable[[float], object]


def blocks(length: int, size: int, margin: int, hop: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Stretches of about `size` samples at most, each with weights that add up to one overall.

    A stretch starts on a multiple of `hop`. Where it meets another it has `margin` samples of
    weight zero, in which the effects of the cut die away, and then a cross-fade.
    """
    count = math.ceil(length / max(size, 4 * margin))
    half = min(4 * hop, margin)
    for start, stop in pairwise(length * i // count for i in range(count + 1)):
        first, last = max(start - half - margin, 0) // hop * hop, min(stop + half + margin, length)
        weights = np.ones(last - first, np.float32)
        if start:
            n = np.arange(first, start + half)
            weights[: len(n)] = np.interp(n, [start - half, start + half], [0, 1])
        if stop < length:
            n = np.arange(stop - half, last)
            weights[-len(n) :] = np.interp(n, [stop - half, stop + half], [1, 0])
        yield slice(first, last), weights


class Tally:
    """Counts work from any thread, and tells `progress` what share of `total` is done."""

    def __init__(self, progress: Progress | None, total: float) -> None:
        self._progress, self._total, self._done = progress, total, 0.0
        self._lock = threading.Lock()

    def add(self, amount: float) -> None:
        if self._progress is not None:
            with self._lock:
                self._done += amount
                self._progress(min(self._done / self._total, 1.0))
