"""A companion to five papers on time-frequency audio processing.

Submodules load on first use, so ``import tfpaper`` is instant.
"""

from importlib import import_module
from types import ModuleType

from tfpaper._threads import use_threads

__version__ = "0.1.0"
__all__ = [
    "audio",
    "convex",
    "datasets",
    "dereverb",
    "hpss",
    "metrics",
    "periodic",
    "phase",
    "transforms",
    "use_threads",
]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
