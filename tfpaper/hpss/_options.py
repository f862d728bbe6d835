"""Checks on the arguments that this package's functions share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks

EDGES = ("inside", "zero")

Value = TypeVar("Value")


def plane(A: ArrayLike, name: str) -> np.ndarray:
    """A finite, non-negative array of shape ``(frequency, time)``."""
    A = _checks.magnitude(A, name=name)
    if A.ndim != 2:
        raise ValueError(f"{name} must have shape (frequency, time), not {A.shape}")
    return A


def pair(name: str, value: Any, check: Callable[[str, Any], Value]) -> tuple[Value, Value]:
    """A harmonic and a percussive setting, from a pair or from one value for both."""
    values = value if isinstance(value, tuple | list | np.ndarray) else (value, value)
    if np.shape(values) != (2,):
        raise ValueError(f"{name} must be one number or a pair, not {value!r}")
    return check(name, values[0]), check(name, values[1])


def schedule(mu: Any, n_iter: int) -> np.ndarray:
    """μ for each iteration, from one value for all or from one for each."""
    n_iter = _checks.integer("n_iter", n_iter, at_most=10**7)
    if np.ndim(mu) == 0:
        return np.full(n_iter, _checks.number("mu", mu, above=0))
    if len(mu) != n_iter:
        raise ValueError(f"mu has {len(mu)} values, but needs one for each of {n_iter} iterations")
    return np.array([_checks.number("mu", value, above=0) for value in mu])


def has_zero_edges(edges: str) -> bool:
    """Whether the `edges` option asks for zeros around the spectrogram."""
    return _checks.choice("edges", edges, EDGES) == "zero"
