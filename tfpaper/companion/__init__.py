"""What the notebooks share: parameters, sweeps, plots, claims and results.

A notebook calls `start` and then talks to the `Run` it gets. Names load on first use, so that the
command line starts without matplotlib.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Run": "run",
    "start": "run",
    "require": "_parameters",
    "verdict": "results._claims",
    "progress": "notebook._progress",
    "plain": "notebook._plots",
    "spectrogram": "notebook._plots",
    "spectrograms": "notebook._plots",
    "subplots": "notebook._plots",
    "explore": "notebook._explore",
    "slider": "notebook._explore",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
