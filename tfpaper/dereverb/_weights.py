"""The weights of equation (6), and their average across frequency."""

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks

Bounds = tuple[float, float]


def check_bounds(bounds: Bounds) -> Bounds:
    """The paper's l and u, if 0 < l < u."""
    if np.shape(bounds) != (2,):
        raise ValueError(f"bounds must be a pair (low, high), not {bounds!r}")
    low = _checks.number("the lower bound", bounds[0], above=0)
    return low, _checks.number("the upper bound", bounds[1], above=low)


def check_average(average: int) -> int:
    """An odd number of bins."""
    if _checks.integer("average", average) % 2 == 0:
        raise ValueError(f"average must be odd, to be centred on a bin, not {average}")
    return int(average)


def reciprocal(size: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Equation (6) along the last axis. A constant series gets the largest weight."""
    size = size - size.min(axis=-1, keepdims=True)
    peak = size.max(axis=-1, keepdims=True)
    return 1 / (bounds[0] + (bounds[1] - bounds[0]) * (size / np.where(peak > 0, peak, 1)))


def weights(magnitude: ArrayLike, *, bounds: Bounds = (0.5, 10.0), average: int = 1) -> np.ndarray:
    """Equation (6): ``1 / rescale(magnitude, l, u)``, rescaled within each frequency bin.

    Parameters
    ----------
    magnitude
        An estimate of the source's magnitude, ``(..., frequency, time)``.
    bounds
        The paper's l and u.
    average
        An odd number of neighbouring bins to average the weights over; fewer at the edges.
    """
    w = reciprocal(_checks.magnitude(magnitude), check_bounds(bounds))
    r = check_average(average) // 2
    rows = [w[..., max(f - r, 0) : f + r + 1, :].mean(axis=-2) for f in range(w.shape[-2])]
    return np.stack(rows, axis=-2)
