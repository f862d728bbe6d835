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
    size, (low, high) = _checks.magnitude(magnitude), check_bounds(bounds)
    size = size - size.min(axis=-1, keepdims=True)
    peak = size.max(axis=-1, keepdims=True)
    w = 1 / (low + (high - low) * (size / np.where(peak > 0, peak, 1)))
    total, count = w.copy(), np.ones((w.shape[-2], 1), w.dtype)
    for r in range(1, min(check_average(average) // 2 + 1, len(count))):
        for here, there in (slice(r, None), slice(-r)), (slice(-r), slice(r, None)):
            total[..., here, :] += w[..., there, :]
            count[here] += 1
    return total / count
