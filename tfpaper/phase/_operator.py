"""A transform fixed to one signal length and precision, on ``(time, frequency)`` arrays.

The recursions see a transform only through these classes, and call it S.
"""

import warnings
from typing import Any

import numpy as np

from tfpaper.transforms._frames import Framing
from tfpaper.transforms.stft import STFT

_LANCZOS_STEPS = 20
_NORM_MARGIN = 1.02  # the estimate of ‖S‖² approaches it from below, and η must lie above
_EXHAUSTED = 1e-5  # relative size below which a new Lanczos direction is only rounding
_CONSISTENT = 1e-5  # relative distance within which an array counts as a signal's spectrogram

# How far an adjoint may miss the identities that a true one meets. One with a slightly different
# window misses by a few per cent, and still recovers a sound.
_INEXACT = 1e-3
_WRONG = 0.1


class Operator:
    """Any transform with ``forward`` and ``adjoint``.

    `row_weights` weigh each frequency row in the inner product of spectrograms, and so in the
    misfit (6). That changes the adjoint and the norm, and leaves `forward` as it is.
    """

    def __init__(
        self, transform: Any, length: int, dtype: np.dtype, row_weights: np.ndarray | None = None
    ) -> None:
        self.transform = transform
        self.length = length
        self.dtype = dtype
        self.complex_dtype = np.result_type(dtype, np.complex64)
        self.row_weights = None if row_weights is None else row_weights.astype(dtype)

    def forward(self, y: np.ndarray) -> np.ndarray:
        """Sy, in a new array that the kernels may overwrite."""
        return np.array(self.transform.forward(y).T, self.complex_dtype, order="C")

    def adjoint(self, X: np.ndarray) -> np.ndarray:
        """SᴴX, in a new array."""
        if self.row_weights is not None:
            X = X * self.row_weights
        return np.array(self.transform.adjoint(X.T, length=self.length), self.dtype)

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """(SᴴS)⁻¹SᴴX: the signal whose spectrogram is nearest to `X`."""
        return np.array(self.transform.inverse(X.T, length=self.length), self.dtype)

    def check_adjoint(self) -> None:
        """Refuse an adjoint that does not belong to `forward`, and warn of one that is only near.

        Let C turn each coefficient by a random angle. Then SᴴC̄S is the transpose of SᴴCS, however
        the inner product weighs the rows, so the transform need not have declared its weights.
        """
        rng = np.random.default_rng(0)  # not the caller's, whose draws must stay as they are
        y = rng.standard_normal(self.length).astype(self.dtype)
        X = self.forward(y)
        energy = _dot(y, self.adjoint(X))
        if not energy > 0:
            raise ValueError("the transform's adjoint(forward(y)) is zero, or has the wrong sign")

        turn = np.exp(2j * np.pi * rng.random(X.shape, np.float32))
        there = self.adjoint(turn * X)
        size = _dot(there, there) ** 0.5
        back = self.adjoint(turn.conj() * self.forward(there / size))
        miss = abs(_dot(y, back) / size - 1)
        message = (
            "the transform's adjoint is not the conjugate transpose of its forward: "
            f"⟨Sy, X⟩ and ⟨y, SᴴX⟩ differ by {miss:.1%}"
        )
        if not miss <= _WRONG:
            raise ValueError(message)
        # A constant factor on the adjoint cancels against an estimated ‖S‖², but not a given one.
        if self._has_own_norm():
            self._check_scale(energy / _dot(X.view(self.dtype), X.view(self.dtype)))
        if miss > _INEXACT:
            warnings.warn(f"{message}, so the recovery may be poorer", stacklevel=4)

    def _check_scale(self, mean_weight: float) -> None:
        """The adjoint must count a row once, twice for its mirror image, or as `weights` say."""
        weights = np.append(getattr(self.transform, "weights", []), [1, 2])
        if not (1 - _WRONG) * weights.min() <= mean_weight <= (1 + _WRONG) * weights.max():
            raise ValueError(
                f"the transform's adjoint has the wrong scale: ⟨y, SᴴSy⟩ is {mean_weight:.3g} "
                "times ‖Sy‖². Is it the inverse?"
            )

    def _has_own_norm(self) -> bool:
        """Whether the transform gives ‖S‖². Row weights would change it."""
        return self.row_weights is None and hasattr(self.transform, "norm_squared")

    def norm_squared(self) -> float:
        """‖S‖²: the transform's own figure, or else an estimate with a margin."""
        if self._has_own_norm():
            return float(self.transform.norm_squared)
        return _NORM_MARGIN * self._largest_eigenvalue()

    def _largest_eigenvalue(self) -> float:
        """Estimate the largest eigenvalue of SᴴS, which is ‖S‖², by Lanczos's iteration.

        Each step applies SᴴS to the last direction, and takes what is new in the result as the
        next. In the basis of these directions SᴴS is a small tridiagonal matrix, whose largest
        eigenvalue is close to the one sought.

        SciPy's ``eigsh`` does the same, but stores its basis, each vector as long as the signal.
        That takes more memory than the recovery itself. Here two directions are enough.
        """
        direction = np.random.default_rng(0).standard_normal(self.length).astype(self.dtype)
        direction /= np.linalg.norm(direction)
        previous = np.zeros_like(direction)
        below = 0.0
        tridiagonal = np.zeros((_LANCZOS_STEPS + 1, _LANCZOS_STEPS + 1))
        for step in range(_LANCZOS_STEPS):
            new = self.adjoint(self.forward(direction)) - below * previous
            diagonal = float(new @ direction)
            new -= diagonal * direction
            below = float(np.linalg.norm(new))
            tridiagonal[step, step] = diagonal
            if below <= _EXHAUSTED * abs(diagonal):
                break
            tridiagonal[step + 1, step] = below
            previous = direction
            direction = new / below
        return float(np.linalg.eigvalsh(tridiagonal)[-1])  # reads the lower triangle alone


class STFTOperator(Operator):
    """The STFT, with its checks and its window sum done once rather than at every iteration."""

    def __init__(self, stft: STFT, length: int, dtype: np.dtype) -> None:
        super().__init__(stft, length, dtype)
        self.framing = Framing(stft, length, dtype)
        self.start_was_consistent: bool | None = None  # known after the first `inverse`

    def forward(self, y: np.ndarray) -> np.ndarray:
        """Sy, in a new array that the kernels may overwrite."""
        return self.framing.forward(y)

    def adjoint(self, X: np.ndarray) -> np.ndarray:
        """SᴴX, in a new array."""
        return self.framing.adjoint(X)

    def check_adjoint(self) -> None:
        """Nothing to check: this is the package's own STFT, and no subclass of it."""

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """(SᴴS)⁻¹SᴴX, with no click at the ends.

        Where the windows barely cover a sample, the inverse divides by nearly zero, and turns any
        flaw in `X` into a click. So those samples are limited. A run that starts from a signal's
        own spectrogram has no flaw to magnify, and is inverted exactly throughout.
        """
        y = self.framing.inverse(X)
        if self.start_was_consistent is None:
            distance = np.linalg.norm(self.forward(y) - X)
            self.start_was_consistent = bool(distance <= _CONSISTENT * np.linalg.norm(X))
        if self.start_was_consistent:
            return y
        return self.framing.limit_ends(y)


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """The inner product of two real arrays, in double precision so that no square vanishes."""
    return float(np.sum(np.multiply(a, b, dtype=np.float64)))
