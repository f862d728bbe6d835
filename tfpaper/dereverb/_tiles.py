"""The variables of Algorithm 1 as the kernels hold them, and the calls to the kernels.

`_kernels` explains the arrays' names, and how frames are laid out in tiles.
"""

import math
from dataclasses import dataclass, replace

import numba
import numpy as np

from tfpaper.dereverb import _kernels
from tfpaper.dereverb._lanes import WIDTH

_POWER_STEPS = 4  # for line 12; Z is nearly of rank one, so each gains several digits
_CACHE_LINE_BYTES = 64


@dataclass(frozen=True)
class Tiles:
    """The variables of some bins, in groups of `joint`. The kernels change them in place."""

    joint: int
    x: np.ndarray
    lifted: np.ndarray
    gain: np.ndarray
    u: np.ndarray
    h: np.ndarray
    lam: np.ndarray
    d: np.ndarray
    q: np.ndarray
    sums: np.ndarray
    delayed: np.ndarray

    @classmethod
    def start(cls, x: np.ndarray, n_taps: int, joint: int) -> "Tiles":
        """Z = Y1 = Y2 = [x, 0, ..., 0] and zero multipliers, for `x` of shape ``(bin, frame)``."""
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise RuntimeError(
                "dereverberation uses vector instructions that exist only in compiled code: "
                "unset NUMBA_DISABLE_JIT"
            )
        n_bins, n_frames = x.shape
        n_tiles = n_frames // WIDTH
        n_groups = math.ceil(n_bins / joint)

        observed = _complex_tiles(n_bins, n_tiles)
        observed[:, :, 0] = _tiled(x).real
        observed[:, :, 1] = _tiled(x).imag

        lifted = _complex_tiles(n_bins, n_tiles, 2 * n_taps)
        lifted[:, :, 0] = observed  # the first column of A
        lifted[:, :, 1] = observed  # the first column of B

        # Y2 is u h^T, with u = x and h = [1, 0, ..., 0].
        u = _complex_tiles(n_bins, n_taps + n_tiles)
        u[:, n_taps:] = observed
        h = np.zeros((n_bins, n_taps), np.complex64)
        h[:, 0] = 1

        return cls(
            joint=joint,
            x=observed,
            lifted=lifted,
            gain=np.ones((n_groups, n_tiles, WIDTH), np.float32),
            u=u,
            h=h,
            lam=_complex_tiles(n_bins, n_tiles),
            d=_complex_tiles(n_bins, n_tiles + n_taps),
            q=_complex_tiles(n_bins, n_tiles + n_taps),
            sums=_complex_tiles(n_bins, n_taps),
            delayed=_complex_tiles(n_bins, n_tiles + n_taps),
        )

    def fork(self) -> "Tiles":
        """A copy that goes on independently, though not at the same time: work space is shared."""
        return replace(
            self,
            lifted=_copy_tiles(self.lifted),
            gain=self.gain.copy(),
            u=_copy_tiles(self.u),
            h=self.h.copy(),
            lam=_copy_tiles(self.lam),
            d=_copy_tiles(self.d),
            q=_copy_tiles(self.q),
        )

    def part(self, groups: slice) -> "Tiles":
        """A view of some groups."""
        bins = slice(groups.start * self.joint, groups.stop * self.joint)
        by_bin = ("x", "lifted", "u", "h", "lam", "d", "q", "sums", "delayed")
        views = {name: getattr(self, name)[bins] for name in by_bin}
        return replace(self, gain=self.gain[groups], **views)

    def iterate(self, n_iter: int, threshold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Lines 4 to 11 `n_iter` times, with a threshold of shape ``(group, frame)``.

        Returns ‖threshold ⊙ Y1‖₂,₁ and ‖x - s * h‖², each as ``(group, iteration)``.
        """
        penalties = np.empty((len(threshold), n_iter))
        misfits = np.empty((len(threshold), n_iter))
        _kernels.iterate(
            **vars(self),
            threshold=_tiled(threshold).astype(np.float32, order="C"),
            penalties=penalties,
            misfits=misfits,
        )
        return penalties, misfits

    def factorize(self) -> tuple[np.ndarray, np.ndarray]:
        """Line 12: s, ``(bin, frame)``, and h of unit norm, ``(bin, tap)``, with Z ≈ s h^T."""
        n_bins, n_taps = self.h.shape
        source = _complex_tiles(n_bins, self.u.shape[1])
        response = self.h.copy()  # a close start for the power steps
        _kernels.factorize(
            lifted=self.lifted,
            d=self.d,
            u=self.u,
            h=self.h,
            gain=self.gain,
            sums=self.sums,
            joint=self.joint,
            rows=_complex_tiles(n_taps),
            source=source,
            response=response,
            n_steps=_POWER_STEPS,
        )
        return _untiled(source[:, n_taps:]), response


def _complex_tiles(*shape: int) -> np.ndarray:
    """Zeros of shape ``(*shape, 2, lane)``: in each tile the real parts, then the imaginary ones.

    A tile is as large as a cache line. NumPy does not align arrays to those, so a little more is
    allocated and the start is skipped; otherwise every tile would straddle two lines.
    """
    n_bytes = math.prod(shape) * 2 * WIDTH * np.dtype(np.float32).itemsize
    space = np.zeros(n_bytes + _CACHE_LINE_BYTES, np.uint8)
    start = -space.ctypes.data % _CACHE_LINE_BYTES
    return space[start : start + n_bytes].view(np.float32).reshape(*shape, 2, WIDTH)


def _copy_tiles(tiles: np.ndarray) -> np.ndarray:
    """A copy that is aligned like the original."""
    aligned = _complex_tiles(*tiles.shape[:-2])
    aligned[...] = tiles
    return aligned


def _tiled(series: np.ndarray) -> np.ndarray:
    """``(bin, frame)`` as ``(bin, tile, lane)``."""
    return series.reshape(len(series), WIDTH, -1).swapaxes(1, 2)


def _untiled(tiles: np.ndarray) -> np.ndarray:
    """Complex tiles ``(bin, tile, 2, lane)`` as a complex array ``(bin, frame)``."""
    values = tiles[:, :, 0] + 1j * tiles[:, :, 1]
    return values.swapaxes(1, 2).reshape(len(tiles), -1)
