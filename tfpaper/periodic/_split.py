"""Divide a mixture among sources whose pitches are known."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from tfpaper._threads import thread_map
from tfpaper.periodic import _newton
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._model import complex_amplitudes, model, planes

_TOP = 8000  # Hz that the harmonics of the lowest pitch must reach
_REACH = 4.0  # standard deviations kept of a bump
_RIDGE = 0.03  # makes coinciding harmonics share their energy instead of cancelling
_BLOCK = 512  # frames split at a time, so that long spectrograms are never held whole
_MARGIN = 40  # frames beyond a block that its windows and smoothing reach
# How far a harmonic's claim on the residual spreads, as (source, channel, frame).
_NEAR = (0, 2, 1)
_FAR = (0, 15, 6)
_FAR_WEIGHT = 0.03


def split(y: np.ndarray, f0: np.ndarray, gabor: Gabor, fmin: float) -> np.ndarray:
    """Waveforms ``(source, sample)`` that add up to `y`, for the pitches ``(source, frame)``."""
    hop = gabor.hop_length

    def block(first: int) -> np.ndarray:
        start = max(first - _MARGIN, 0)
        stop = first + _BLOCK + _MARGIN
        sources = _split_block(y[start * hop : stop * hop], f0[:, start : stop + 1], gabor, fmin)
        margin = (first - start) * hop
        return sources[:, margin : margin + _BLOCK * hop]

    return np.hstack(thread_map(block, range(0, f0.shape[1], _BLOCK)))


def _split_block(y: np.ndarray, f0: np.ndarray, gabor: Gabor, fmin: float) -> np.ndarray:
    """Give each source its fitted harmonics, and a share of what no harmonic explains."""
    X = gabor.forward(y)
    axis = Axis.of(gabor, n_harmonics=math.ceil(_TOP / fmin))
    solution = _newton.solve(
        planes(X),
        axis.omega(f0).T,
        axis.shape(_REACH),
        n_steps=0,  # the pitches stay, and only the amplitudes are solved for
        ridge=_RIDGE,
        keep_amplitudes=True,
    )
    harmonics = model(f0, complex_amplitudes(solution.amplitudes).astype(X.dtype), gabor)
    residual = X - harmonics.sum(axis=0)

    # Most of the residual is a harmonic's own unsteadiness, so it goes to the source that is
    # strong nearby. The small constant gives equal shares where none is.
    power = np.abs(harmonics) ** 2
    share = gaussian_filter(power, _NEAR) + _FAR_WEIGHT * gaussian_filter(power, _FAR) + 1e-9
    share /= share.sum(axis=0)
    return gabor.inverse(harmonics + share * residual, length=len(y))
