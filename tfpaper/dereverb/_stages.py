"""Run Algorithm 1 over a spectrogram in stages, renewing the weights between them.

Two things save work and memory. Weightings that are being compared share the stages before the
first renewal, and branch off from there. And since the lifted matrices are 2M times the size of
the spectrogram, only one band of bins is held at a time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tfpaper._blocks import Tally
from tfpaper.dereverb._recursion import Lifted, Stage
from tfpaper.dereverb._settings import Settings, Weighting

_BAND_BYTES = 384 * 2**20  # of lifted matrices at a time
_ELEMENT_BYTES = 16  # an element of Z is held as two complex64 numbers, in A and in B


@dataclass(frozen=True)
class Solution:
    """What one weighting makes of one spectrogram."""

    sources: np.ndarray  # (kept stage, frequency, frame)
    response: np.ndarray  # (frequency, tap)
    objective: np.ndarray  # (iteration,), summed over the bins
    misfit: np.ndarray  # (iteration,), squared and summed over the bins


@dataclass(frozen=True)
class Plan:
    """The stages to go through, with one branch for each of `weightings`."""

    n_taps: int
    joint: int  # bins that share a threshold
    weightings: list[Weighting]
    stops: list[int]  # the iteration that ends each stage
    n_shared: int  # stages before the first renewal, which all branches have in common
    n_kept: int  # how many of the last stages' estimates to keep

    @classmethod
    def of(cls, settings: Settings, weightings: list[Weighting], *, every_tenth: bool) -> "Plan":
        """Stop wherever the weights change and, with `every_tenth`, keep each tenth's estimate."""
        n_iter = settings.n_iter
        renewing = any(weighting.renewed for weighting in weightings)
        shared_until = n_iter // 2 if renewing else n_iter
        stops = sorted({max(n_iter * tenth // 10, 1) for tenth in range(1, 11)})
        if not every_tenth:
            stops = [stop for stop in stops if stop >= shared_until]
        return cls(
            n_taps=settings.n_taps,
            joint=settings.joint,
            weightings=weightings,
            stops=stops,
            n_shared=stops.index(shared_until) + 1,
            n_kept=len(stops) if every_tenth else 1,
        )

    def bands(self, n_bins: int, n_frames: int) -> Iterator[tuple[slice, slice]]:
        """Cut the bins into bands that fit in memory, without changing any result.

        Averaging lets a bin affect its neighbours at each renewal, and theirs at the next. So a
        band is solved with as many extra bins on each side as that influence can cross. For each
        band, this yields the bins to solve, and those among them whose results are kept.
        """
        if any(rule.renewed and rule.function is not None for rule in self.weightings):
            # The caller's rule may look at any bin, so every bin must reach each renewal together.
            yield slice(0, n_bins), slice(0, math.ceil(n_bins / self.joint) * self.joint)
            return
        n_renewals = len(self.stops) - self.n_shared
        neighbours = max(weighting.average for weighting in self.weightings) // 2
        extra_groups = math.ceil(neighbours / self.joint) * n_renewals
        groups_that_fit = _BAND_BYTES // (_ELEMENT_BYTES * n_frames * self.n_taps * self.joint)
        # A band much narrower than its extra bins would spend most of its time on them.
        size = self.joint * max(groups_that_fit, 4 * extra_groups, 1)
        extra = self.joint * extra_groups
        for first in range(0, n_bins, size):
            solved = slice(max(first - extra, 0), min(first + size + extra, n_bins))
            yield solved, slice(first, first + size)

    def work(self, n_bins: int, n_frames: int) -> int:
        """What `solve` adds to its tally: bins times frames times iterations."""
        shared = self.stops[self.n_shared - 1]
        iterations = shared + len(self.weightings) * (self.stops[-1] - shared)
        return sum(self._widths(n_bins, n_frames)) * n_frames * iterations

    def memory(self, n_bins: int, n_frames: int) -> int:
        """About how many bytes `solve` needs."""
        widest = max(self._widths(n_bins, n_frames))
        elements = n_frames * (widest * self.n_taps + n_bins * len(self.stops))
        return len(self.weightings) * _ELEMENT_BYTES * elements

    def solve(
        self, X: np.ndarray, first_weights: np.ndarray, rho: float, tally: Tally | None = None
    ) -> list[Solution]:
        """Solve `X`, of shape ``(frequency, frame)``, once for each weighting."""
        solutions = [
            Solution(
                sources=np.empty((self.n_kept, *X.shape), X.dtype),
                response=np.empty((len(X), self.n_taps), X.dtype),
                objective=np.zeros(self.stops[-1]),
                misfit=np.zeros(self.stops[-1]),
            )
            for _ in self.weightings
        ]
        for solved, kept in self.bands(*X.shape):
            branches = self._branches(X[solved], first_weights[solved], rho, tally)
            for solution, stages in zip(solutions, branches, strict=True):
                self._keep(stages, solved, kept, solution)
        return solutions

    def _widths(self, n_bins: int, n_frames: int) -> list[int]:
        """How many bins are solved in each band."""
        return [solved.stop - solved.start for solved, _ in self.bands(n_bins, n_frames)]

    def _branches(
        self, x: np.ndarray, first_weights: np.ndarray, rho: float, tally: Tally | None
    ) -> Iterator[list[Stage]]:
        """Every stage of one band, for each weighting in turn."""
        lengths = np.diff([0, *self.stops]).tolist()
        trunk = Lifted(x, self.n_taps, rho, self.joint)
        shared = [trunk.advance(n, first_weights, tally) for n in lengths[: self.n_shared]]

        for index, weighting in enumerate(self.weightings):
            is_last = index == len(self.weightings) - 1
            state = trunk if is_last else trunk.fork()  # the last branch may use the trunk up
            stages = list(shared)
            w = first_weights
            for n_iter in lengths[self.n_shared :]:
                if weighting.renewed:
                    w = weighting.weights(abs(stages[-1].source))
                stages.append(state.advance(n_iter, w, tally))
            yield stages

    def _keep(self, stages: list[Stage], solved: slice, kept: slice, solution: Solution) -> None:
        """Write the results of a band's kept bins into `solution`."""
        bins = slice(kept.start - solved.start, kept.stop - solved.start)
        groups = slice(bins.start // self.joint, bins.stop // self.joint)
        solution.sources[:, kept] = [stage.source[bins] for stage in stages[-self.n_kept :]]
        solution.response[kept] = stages[-1].response[bins]
        solution.objective[:] += np.hstack([stage.objective[groups] for stage in stages]).sum(0)
        solution.misfit[:] += np.hstack([stage.misfit[groups] for stage in stages]).sum(0)
