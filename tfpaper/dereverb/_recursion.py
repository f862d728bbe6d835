"""Algorithm 1 for a band of frequency bins: its state, and the calls to the kernels.

`_kernels` explains the arrays' names, and how frames are laid out in tiles.
"""

import copy
import math
from dataclasses import dataclass

import numba
import numpy as np

from tfpaper._blocks import Tally
from tfpaper._threads import thread_map
from tfpaper.dereverb import _kernels
from tfpaper.dereverb._lanes import WIDTH

_POWER_STEPS = 4  # for line 12; Z is nearly of rank one, so each gains several digits
_CACHE_LINE_BYTES = 64

# Elements of Z times iterations in one call of a kernel, unless one bin needs more. A call is the
# unit that threads share out, and Ctrl-C and the progress bar wait for it to end.
_CALL_ELEMENTS = 2**25


@dataclass(frozen=True)
class Stage:
    """The estimate after a run of iterations, and how those iterations went."""

    source: np.ndarray  # (bin, frame)
    response: np.ndarray  # (bin, tap), with unit norm and a real first tap
    objective: np.ndarray  # (group, iteration): ‖w ⊙ Y1‖₂,₁
    misfit: np.ndarray  # (group, iteration): ‖x - s * h‖²


class Lifted:
    """The state of the ADMM on `x`, of shape ``(bin, frame)`` with `whole_tiles` of frames.

    Each run of `joint` bins is a group, which shares its rows' norms and thresholds.
    """

    def __init__(self, x: np.ndarray, n_taps: int, rho: float, joint: int = 1) -> None:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise RuntimeError(
                "dereverberation uses vector instructions that exist only in compiled code: "
                "unset NUMBA_DISABLE_JIT"
            )
        n_bins, n_frames = x.shape
        n_tiles = n_frames // WIDTH
        n_groups = math.ceil(n_bins / joint)
        self.n_frames = n_frames
        self.n_taps = n_taps
        self.rho = rho
        self.joint = joint

        # Line 1: every bin gets unit norm, so that one ρ suits loud and quiet bins alike.
        self.norm = np.linalg.norm(x.astype(np.complex128), axis=1, keepdims=True)
        normalised = _tiled(x / np.where(self.norm > 0, self.norm, 1))
        self.x = _complex_tiles(n_bins, n_tiles)
        self.x[:, :, 0] = normalised.real
        self.x[:, :, 1] = normalised.imag

        # Line 2: start from "no reverberation". Z = Y1 = Y2 = [x, 0, ..., 0], which is u h^T with
        # u = x and h = [1, 0, ..., 0], and the multipliers are zero.
        self.lifted = _complex_tiles(n_bins, n_tiles, 2 * n_taps)
        self.lifted[:, :, 0] = self.x  # the first column of A
        self.lifted[:, :, 1] = self.x  # the first column of B
        self.gain = np.ones((n_groups, n_tiles, WIDTH), np.float32)
        self.u = _complex_tiles(n_bins, n_taps + n_tiles)
        self.u[:, n_taps:] = self.x
        self.h = np.zeros((n_bins, n_taps), np.complex64)
        self.h[:, 0] = 1
        self.lam = _complex_tiles(n_bins, n_tiles)
        self.d = _complex_tiles(n_bins, n_tiles + n_taps)
        self.q = _complex_tiles(n_bins, n_tiles + n_taps)

        # Work space, which the kernels expect to find zero and leave zero.
        self.sums = _complex_tiles(n_bins, n_taps)
        self.delayed = _complex_tiles(n_bins, n_tiles + n_taps)

    def fork(self) -> "Lifted":
        """A copy that goes on independently, though not at the same time: work space is shared."""
        twin = copy.copy(self)
        twin.lifted = _copy_tiles(self.lifted)
        twin.lam = _copy_tiles(self.lam)
        twin.d = _copy_tiles(self.d)
        twin.q = _copy_tiles(self.q)
        twin.u = _copy_tiles(self.u)
        twin.h = self.h.copy()
        twin.gain = self.gain.copy()
        return twin

    def advance(self, n_iter: int, weights: np.ndarray, tally: Tally | None = None) -> Stage:
        """Lines 4 to 11 `n_iter` times, with weights shaped like x, and then lines 12 to 14."""
        threshold = self._thresholds(weights)
        n_groups = len(threshold)
        penalty = np.empty((n_groups, n_iter))
        misfit = np.empty((n_groups, n_iter))
        source = _complex_tiles(len(self.x), self.u.shape[1])
        response = np.empty_like(self.h)

        group_elements = n_iter * self.joint * self.n_frames * self.n_taps
        per_call = max(_CALL_ELEMENTS // group_elements, 1)

        def solve(groups: slice) -> None:
            bins = slice(groups.start * self.joint, groups.stop * self.joint)
            state = {
                "lifted": self.lifted[bins],
                "d": self.d[bins],
                "u": self.u[bins],
                "h": self.h[bins],
                "gain": self.gain[groups],
                "sums": self.sums[bins],
                "joint": self.joint,
            }
            _kernels.iterate(
                **state,
                x=self.x[bins],
                lam=self.lam[bins],
                q=self.q[bins],
                threshold=threshold[groups],
                delayed=self.delayed[bins],
                penalties=penalty[groups],
                misfits=misfit[groups],
            )
            response[bins] = self.h[bins]  # a close start for the power steps of line 12
            _kernels.factorize(
                **state,
                rows=_complex_tiles(self.n_taps),
                source=source[bins],
                response=response[bins],
                n_steps=_POWER_STEPS,
            )
            if tally is not None:
                tally.add(n_iter * len(response[bins]) * self.n_frames)

        # Groups are independent, so the result does not depend on which thread takes which.
        calls = [slice(first, first + per_call) for first in range(0, n_groups, per_call)]
        thread_map(solve, calls)

        phase = np.exp(1j * np.angle(response[:, :1]))  # line 13
        return Stage(
            source=_untiled(source[:, self.n_taps :]) * (phase * self.norm),  # line 14
            response=response / phase,
            objective=penalty * self.rho,
            misfit=misfit,
        )

    def _thresholds(self, weights: np.ndarray) -> np.ndarray:
        """The w / ρ of equation (5) for each group, in tiles."""
        if self.joint > 1:
            # A shared norm grows with the root of the number of bins, and so must w.
            groups = np.split(weights, range(self.joint, len(weights), self.joint))
            weights = np.array([w.mean(axis=0) * math.sqrt(len(w)) for w in groups])
        return _tiled(weights / self.rho).astype(np.float32, order="C")


def whole_tiles(n_frames: int) -> int:
    """The next number of frames that the kernels take: they work on pairs of tiles."""
    pair = 2 * WIDTH
    return math.ceil(n_frames / pair) * pair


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
