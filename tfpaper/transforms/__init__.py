"""Linear time-frequency transforms.

Each has ``forward(y)``, giving ``(..., frequency, time)``, and ``adjoint(X, length=n)``. The
adjoint is exact for the inner product ``Re sum(weights[:, None] * X * conj(Y))``, where
``weights`` is the transform's attribute of that name, or one where it has none.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tfpaper.transforms.cqt import CQT
    from tfpaper.transforms.stft import STFT
    from tfpaper.transforms.wavelet import Wavelet

__all__ = ["CQT", "STFT", "Wavelet"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.{name.lower()}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
