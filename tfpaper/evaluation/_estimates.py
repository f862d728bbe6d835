"""Getting an estimate from a user's function or folder, and saying what is wrong with it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import correlate, correlation_lags

from tfpaper import _checks, audio
from tfpaper.evaluation._item import Item, declared

Method = Callable[..., Any] | Path
_EXTENSIONS = (".wav", ".flac", ".npy")
_CLEAR_CORRELATION = 0.3


def obtain(method: Method, item: Item) -> np.ndarray:
    """The method's estimate for an item; ValueError if it cannot be scored."""
    estimate: Any
    if isinstance(method, Path):
        estimate = _read(method, item)
    else:
        # A method that works in place must not change the test set.
        estimate = method(item.input.copy(), **declared(method, item.arguments))
    if estimate is None:
        raise ValueError("it returned None")
    wanted = item.reference.shape
    if hasattr(estimate, "percussive"):  # what `hpss.separate` returns
        estimate = list(estimate)
    if isinstance(estimate, list | tuple) and len({np.shape(part) for part in estimate}) > 1:
        raise ValueError(f"its parts differ in shape, and together must have the shape {wanted}")
    estimate = _checks.floats(estimate, "the estimate")
    if estimate.squeeze().shape != wanted:
        raise ValueError(f"the estimate has the shape {estimate.shape}, and must have {wanted}")
    return estimate.squeeze()


def _read(folder: Path, item: Item) -> np.ndarray:
    paths = [folder / f"{item.name}{extension}" for extension in _EXTENSIONS]
    found = [path for path in paths if path.is_file()]
    if not found:
        raise ValueError(f"there is no file {paths[0]}")
    if len(found) > 1:
        raise ValueError(f"both {found[0]} and {found[1].name} exist, so remove one")
    if found[0].suffix == ".npy":
        return np.load(found[0], allow_pickle=False)
    y, sr = audio.load(found[0], mono=False)
    if sr != item.arguments["sr"]:
        wanted = item.arguments["sr"]
        raise ValueError(f"{found[0]} has a sample rate of {sr} Hz, and must have {wanted} Hz")
    return y


def delay(estimate: np.ndarray, item: Item) -> int:
    """The samples by which an estimate lags its input; 0 if no lag stands out."""
    if item.input.ndim > 1:  # a magnitude fixes no waveform to compare with
        return 0
    y = np.atleast_2d(estimate)[0].astype(float)
    products = abs(correlate(y, item.input, method="fft"))
    if products.max() <= _CLEAR_CORRELATION * np.linalg.norm(y) * np.linalg.norm(item.input):
        return 0
    return int(correlation_lags(len(y), len(item.input))[products.argmax()])
