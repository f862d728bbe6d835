"""Algorithm 1 for a band of frequency bins."""

import copy
import math

import numpy as np

from tfpaper._blocks import Tally
from tfpaper._threads import thread_map
from tfpaper.dereverb import _kernels
from tfpaper.dereverb._lanes import WIDTH

_POWER_STEPS = 4  # for line 12; Z is nearly of rank one, so each gains several digits
_CALL_ELEMENTS = 2**25  # lifted elements updated in one kernel call, unless one bin needs more


def whole_tiles(n_frames: int) -> int:
    """The next number of frames that the kernels take: they work on pairs of tiles."""
    return n_frames + -n_frames % (2 * WIDTH)


def _zeros(*shape: int) -> np.ndarray:
    """Complex tiles of zeros that start on a cache line."""
    size = math.prod(shape) * 2 * WIDTH
    space = np.zeros(size + 16, np.float32)
    start = -space.ctypes.data % 64 // 4
    return space[start : start + size].reshape(*shape, 2, WIDTH)


def _tiled(series: np.ndarray) -> np.ndarray:
    """``(..., frame)`` as ``(..., tile, lane)``."""
    return series.reshape(*series.shape[:-1], WIDTH, -1).swapaxes(-1, -2)


class Lifted:
    """The state of the ADMM on `x`, of shape ``(bin, frame)`` with `whole_tiles` of frames.

    Each run of `joint` bins is a group, which shares its rows' norms and thresholds.
    """

    def __init__(self, x: np.ndarray, n_taps: int, rho: float, joint: int = 1) -> None:
        n_bins, L, M = len(x), x.shape[1] // WIDTH, n_taps
        self.rho, self.joint = rho, joint
        self.norm = np.linalg.norm(x.astype(np.complex128), axis=1, keepdims=True)
        x = _tiled(x / np.where(self.norm > 0, self.norm, 1))  # line 1
        self.x, self.lam = _zeros(n_bins, L), _zeros(n_bins, L)
        self.x[:, :, 0], self.x[:, :, 1] = x.real, x.imag

        # Line 2: Z = Y1 = Y2 = [x, 0, ..., 0], and the multipliers are zero.
        self.lifted = _zeros(n_bins, L, 2 * M)
        self.lifted[:, :, :2] = self.x[:, :, None]
        self.d, self.q, self.u = (_zeros(n_bins, L + M) for _ in range(3))
        self.u[:, M:] = self.x
        self.h = np.zeros((n_bins, M), np.complex64)
        self.h[:, 0] = 1
        self.gain = np.ones((math.ceil(n_bins / joint), L, WIDTH), np.float32)
        self.sums, self.delayed = _zeros(n_bins, M), _zeros(n_bins, L + M)  # kernels leave zeros

    def fork(self) -> "Lifted":
        """A copy that goes on independently, though not at the same time: work space is shared."""
        twin = copy.copy(self)
        for name in ("lifted", "lam", "d", "q", "u"):
            setattr(twin, name, _zeros(*getattr(self, name).shape[:-2]))
            getattr(twin, name)[...] = getattr(self, name)
        twin.h, twin.gain = self.h.copy(), self.gain.copy()
        return twin

    def advance(
        self, n_iter: int, weights: np.ndarray, tally: Tally | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lines 4 to 11 `n_iter` times with weights shaped like x, and then lines 12 to 14.

        Returns the source; the response, with unit norm and a real first tap; and the objective
        and squared misfit as ``(group, iteration, 2)``.
        """
        (n_bins, M), joint = self.h.shape, self.joint
        if joint > 1:  # a shared norm grows with the root of the number of bins, and so must w
            groups = np.split(weights, range(joint, n_bins, joint))
            weights = np.array([w.mean(axis=0) * math.sqrt(len(w)) for w in groups])
        threshold = _tiled(weights / self.rho).astype(np.float32, "C")
        log = np.empty((len(threshold), n_iter, 2))
        s, h = _zeros(*self.u.shape[:2]), np.empty_like(self.h)
        step = max(_CALL_ELEMENTS // (n_iter * joint * weights.shape[1] * M), 1)

        def solve(first: int) -> None:
            g, f = slice(first, first + step), slice(first * joint, (first + step) * joint)
            lifted, d, u, gain, sums = (
                self.lifted[f],
                self.d[f],
                self.u[f],
                self.gain[g],
                self.sums[f],
            )
            series = self.x[f], self.lam[f], d, self.q[f], u, self.h[f]
            _kernels.iterate(
                lifted, *series, gain, threshold[g], sums, self.delayed[f], log[g], joint
            )
            h[f], state = self.h[f], (lifted, d, u, self.h[f], gain, sums)
            _kernels.factorize(*state, _zeros(M), s[f], h[f], _POWER_STEPS, joint)  # line 12
            if tally:
                tally.add(n_iter * len(d) * weights.shape[1])

        thread_map(solve, range(0, len(threshold), step))
        source = (s[:, M:, 0] + 1j * s[:, M:, 1]).swapaxes(1, 2).reshape(n_bins, -1)
        turn = np.exp(1j * np.angle(h[:, :1]))  # line 13
        return source * (turn * self.norm), h / turn, log * [self.rho, 1]  # line 14
