"""Algorithm 1 for one frequency bin, or for a few that share their threshold."""

import copy
import math

import numpy as np

from tfpaper.dereverb import _kernels
from tfpaper.dereverb._lanes import WIDTH

_POWER_STEPS = 4  # for line 12; Z is nearly of rank one, so each gains several digits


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
    """The state of the ADMM on `x`, of shape ``(bin, frame)`` with `whole_tiles` of frames."""

    def __init__(self, x: np.ndarray, n_taps: int, rho: float) -> None:
        n_bins, L, M = len(x), x.shape[1] // WIDTH, n_taps
        self.rho = rho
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
        self.gain = np.ones((L, WIDTH), np.float32)
        self.sums, self.delayed = _zeros(n_bins, M), _zeros(n_bins, L + M)  # kernels leave zeros

    def fork(self) -> "Lifted":
        """A copy that goes on independently, in the same thread: work space is shared."""
        twin = copy.copy(self)
        for name in ("lifted", "lam", "d", "q", "u"):
            setattr(twin, name, _zeros(*getattr(self, name).shape[:-2]))
            getattr(twin, name)[...] = getattr(self, name)
        twin.h, twin.gain = self.h.copy(), self.gain.copy()
        return twin

    def iterate(self, n_iter: int, weights: np.ndarray) -> np.ndarray:
        """Lines 4 to 11 with one weight a frame. Returns each iteration's objective and misfit."""
        # A shared norm grows with the root of the number of bins, and so does its threshold.
        threshold = _tiled(weights * (math.sqrt(len(self.h)) / self.rho)).astype(np.float32, "C")
        series = self.x, self.lam, self.d, self.q, self.u
        space = self.sums, self.delayed
        log = np.empty((n_iter, 2))
        _kernels.iterate(self.lifted, *series, self.h, self.gain, threshold, *space, log)
        return log * [self.rho, 1]

    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Lines 12 to 14: the source, and the response with unit norm and a real first tap."""
        n_bins, M = self.h.shape
        tiles, h = _zeros(*self.u.shape[:2]), self.h.copy()
        state = self.lifted, self.d, self.u, self.h, self.gain
        _kernels.factorize(*state, self.sums, _zeros(M), tiles, h, _POWER_STEPS)  # line 12
        s = (tiles[:, M:, 0] + 1j * tiles[:, M:, 1]).swapaxes(1, 2).reshape(n_bins, -1)
        turn = np.exp(1j * np.angle(h[:, :1]))  # line 13
        return s * (turn * self.norm), h / turn  # line 14
