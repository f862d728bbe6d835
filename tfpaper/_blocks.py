"""Work through a long signal in overlapping blocks, so that memory does not grow with it."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

Progress = Callable[[float], object]

_FADE_HOPS = 4  # how far a cross-fade reaches to each side of a cut


def blocks(length: int, size: int, margin: int, hop: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Cut `length` samples into overlapping stretches, and yield each with its weights.

    Process each stretch alone, multiply the result by its weights, and add them all up: at every
    sample the weights add up to one. The signal is first shared out evenly, about `size` samples
    at most to a stretch. Where two shares meet, each stretch runs on through a cross-fade, and then
    through `margin` samples of weight zero, in which the effects of the cut die away::

        weight 1         ____________________
                        /                    \\
        weight 0 ______/                      \\______
                 margin |<--- its share ---->| margin

    A stretch starts on a multiple of `hop`, so that its frames are frames of the whole signal.
    """
    # With shares much shorter than the margins, most of the work would be thrown away.
    n_blocks = math.ceil(length / max(size, 4 * margin))
    borders = [length * index // n_blocks for index in range(n_blocks + 1)]
    half_fade = min(_FADE_HOPS * hop, margin)

    for start, stop in pairwise(borders):
        first = max(start - half_fade - margin, 0)
        first -= first % hop
        last = min(stop + half_fade + margin, length)

        weights = np.ones(last - first, np.float32)
        if start > 0:
            head = np.arange(first, start + half_fade)
            weights[: len(head)] = np.interp(head, [start - half_fade, start + half_fade], [0, 1])
        if stop < length:
            tail = np.arange(stop - half_fade, last)
            weights[-len(tail) :] = np.interp(tail, [stop - half_fade, stop + half_fade], [1, 0])
        yield slice(first, last), weights


@dataclass(frozen=True)
class BlockLayout:
    """Where a solver lets a long signal be cut: the arguments of `blocks`, in samples."""

    size: int
    margin: int
    hop: int

    @property
    def longest(self) -> int:
        """The most samples in a block, with its margins, its fades and its start on a hop."""
        return self.size + 2 * (self.margin + _FADE_HOPS * self.hop) + self.hop

    def split(self, length: int) -> Iterator[tuple[slice, np.ndarray]]:
        """What `blocks` yields, except that a signal no longer than a block is not cut again."""
        size = length if length <= self.longest else self.size
        return blocks(length, size, self.margin, self.hop)


class Tally:
    """Counts work from any thread, and tells `progress` what share of `total` is done."""

    def __init__(self, progress: Progress | None, total: float) -> None:
        self._progress = progress
        self._total = total
        self._done = 0.0
        self._lock = threading.Lock()

    def add(self, amount: float) -> None:
        """Count `amount` more work as done."""
        if self._progress is None:
            return
        # Reporting inside the lock keeps the reported share from ever going back.
        with self._lock:
            self._done += amount
            self._progress(min(self._done / self._total, 1.0))
