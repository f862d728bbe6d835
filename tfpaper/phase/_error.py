"""How far a spectrogram is from a given magnitude."""

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks


def error(magnitude: ArrayLike, X: ArrayLike, *, weights: ArrayLike | None = None) -> float:
    """Measure how far a spectrogram's magnitude is from a given one, in per cent.

    The error is ``100 * ‖M - |X|‖ / ‖M‖``, where M is the given magnitude and ``‖·‖`` is the root
    of the sum of squares over all entries. It is the normalised error of section 4.1 of [1]_, and
    is also known as spectral convergence. The phase of `X` plays no part.

    Parameters
    ----------
    magnitude : array_like, shape (..., frequency, time)
        The magnitude M that was asked for: linear, not in decibels.
    X : array_like, shape (..., frequency, time)
        The spectrogram to judge, complex or already a magnitude.
    weights : array_like, shape (frequency,), optional
        How many times each frequency row counts in both sums. By default each counts once.
        ``stft.weights`` counts the rows that stand for two bins twice, which gives the paper's sums
        over the two-sided spectrum.

    Returns
    -------
    float
        The error in per cent: 0 for a perfect match, and 100 if `X` is silent. If `magnitude` is
        silent, it is 0 when `X` is silent too, and otherwise infinite.

    See Also
    --------
    recover : Find a signal that makes this error small.

    References
    ----------
    .. [1] R. Nakatsu, D. Kitahara and A. Hirabayashi, "Non-Griffin-Lim type sound recovery from
       magnitude spectrogram" (in Japanese).

    Examples
    --------
    A spectrogram that is a tenth too weak everywhere has an error of 10 %, whatever its phase.

    >>> import numpy as np
    >>> from tfpaper import phase
    >>> magnitude = np.array([[3.0, 1.0], [4.0, 2.0]])
    >>> round(phase.error(magnitude, 0.9j * magnitude), 6)
    10.0
    """
    M = _checks.magnitude(magnitude)
    X = _checks.finite(np.asarray(X), "X")
    if X.shape != M.shape:
        raise ValueError(f"X has shape {X.shape}, but the magnitude has {M.shape}")
    n_rows = M.shape[-2]
    weights = np.ones(n_rows) if weights is None else check_per_row("weights", weights, n_rows)
    return percent_error(M.astype(float).swapaxes(-1, -2), X.swapaxes(-1, -2), weights)


def percent_error(M: np.ndarray, X: np.ndarray, weights: np.ndarray) -> float:
    """`error` without its checks, on the solvers' ``(..., time, frequency)`` arrays."""
    misfit = _energy(M - abs(X), weights)
    total = _energy(M, weights)
    if total == 0:
        return np.inf if misfit else 0.0
    return float(100 * np.sqrt(misfit / total))


def check_per_row(name: str, values: ArrayLike, n_rows: int) -> np.ndarray:
    """The values, if they are one positive number for each frequency row."""
    values = _checks.floats(values, name)
    if values.shape != (n_rows,) or values.min() <= 0:
        raise ValueError(f"{name} must be {n_rows} positive numbers, one for each frequency row")
    return values


def _energy(A: np.ndarray, weights: np.ndarray) -> float:
    """The weighted sum of squares of a real ``(..., time, frequency)`` array."""
    # einsum squares and sums over time in one pass, with no array of squares in between.
    by_frequency = np.einsum("...tk,...tk->...k", A, A)
    return np.sum(by_frequency @ weights)
