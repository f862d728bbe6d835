"""Algorithm 1 for a band of frequency bins.

For one bin x, it looks for the matrix Z = s h^T of problem (4), by ADMM:

    line 1          scale x to unit norm
    line 2          start from "no reverberation": Z = [x, 0, ..., 0]
    line 4          Y1 ← Z - Λ1, with row n shrunk by wₙ / ρ                (5)
    line 5          Y2 ← the matrix of rank one nearest to Z - Λ2
    lines 6 to 8    Z ← the best compromise between Y1, Y2 and x = S(Z) 1
    lines 9 to 11   add to each multiplier, Λ1, Λ2 and λ, what its constraint still lacks
    line 12         split Z into the source s and the response h
    lines 13, 14    make the first tap of h real, and give s the scale of x

Lines 4 to 11 are repeated. `_kernels` fuses them, `_tiles` holds their arrays, and `_stages` renews
the weights w between runs of them.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np

from tfpaper._blocks import Tally
from tfpaper._threads import thread_map
from tfpaper.dereverb._lanes import WIDTH
from tfpaper.dereverb._tiles import Tiles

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
        self.n_frames = x.shape[1]
        self.n_taps = n_taps
        self.rho = rho
        self.joint = joint

        # Line 1: every bin gets unit norm, so that one ρ suits loud and quiet bins alike.
        self.norm = np.linalg.norm(x.astype(np.complex128), axis=1, keepdims=True)
        x = x / np.where(self.norm > 0, self.norm, 1)
        self.variables = Tiles.start(x, n_taps, joint)  # line 2

    def fork(self) -> "Lifted":
        """A copy that goes on independently, though not at the same time."""
        twin = copy.copy(self)
        twin.variables = self.variables.fork()
        return twin

    def advance(self, n_iter: int, weights: np.ndarray, tally: Tally | None = None) -> Stage:
        """Lines 4 to 11 `n_iter` times, with weights shaped like x, and then lines 12 to 14."""
        threshold = self._group_weights(weights) / self.rho  # (5)

        def solve(groups: slice) -> tuple[np.ndarray, ...]:
            variables = self.variables.part(groups)
            penalty, misfit = variables.iterate(n_iter, threshold[groups])  # lines 4 to 11
            s, h = variables.factorize()  # line 12
            if tally is not None:
                tally.add(n_iter * s.size)
            return s, h, penalty, misfit

        # Groups are independent, so the result does not depend on which thread takes which.
        parts = thread_map(solve, self._calls(len(threshold), n_iter))
        s, h, penalty, misfit = map(np.concatenate, zip(*parts, strict=True))

        phase = np.exp(1j * np.angle(h[:, :1]))  # line 13
        return Stage(
            source=s * (phase * self.norm),  # line 14
            response=h / phase,
            objective=penalty * self.rho,
            misfit=misfit,
        )

    def _group_weights(self, weights: np.ndarray) -> np.ndarray:
        """The w of each group, from that of each bin."""
        if self.joint == 1:
            return weights
        # A shared norm grows with the root of the number of bins, and so must w.
        groups = np.split(weights, range(self.joint, len(weights), self.joint))
        return np.array([w.mean(axis=0) * math.sqrt(len(w)) for w in groups])

    def _calls(self, n_groups: int, n_iter: int) -> list[slice]:
        """The groups that each call of the kernels takes."""
        group_elements = n_iter * self.joint * self.n_frames * self.n_taps
        per_call = max(_CALL_ELEMENTS // group_elements, 1)
        return [slice(first, first + per_call) for first in range(0, n_groups, per_call)]


def whole_tiles(n_frames: int) -> int:
    """The next number of frames that the kernels take: they work on pairs of tiles."""
    pair = 2 * WIDTH
    return math.ceil(n_frames / pair) * pair
