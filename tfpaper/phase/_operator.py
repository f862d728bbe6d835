"""A transform fixed to one signal length and precision, on ``(time, frequency)`` arrays."""

from typing import Any

import numpy as np

from tfpaper.transforms._frames import Framing
from tfpaper.transforms.stft import STFT

_LANCZOS_STEPS = 20
_MARGIN = 1.02  # Lanczos approaches the norm from below


class Operator:
    """Any transform. `row_weights` scale each row's share of the inner product, so of (6)."""

    def __init__(
        self, transform: Any, length: int, dtype: np.dtype, row_weights: np.ndarray | None
    ) -> None:
        self.transform, self.length, self.dtype = transform, length, dtype
        self.complex = np.result_type(dtype, np.complex64)
        self.row_weights = None if row_weights is None else row_weights.astype(dtype)

    def forward(self, y: np.ndarray) -> np.ndarray:
        """S, in a new array."""
        return np.array(self.transform.forward(y).T, self.complex, order="C")

    def adjoint(self, X: np.ndarray) -> np.ndarray:
        """Sᴴ."""
        X = X if self.row_weights is None else X * self.row_weights
        return np.array(self.transform.adjoint(X.T, length=self.length), self.dtype)

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """(SᴴS)⁻¹Sᴴ."""
        return np.array(self.transform.inverse(X.T, length=self.length), self.dtype)

    def norm_squared(self) -> float:
        """‖S‖²: the transform's own figure, or else a Lanczos estimate with a margin."""
        if self.row_weights is None and hasattr(self.transform, "norm_squared"):
            return float(self.transform.norm_squared)
        v = np.random.default_rng(0).standard_normal(self.length).astype(self.dtype)
        v /= np.linalg.norm(v)
        before, beta = np.zeros_like(v), 0.0
        T = np.zeros((_LANCZOS_STEPS + 1, _LANCZOS_STEPS + 1))
        for i in range(_LANCZOS_STEPS):
            w = self.adjoint(self.forward(v)) - beta * before
            T[i, i] = alpha = float(w @ v)
            w -= alpha * v
            beta = float(np.linalg.norm(w))
            if beta <= 1e-5 * abs(alpha):
                break
            T[i + 1, i] = beta
            before, v = v, w / beta
        norm = float(np.linalg.eigvalsh(T)[-1])
        if not norm > 0:
            raise ValueError("the transform's adjoint(forward(y)) is zero, or has the wrong sign")
        return _MARGIN * norm


class STFTOperator(Operator):
    """The STFT, with its checks and its window sum done once rather than at every iteration."""

    def __init__(self, stft: STFT, length: int, dtype: np.dtype) -> None:
        super().__init__(stft, length, dtype, None)
        self.framing = Framing(stft, length, dtype)
        self.exact: bool | None = None

    def forward(self, y: np.ndarray) -> np.ndarray:
        return self.framing.forward(y)

    def adjoint(self, X: np.ndarray) -> np.ndarray:
        return self.framing.adjoint(X)

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """With no click at the ends, and exact if the start was already a signal's spectrogram."""
        y = self.framing.inverse(X)
        if self.exact is None:
            self.exact = bool(np.linalg.norm(self.forward(y) - X) <= 1e-5 * np.linalg.norm(X))
        return y if self.exact else self.framing.limit_ends(y)
