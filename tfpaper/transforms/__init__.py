"""Linear time-frequency transforms, each with its exact adjoint.

A transform S turns a signal into an array of shape ``(..., frequency, time)``, and
``forward(y)`` applies it. Its adjoint Sᴴ is the conjugate transpose of S as a matrix, and
``adjoint(X, length=n)`` applies that. The adjoint is not the inverse. It is what a gradient needs,
since the gradient of ½‖Sy − X‖² is Sᴴ(Sy − X).

"Exact" means that ⟨Sy, X⟩ = ⟨y, SᴴX⟩ up to rounding. The inner product of two transforms is
``Re sum(weights[:, None] * X * conj(Y))``, where ``weights`` is the transform's attribute of that
name, or one where it has none.
"""

from typing import TYPE_CHECKING

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"cqt": ["CQT"], "stft": ["STFT"], "wavelet": ["Wavelet"]}
)

if TYPE_CHECKING:  # editors and type checkers do not run the call above
    from tfpaper.transforms.cqt import CQT as CQT
    from tfpaper.transforms.stft import STFT as STFT
    from tfpaper.transforms.wavelet import Wavelet as Wavelet
