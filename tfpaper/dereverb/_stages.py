"""Run Algorithm 1 over a spectrogram in stages, renewing the weights between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tfpaper._blocks import Tally
from tfpaper.dereverb._recursion import Lifted
from tfpaper.dereverb._weights import Bounds, weights

_BAND_BYTES = 2**29  # of lifted matrices at a time
Array = np.ndarray


@dataclass(frozen=True)
class Plan:
    """What to solve. There is one branch for each entry of `averages`."""

    n_taps: int
    joint: int  # bins that share a threshold
    stops: tuple[int, ...]  # the iteration that ends each stage
    shared: int  # stages before the first renewal, which all branches have in common
    averages: tuple[int, ...]  # bins that a branch averages its weights over; 0 never renews them
    bounds: Bounds
    kept: int  # how many of the last stages' estimates to keep

    def bands(self, n_bins: int, n_frames: int) -> Iterator[tuple[slice, slice]]:
        """Bins to keep, each inside the wider band to solve: as far as their averages can reach."""
        reach = math.ceil(max(self.averages) // 2 / self.joint) * (len(self.stops) - self.shared)
        fit = _BAND_BYTES // (16 * n_frames * self.n_taps * self.joint)
        size, edge = self.joint * max(fit, 4 * reach, 1), self.joint * reach
        for f in range(0, n_bins, size):
            yield slice(f, f + size), slice(max(f - edge, 0), min(f + size + edge, n_bins))

    def work(self, n_bins: int, n_frames: int) -> int:
        """What `solve` adds to its tally: bins times frames times iterations."""
        later = self.stops[-1] - self.stops[self.shared - 1]
        solved = sum(wide.stop - wide.start for _, wide in self.bands(n_bins, n_frames))
        return solved * n_frames * (self.stops[-1] + later * (len(self.averages) - 1))

    def solve(self, X: Array, first: Array, rho: float, tally: Tally | None = None) -> list[Array]:
        """Solve `X`, of shape ``(frequency, frame)``, starting from the weights `first`.

        For each branch, returns the sources ``(kept stage, frequency, frame)``, the responses
        ``(frequency, tap)``, and the objective and squared misfit ``(iteration, 2)`` over all bins.
        """
        n = len(self.averages)
        sources = np.empty((n, self.kept, *X.shape), X.dtype)
        responses, log = (
            np.empty((n, len(X), self.n_taps), X.dtype),
            np.zeros((n, self.stops[-1], 2)),
        )
        counts = np.diff([0, *self.stops]).tolist()
        for band, wide in self.bands(*X.shape):
            inner = slice(band.start - wide.start, band.stop - wide.start)
            groups = slice(inner.start // self.joint, inner.stop // self.joint)
            trunk = Lifted(X[wide], self.n_taps, rho, self.joint)
            common = [trunk.advance(count, first[wide], tally) for count in counts[: self.shared]]
            for branch, average in enumerate(self.averages):
                state, stages, w = trunk.fork() if branch < n - 1 else trunk, [*common], first[wide]
                for count in counts[self.shared :]:
                    if average:
                        w = weights(abs(stages[-1][0]), bounds=self.bounds, average=average)  # (6)
                    stages.append(state.advance(count, w, tally))
                sources[branch, :, band] = [s[inner] for s, _, _ in stages[-self.kept :]]
                responses[branch, band] = stages[-1][1][inner]
                log[branch] += np.concatenate([rows[groups].sum(axis=0) for _, _, rows in stages])
        return [sources, responses, log]
