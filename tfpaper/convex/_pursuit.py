"""Basis pursuit, the paper's (3), by Douglas-Rachford splitting."""

import numpy as np

from tfpaper.convex._penalties import Term
from tfpaper.convex._recursion import Bounds
from tfpaper.transforms._frames import Framing

# Any positive threshold and any relaxation below 2 lead to the optimum: they set only the speed.
_THRESHOLD = 3.0  # for a plain transform whose mean magnitude is 1/2
_RELAXATION = 1.9


class DouglasRachford:
    """Alternate the projection (17), which restores the signal `d`, with a soft threshold.

    The method moves a point that is not itself the answer. The answer is that point's projection.
    """

    def __init__(self, d: np.ndarray, G: Framing) -> None:
        self._d = d
        self._G = G
        self._total = Term(0, G.stft.weights).total
        self._point = G.forward(d)
        self._project()

    def _project(self) -> None:
        self._correction = self._G.forward(self._d - self._G.inverse(self._point))
        self._x = self._point + self._correction

    def advance(self) -> None:
        reflected = self._x + self._correction
        shrunk = reflected * (1 - _THRESHOLD / np.maximum(abs(reflected), _THRESHOLD))
        self._point += _RELAXATION * (shrunk - self._x)
        self._project()

    def bounds(self) -> Bounds:
        # A plain transform u with no entry above 1 has the same Re⟨u, x⟩ for every spectrogram x
        # of the signal, and that is at most ‖x‖₁. The correction, scaled down, is such a u.
        scale = max(float(abs(self._correction).max()), _THRESHOLD)
        lower = self._total((self._correction.conj() * self._x).real) / scale
        magnitude = abs(self._x)
        return Bounds(x=self._x, sigma=magnitude, upper=self._total(magnitude), lower=lower)
