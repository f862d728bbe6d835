"""A fit's spectra, pitches and amplitudes, in the kernels' units and layout."""

import numpy as np

from tfpaper.periodic._domain import Axis
from tfpaper.periodic._model import REACH, complex_amplitudes, planes


class Frames:
    """Every frame during a fit. The pitches `omega` start as given, and the heights `B` at zero."""

    def __init__(self, W: np.ndarray, axis: Axis, starts: np.ndarray) -> None:
        self._W = W
        self._axis = axis
        # The kernels see a peak of 1, so their guards against zero suit any level of input.
        self._scale = float(np.abs(W).max()) or 1.0
        self.shape = axis.shape(REACH)
        self.omega = np.ascontiguousarray(axis.omega(starts).T)
        self.B = np.zeros((*self.omega.shape, axis.n_harmonics, 2))

    def spectra(self, block: slice) -> np.ndarray:
        """W in some frames, as the kernels take it."""
        return planes(self._W[:, block]) / self._scale

    def objective(self, misfit: np.ndarray) -> np.ndarray:
        """The kernels' sum over the channels, as the integral (16) at the level of W."""
        return misfit * self._scale**2 * self._axis.dx

    def f0(self) -> np.ndarray:
        """The pitches in Hz, ``(source, frame)``."""
        return self._axis.hertz(self.omega).T.astype(self._W.real.dtype)

    def amplitudes(self, step: str) -> np.ndarray:
        """The complex heights at the level of W. If they have diverged, `step` is blamed."""
        with np.errstate(over="ignore", invalid="ignore"):  # reported below, with its cause
            amplitudes = (self._scale * complex_amplitudes(self.B)).astype(self._W.dtype)
        if not np.isfinite(amplitudes).all():
            raise ValueError(
                f"the amplitudes diverged beyond the range of {self._W.dtype} with "
                f"step={step!r}: use fewer iterations, or step='safeguarded'"
            )
        return amplitudes
