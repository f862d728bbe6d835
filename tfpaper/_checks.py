"""Checks on arguments, shared so that the same mistake gets the same message everywhere.

Most return the value in the form that the caller should go on with, and their docstrings describe
that value. All raise ValueError, with the argument's `name` in the message.
"""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

MEMORY_LIMIT = 16 * 2**30
_CHANNELS = 16  # a last axis this short, after a longer one, is taken to count channels


def floats(values: ArrayLike, name: str) -> np.ndarray:
    """Real, finite values as float32 if they were float32 or narrower floats, else as float64."""
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, but is complex")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be an array of numbers, not {type(values).__name__}")
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    single_precision = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    dtype = np.float32 if single_precision else np.float64
    return finite(array.astype(dtype, copy=False), name)


def finite(array: np.ndarray, name: str) -> np.ndarray:
    """The array, if it holds no NaN or infinity."""
    good = np.isfinite(array)
    if not good.all():
        n_bad = good.size - good.sum()
        position = np.unravel_index(good.argmin(), good.shape)
        first = ", ".join(str(index) for index in position)
        raise ValueError(f"{name} holds {n_bad} NaN or infinite values, the first at [{first}]")
    return array


def signal(
    y: ArrayLike,
    *,
    name: str = "y",
    mono: bool = False,
    min_length: int = 1,
    needs: str = "the window",
) -> np.ndarray:
    """A finite waveform of shape ``(..., sample)``, or ``(sample,)`` if `mono`.

    `needs` names what sets `min_length`, for the message.
    """
    y = floats(y, name)
    if y.ndim == 0:
        raise ValueError(f"{name} must be an array of samples, not one number")
    length = y.shape[-1]

    # Many readers of audio return (sample, channel). Where there is a minimum length, the check on
    # it below catches that mistake. Otherwise only the shape gives it away.
    channels_last = y.ndim > 1 and length <= _CHANNELS < y.shape[-2]
    if channels_last and min_length == 1:
        raise ValueError(f"{name} has shape {y.shape}: time must be the last axis")

    if mono:
        if y.size != length:
            raise ValueError(
                f"{name} must be one channel, but has shape {y.shape}: downmix it first"
            )
        y = y.reshape(length)

    if length < min_length:
        message = f"{name} is too short: {length} samples, but {needs} needs {min_length}"
        if y.ndim > 1 and y.shape[0] > length:
            message += "; time must be the last axis"
        raise ValueError(message)
    return y


def rows(X: np.ndarray, n_rows: int, name: str) -> np.ndarray:
    """An array of shape ``(..., n_rows, time)``."""
    if X.ndim < 2:
        raise ValueError(f"{name} must have shape (frequency, time), not {X.shape}")
    if X.shape[-2] != n_rows:
        hint = ": it looks transposed" if X.shape[-1] == n_rows else ""
        raise ValueError(
            f"{name} has shape {X.shape}, but the transform has {n_rows} frequency rows{hint}"
        )
    return X


def magnitude(M: ArrayLike, *, name: str = "magnitude", n_rows: int | None = None) -> np.ndarray:
    """A finite, non-negative array of shape ``(..., frequency, time)``."""
    if np.iscomplexobj(M):
        raise ValueError(f"{name} is complex: pass its absolute value")
    M = floats(M, name)
    if M.min() < 0:
        raise ValueError(f"{name} has negative values: pass a linear magnitude, not decibels")
    if M.ndim < 2:
        raise ValueError(f"{name} must have shape (frequency, time), not {M.shape}")
    if n_rows:
        rows(M, n_rows, name)
    return M


def suggestion(word: object, choices: Iterable[str]) -> str:
    """`` (did you mean 'x'?)`` if a choice is close to the word, else nothing."""
    close = get_close_matches(str(word).lower(), list(choices), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The value, if it is one of the choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"unknown {name} {value!r}{suggestion(value, choices)}; "
            f"choose from {', '.join(choices)}"
        )
    return value


def number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """A finite number within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    x = float(value)
    if not (above < x < below and at_least <= x <= at_most):
        bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
        wanted = [f"{words} {bound:g}" for words, bound in bounds.items() if math.isfinite(bound)]
        raise ValueError(f"{name} must be {' and '.join(wanted)}, not {x:g}")
    return x


def integer(name: str, value: object, *, at_least: int = 1, at_most: float = math.inf) -> int:
    """A whole number within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number(name, value, at_least=at_least, at_most=at_most)
    return int(value)


def unused(context: str, **options: object) -> None:
    """Refuse options that were given (are not None) but mean nothing in this `context`."""
    given = [name for name, value in options.items() if value is not None]
    if given:
        raise ValueError(f"{' and '.join(given)} would have no effect with {context}")


def memory(n_bytes: float, what: str, remedy: str = "use a shorter clip") -> None:
    """Refuse a problem that would need more than `MEMORY_LIMIT` bytes."""
    if n_bytes > MEMORY_LIMIT:
        raise ValueError(
            f"{what} would need about {n_bytes / 2**30:.1f} GiB of memory, "
            f"and the limit is {MEMORY_LIMIT / 2**30:.0f} GiB: {remedy}"
        )
