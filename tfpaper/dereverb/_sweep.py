"""Run Algorithm 1 over a spectrogram while holding the lifted matrices of only a few bins.

The iterations fall into stages, and the weights are renewed between stages. Averaged weights need
the neighbouring bins' estimates from the stage before, so the stages advance up the spectrum as a
staircase, each trailing the one before it by the reach of the average.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tfpaper import _threads
from tfpaper.dereverb._recursion import Lifted
from tfpaper.dereverb._weights import Bounds, reciprocal

_CHUNK_BYTES = 2**26
_CALL_ELEMENTS = 2**29  # lifted elements updated in one kernel call: under a second


@dataclass(frozen=True)
class Plan:
    """What to solve. There is one branch for each entry of `averages`."""

    n_taps: int
    rho: float
    joint: int  # bins that share a threshold
    stops: tuple[int, ...]  # the iteration that ends each stage
    shared: int  # stages before the first renewal, which all branches have in common
    averages: tuple[int, ...]  # bins that a branch averages its weights over; 0 never renews them
    bounds: Bounds
    every_stage: bool  # whether to keep the estimate of each stage, or only the last

    @property
    def reach(self) -> int:
        """Groups of bins on either side whose weights a group needs."""
        return math.ceil(max(self.averages) // 2 / self.joint)

    def chunk(self, n_frames: int) -> int:
        """Groups that a stage advances by at a time."""
        fit = _CHUNK_BYTES // (16 * n_frames * self.n_taps * self.joint * _threads.count())
        return _threads.count() * min(max(fit, 1), 8)

    def memory(self, n_bins: int, n_frames: int) -> int:
        """Bytes needed, roughly."""
        groups = self.chunk(n_frames) + self.reach * (len(self.stops) - self.shared)
        lifted = 16 * self.n_taps * min(groups * self.joint, n_bins)
        spectrograms = 16 * n_bins * (4 + self.every_stage * len(self.stops))
        return n_frames * len(self.averages) * (lifted + spectrograms)


class Sweep:
    """Solves `X`, of shape ``(frequency, frame)``, starting from the weights `first`.

    Attributes
    ----------
    sources
        ``(branch, kept stage, frequency, frame)``.
    responses
        ``(branch, frequency, tap)``.
    log
        ``(branch, iteration, 2)``: the objective and the squared misfit, summed over bins.
    """

    def __init__(self, X: np.ndarray, first: np.ndarray, plan: Plan) -> None:
        self._X, self._first, self._plan = X, first, plan
        n_branches, n_stages = len(plan.averages), len(plan.stops)
        self.sources = np.zeros(
            (n_branches, n_stages if plan.every_stage else 1, *X.shape), X.dtype
        )
        self.responses = np.zeros((n_branches, len(X), plan.n_taps), X.dtype)
        self.log = np.zeros((n_branches, plan.stops[-1], 2))
        self._states: dict[int, list[Lifted]] = {}
        self._weights: list[dict[int, list[np.ndarray]]] = [{} for _ in plan.stops]

        n_groups, chunk = math.ceil(len(X) / plan.joint), plan.chunk(X.shape[1])
        lags = [plan.reach * max(stage - plan.shared + 1, 0) for stage in range(n_stages)]
        for front in range(0, n_groups + lags[-1], chunk):
            for stage, lag in enumerate(lags):
                groups = range(max(front - lag, 0), min(front - lag + chunk, n_groups))
                logs = _threads.thread_map(partial(self._advance, stage), groups)
                for log in logs:  # in the order of the bins, whatever the number of threads
                    self.log[:, plan.stops[stage] - len(log[0]) : plan.stops[stage]] += log
                passed = (front - lag + chunk - plan.reach) * plan.joint
                for f in [f for f in self._weights[stage] if f < passed]:
                    del self._weights[stage][f]

    def _advance(self, stage: int, group: int) -> list[np.ndarray]:
        """Take one group through one stage, and return each branch's log."""
        plan = self._plan
        bins = slice(group * plan.joint, min((group + 1) * plan.joint, len(self._X)))
        if stage == 0:
            self._states[group] = [Lifted(self._X[bins], plan.n_taps, plan.rho)]
        states = self._states[group]
        if stage == plan.shared:
            states += [states[0].fork() for _ in plan.averages[1:]]

        n_iter = plan.stops[stage] - (plan.stops[stage - 1] if stage else 0)
        most = max(_CALL_ELEMENTS // (self._X[bins].size * plan.n_taps), 1)
        logs = []
        for branch, state in enumerate(states):
            w = self._weight(stage, branch, bins)
            parts = [state.iterate(min(most, n_iter - k), w) for k in range(0, n_iter, most)]
            logs.append(np.concatenate(parts))

        last = stage == len(plan.stops) - 1
        if last or plan.every_stage or stage + 1 >= plan.shared:
            s, h = (np.array(part) for part in zip(*(a.factors() for a in states), strict=True))
            self.sources[:, stage if plan.every_stage else 0, bins] = s  # line 14
            self.responses[:, bins] = h
            if not last and stage + 1 >= plan.shared:
                w = reciprocal(abs(s), plan.bounds)  # equation (6)
                for i, f in enumerate(range(bins.start, bins.stop)):
                    self._weights[stage + 1][f] = list(w[:, i])
        if last:
            del self._states[group]
        return logs

    def _weight(self, stage: int, branch: int, bins: slice) -> np.ndarray:
        average = self._plan.averages[branch]
        if stage < self._plan.shared or not average:
            return self._first[bins].mean(axis=0)
        known, r = self._weights[stage], average // 2
        origin = branch if stage > self._plan.shared else 0
        rows = (
            [known[g][origin] for g in range(max(f - r, 0), min(f + r + 1, len(self._X)))]
            for f in range(bins.start, bins.stop)
        )
        return np.asarray(sum(sum(near) / len(near) for near in rows)) / (bins.stop - bins.start)
