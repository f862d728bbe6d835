"""One test case, and how a function is called on it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tfpaper.datasets import Clip


@dataclass(frozen=True, eq=False)
class Item:
    """One test case of a task.

    Parameters
    ----------
    name : str
        The name of its files, without the extension.
    unit : str
        The speaker or piece. Items of one unit are averaged, and count once in an interval. A mix
        of recordings that other units also use is named ``"one + other"``.
    condition : str
        The part of the test set, such as a room.
    input : numpy.ndarray
        What a method is given: a waveform, or a magnitude in the phase task.
    reference : numpy.ndarray
        The true waveform, or the two true sources as rows. An estimate has the same shape.
    arguments : dict
        What else a method may ask for by name, such as ``sr``.
    clips : tuple of Clip
        The audio that it was made from.
    tuned : tuple of str, default ()
        The baselines whose settings were chosen on this audio.

    Examples
    --------
    >>> from tfpaper import evaluation
    >>> item = evaluation.task("dereverb", data="bundled").items[0]
    >>> item.name, item.unit, item.arguments
    ('slt_1_room1', 'slt', {'sr': 8000, 'rt60': 0.4})
    """

    name: str
    unit: str
    condition: str
    input: np.ndarray = field(repr=False)
    reference: np.ndarray = field(repr=False)
    arguments: dict[str, Any]
    clips: tuple[Clip, ...] = field(repr=False)
    tuned: tuple[str, ...] = ()


@dataclass(frozen=True)
class Baseline:
    """A method that comes with a task. An oracle-assisted one declares ``reference``."""

    function: Callable[..., Any]
    cost: float = 0.0  # rough processor seconds for each second of audio


def declared(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """The offered arguments that the function names, unless `functools.partial` has set them."""
    try:
        names = inspect.signature(function).parameters
    except ValueError:  # some compiled functions have no signature
        return {}
    bound = getattr(function, "keywords", {})
    return {name: value for name, value in offered.items() if name in names and name not in bound}
