"""The penalties λψ(Bσ) of Example 1, and a user's own.

Inside the solver arrays are ``(time, frequency)`` halves of a symmetric spectrum, and inner
products count each frequency `weights` times.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from tfpaper import _checks
from tfpaper.convex import _kernels

Array = np.ndarray


@dataclass(frozen=True)
class Penalty:
    """Your own penalty ψ(Bσ), for σ of shape ``(frequency, time)``.

    Attributes
    ----------
    value
        ψ(z): convex, finite and never negative.
    prox
        ``prox(z, t)`` is the p that minimises ``t ψ(p) + ‖p - z‖² / 2``.
    operator, adjoint
        B and its transpose; the identity if left out.
    norm_squared
        An upper bound on ‖B‖².
    """

    value: Callable[[Array], float]
    prox: Callable[[Array, float], Array]
    operator: Callable[[Array], Array] = np.asarray
    adjoint: Callable[[Array], Array] = np.asarray
    norm_squared: float = 1.0


class Term:
    """What Algorithm 1 needs of λψ∘B. This base is λ = 0."""

    norm_squared = 1.0  # of B

    def __init__(self, lam: float, weights: Array) -> None:
        self.lam, self.weights = lam, weights

    def forward(self, sigma: Array) -> Array:
        """Bσ, valid until the next call."""
        return sigma

    def adjoint(self, v: Array) -> Array:
        """Bᴴv, valid until the next call."""
        return v

    def value(self, Z: Array) -> float:
        """λψ(Z)."""
        return 0.0

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        """Move `v` by ρ toward ṽ - μ prox(ṽ / μ), where ṽ = v + μZ.

        For a norm, Moreau's identity makes that the projection of ṽ onto the dual ball of radius λ.
        """

    def conjugate(self) -> float:
        """(λψ)* at the last point that `step` moved toward: zero for a norm."""
        return 0.0

    def total(self, A: Array) -> float:
        """The sum over the two-sided spectrum."""
        return float(np.sum(A.sum(axis=-2, dtype=np.float64) @ self.weights))

    def norm(self, A: Array) -> float:
        return self.total(abs(A) ** 2) ** 0.5

    def dual_norm(self, v: Array) -> float:
        """The Euclidean norm in the space of v."""
        return self.norm(v)


class Sparse(Term):
    """(i): the ℓ1 norm."""

    def value(self, Z: Array) -> float:
        return self.lam * self.total(abs(Z))

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        _kernels.box_step(v, Z, *np.array([mu, self.lam, rho], v.dtype))


class LowRank(Term):
    """(ii): the nuclear norm, through the smaller Gram matrix and no SVD."""

    def _spectrum(self, A: Array) -> tuple[Array, Array]:
        """Singular values and vectors. Squaring needs double precision."""
        A = A * np.sqrt(self.weights, dtype=np.float64)
        squares, vectors = np.linalg.eigh(A @ A.T if len(A) <= A.shape[1] else A.T @ A)
        return np.sqrt(np.maximum(squares, 0)), vectors

    def value(self, Z: Array) -> float:
        return self.lam * float(self._spectrum(Z)[0].sum())

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        A = mu * Z
        A += v
        values, vectors = self._spectrum(A)
        cap = (vectors * (rho * self.lam / np.maximum(values, self.lam))) @ vectors.T
        v *= 1 - rho
        if len(A) <= A.shape[1]:
            v += cap.astype(v.dtype) @ A
        else:
            root = np.sqrt(self.weights)
            v += A @ (root[:, None] * cap / root).astype(v.dtype)


class Smooth(Term):
    """(iii): total variation."""

    norm_squared = 8.0
    _space: Array | None = None

    def _scratch(self, like: Array) -> Array:
        if self._space is None:
            self._space = np.empty((3, *like.shape), like.dtype)
        return self._space

    def forward(self, sigma: Array) -> Array:
        out = self._scratch(sigma)[:2]
        _kernels.gradient(sigma, out)
        return out

    def adjoint(self, v: Array) -> Array:
        out = self._scratch(v[0])[2]
        _kernels.gradient_adjoint(v, self.weights, out)
        return out

    def value(self, Z: Array) -> float:
        return self.lam * self.total(np.sqrt(Z[0] ** 2 + Z[1] ** 2))

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        _kernels.ball_step(v, Z, *np.array([mu, self.lam, rho], v.dtype))


class Harmonic(Smooth):
    """(iv): total variation after an orthonormal DCT-II along frequency, up to Nyquist.

    The row at Nyquist is left as it is, so that the DCT has a fast length.
    """

    def forward(self, sigma: Array) -> Array:
        return self._turn(super().forward(sigma), scipy.fft.dct)

    def adjoint(self, v: Array) -> Array:
        copy = self._scratch(v[0])[:2]
        copy[...] = v
        return super().adjoint(self._turn(copy, scipy.fft.idct))

    def _turn(self, Z: Array, transform: Callable[..., Array]) -> Array:
        """Transform in place. DC counts half as much as its neighbours, and is scaled to match."""
        rows = Z[..., : Z.shape[-1] - (self.weights[-1] == 1)]
        rows[..., 0] *= 0.5**0.5
        turned = transform(rows, norm="ortho", overwrite_x=True)
        if not np.may_share_memory(turned, rows):
            rows[...] = turned
        rows[..., 0] *= 2**0.5
        return Z


class Custom(Term):
    """A `Penalty`, which sees σ at the signal's own `level` and not at the solver's."""

    def __init__(
        self, lam: float, weights: Array, penalty: Penalty, level: float, n_frames: int
    ) -> None:
        super().__init__(lam, weights)
        self.penalty, self.level = penalty, level
        self.norm_squared = _checks.number("norm_squared", penalty.norm_squared, above=0)
        self._check(np.random.default_rng(0).standard_normal((n_frames, len(weights))))

    def forward(self, sigma: Array) -> Array:
        return np.asarray(self.penalty.operator(sigma.T))

    def adjoint(self, v: Array) -> Array:
        pull = np.asarray(self.penalty.adjoint(v)).T / self.weights
        return np.ascontiguousarray(pull, self.weights.dtype)

    def value(self, Z: Array) -> float:
        return self.lam * float(self.penalty.value(self.level * Z)) / self.level

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        z = v / mu + Z
        point = self.penalty.prox(self.level * z, self.level * self.lam / mu) / self.level
        self._last = point, mu * (z - point)
        v += rho * (self._last[1] - v)

    def conjugate(self) -> float:
        point, slope = self._last  # a subgradient at the point, so Fenchel's inequality is tight
        return float(np.sum(point * slope, dtype=np.float64)) - self.value(point)

    def dual_norm(self, v: Array) -> float:
        return float(np.linalg.norm(v))

    def _check(self, sigma: Array) -> None:
        """Refuse an operator that does not fit its adjoint or its norm."""
        for _ in range(10):
            sigma = sigma / np.linalg.norm(sigma)
            Z = self.forward(sigma)
            back, energy = np.asarray(self.penalty.adjoint(Z)).T, np.sum(Z**2)
            if back.shape != sigma.shape or not np.isclose(np.sum(back * sigma), energy, rtol=1e-3):
                raise ValueError("the penalty's adjoint is not the transpose of its operator")
            if energy > 1.001 * self.norm_squared:
                raise ValueError(
                    f"the penalty's norm_squared is {self.norm_squared:g}, "
                    f"but its operator's is at least {energy:.3g}"
                )
            sigma = back


TERMS: dict[str, type[Term]] = {
    "l1": Sparse,
    "nuclear": LowRank,
    "tv": Smooth,
    "harmonic": Harmonic,
}
