"""The weights of equation (6), and their average across frequency."""

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks

Bounds = tuple[float, float]

# The paper's l and u, for weights made from the estimate and from the dry signal.
BLIND_BOUNDS = (0.5, 10.0)
IDEAL_BOUNDS = (0.01, 5.0)


def weights(magnitude: ArrayLike, *, bounds: Bounds = BLIND_BOUNDS, average: int = 1) -> np.ndarray:
    """Make weights that spare the loud frames of a spectrogram and penalise the quiet ones.

    This is equation (6) of [1]_. Within each frequency bin, the magnitudes are mapped linearly
    onto the interval from l to u, and each weight is the reciprocal of the result. The quietest
    frame of a bin gets 1 / l and the loudest 1 / u. A bin that never changes gets 1 / l throughout.

    Parameters
    ----------
    magnitude : array_like, shape (..., frequency, time)
        The linear magnitude of the dry signal's spectrogram, or of an estimate of it.
    bounds : tuple of float, default (0.5, 10.0)
        The pair (l, u), with 0 < l < u.
    average : int, default 1
        Average each weight over this odd number of neighbouring bins, or over as many of them as
        exist at the edges. With 1, nothing is averaged.

    Returns
    -------
    numpy.ndarray
        The weights, in the shape of `magnitude`.

    See Also
    --------
    dereverberate : Makes and uses these weights as it iterates.

    References
    ----------
    .. [1] F. Yohena, K. Yamada and K. Yatabe, "Single-channel blind dereverberation based on
       weighted sparse matrix recovery" (in Japanese).

    Examples
    --------
    One bin with a silent, a moderate and a loud frame:

    >>> from tfpaper import dereverb
    >>> dereverb.weights([[0.0, 1.0, 3.0]], bounds=(1, 4))
    array([[1.  , 0.5 , 0.25]])
    """
    magnitude = _checks.magnitude(magnitude)
    low, high = check_bounds(bounds)
    average = check_average(average)

    above_least = magnitude - magnitude.min(axis=-1, keepdims=True)
    span = above_least.max(axis=-1, keepdims=True)
    zero_to_one = above_least / np.where(span > 0, span, 1)
    rescaled = low + (high - low) * zero_to_one
    return _average_over_bins(1 / rescaled, average)


def _average_over_bins(w: np.ndarray, width: int) -> np.ndarray:
    """The mean of each bin and its neighbours.

    Shifted copies are added up, because a filter's running sum would round differently with the
    first bin, and a band of bins would then not give exactly what the whole spectrogram gives.
    """
    n_bins = w.shape[-2]
    total = w.copy()
    count = np.ones((n_bins, 1), w.dtype)
    for distance in range(1, min(width // 2 + 1, n_bins)):
        total[..., distance:, :] += w[..., :-distance, :]  # the neighbour below
        count[distance:] += 1
        total[..., :-distance, :] += w[..., distance:, :]  # the neighbour above
        count[:-distance] += 1
    return total / count


def check_bounds(bounds: Bounds) -> Bounds:
    """The paper's l and u, if 0 < l < u."""
    if np.shape(bounds) != (2,):
        raise ValueError(f"bounds must be a pair (low, high), not {bounds!r}")
    low = _checks.number("the lower bound", bounds[0], above=0)
    high = _checks.number("the upper bound", bounds[1], above=low)
    return low, high


def check_average(average: int) -> int:
    """An odd number of bins."""
    if _checks.integer("average", average) % 2 == 0:
        raise ValueError(f"average must be odd, to be centred on a bin, not {average}")
    return int(average)
