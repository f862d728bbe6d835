"""Checks on the options that this package's functions share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from tfpaper import _checks

Value = TypeVar("Value")


def pair(name: str, value: Any, check: Callable[[str, Any], Value]) -> tuple[Value, Value]:
    """A harmonic and a percussive setting, from a pair or from one value for both."""
    values = value if isinstance(value, tuple | list | np.ndarray) else (value, value)
    if np.shape(values) != (2,):
        raise ValueError(f"{name} must be one number or a pair, not {value!r}")
    return check(name, values[0]), check(name, values[1])


def schedule(mu: Any, n_iter: int) -> np.ndarray:
    """μ for each sweep."""
    n_iter = _checks.integer("n_iter", n_iter, at_most=10**7)
    if np.ndim(mu) == 0:
        return np.full(n_iter, _checks.number("mu", mu, above=0))
    if len(mu) != n_iter:
        raise ValueError(f"mu has {len(mu)} values, but needs one for each of {n_iter} sweeps")
    return np.array([_checks.number("mu", value, above=0) for value in mu])
