"""How H and P lie in memory between iterations."""

import numpy as np

from tfpaper.hpss import _kernels

_BLOCK = 64  # frames updated together, so that an iteration fetches each array from memory once


class State:
    """H and P, which both start as Y, laid out so that both updates vectorise.

    A kernel walks down the rows of its array, so the direction of smoothness must come first:
    H is kept as ``(time, frequency)``, and P as ``(frequency, time)``. Frames of P do not
    interact, so it is kept in blocks of frames, each small enough to transpose in the cache.
    """

    def __init__(self, Y: np.ndarray, norm: float) -> None:
        self.norm = norm
        # J is homogeneous, so we may work at a peak of 1, where no square overflows or vanishes.
        self.level = Y.max() or Y.dtype.type(1)
        self.H = np.divide(Y.T, self.level, order="C")
        self.fit = self.H**norm
        self.P_blocks = {
            first: _kernels.transposed(self.H[first : first + _BLOCK])
            for first in range(0, len(self.H), _BLOCK)
        }
        self.scratch = np.empty((3, _BLOCK * len(Y)), Y.dtype)

    def shares(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """θ Y^norm and (1 - θ) Y^norm in the block that begins at frame `first`.

        Each is laid out like its part, and is overwritten by the next call.
        """
        P = self.P_blocks[first]
        H = self.H[first : first + _BLOCK]
        fit = self.fit[first : first + _BLOCK]
        H_target = self.scratch[0, : P.size].reshape(H.shape)
        P_target = self.scratch[1, : P.size].reshape(P.shape)
        by_frame = self.scratch[2, : P.size].reshape(H.shape)

        # `by_frame` takes P in the layout of H, and comes back holding P's share.
        _kernels.transpose(P, by_frame)
        _kernels.share(H.ravel(), by_frame.ravel(), fit.ravel(), self.norm, H_target.ravel())
        _kernels.transpose(by_frame, P_target)
        return H_target, P_target

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of H and P at the level of Y, as ``(frequency, time)``."""
        P = np.empty_like(self.H)
        for first, block in self.P_blocks.items():
            _kernels.transpose(block, P[first : first + _BLOCK])
        P *= self.level
        return self.H.T * self.level, P.T
