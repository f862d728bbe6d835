"""The penalties λψ(Bσ) of the paper's Example 1, and a user's own.

Inside the solver arrays are ``(time, frequency)``, and hold only the frequencies from zero to
Nyquist. The paper's sums also run over the negative ones, which mirror them. So every sum and inner
product here counts a frequency `weights` times: once for zero and Nyquist, and twice for the rest.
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
    """Your own convex penalty ψ(Bσ), to pass to `analyze`.

    σ is the auxiliary variable that follows a spectrogram's magnitude. It is a real array of shape
    ``(frequency, time)``, at the signal's own level. B is a linear map that selects what to
    penalise, such as differences between frames, and ψ is a convex function, such as a norm. Your
    penalty sees the frequencies from zero to Nyquist. The built-in penalties also count the
    negative frequencies, so a sum over bins needs about twice the λ to match them.

    Parameters
    ----------
    value : callable
        ``value(z)`` is ψ(z), for z = Bσ. It must be convex, finite and never negative.
    prox : callable
        The proximal operator of ψ: ``prox(z, t)`` is the array p that minimises
        ``t * value(p) + np.sum((p - z) ** 2) / 2``.
    operator : callable, optional
        ``operator(sigma)`` is Bσ, a real array of any shape. The default is the identity.
    adjoint : callable, optional
        The transpose of B, from that shape back to σ's. The default is the identity.
    norm_squared : float, default 1.0
        An upper bound on ‖B‖², the most by which B can multiply a sum of squares.

    Examples
    --------
    Penalise every change from one frame to the next:

    >>> import numpy as np
    >>> from tfpaper import convex
    >>> from tfpaper.transforms import STFT
    >>> steady = convex.Penalty(
    ...     value=lambda z: np.abs(z).sum(),
    ...     prox=lambda z, t: np.sign(z) * np.maximum(np.abs(z) - t, 0),
    ...     operator=lambda sigma: np.diff(sigma, axis=1),
    ...     adjoint=lambda z: -np.diff(z, axis=1, prepend=0, append=0),
    ...     norm_squared=4,
    ... )
    >>> tone = np.cos(0.3 * np.arange(1024))
    >>> result = convex.analyze(tone, penalty=steady, lam=1, stft=STFT(128, 32), tol=0.05)
    >>> result.gap <= 0.05
    True
    """

    value: Callable[[Array], float]
    prox: Callable[[Array, float], Array]
    operator: Callable[[Array], Array] = np.asarray
    adjoint: Callable[[Array], Array] = np.asarray
    norm_squared: float = 1.0


class Term:
    """What Algorithm 1 needs to know of λψ(Bσ). This base class is no penalty at all."""

    norm_squared = 1.0  # of B

    def __init__(self, lam: float, weights: Array) -> None:
        self.lam = lam
        self.weights = weights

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
        """Move `v` in place by ρ toward ṽ - μ prox(ṽ / μ), where ṽ = v + μZ.

        For a norm, Moreau's identity makes that the projection of ṽ onto the dual ball of radius λ.
        """

    def conjugate(self) -> float:
        """(λψ)* at the last point that `step` moved toward: zero for a norm."""
        return 0.0

    def total(self, A: Array) -> float:
        """The sum over positive and negative frequencies."""
        over_time = A.sum(axis=-2, dtype=np.float64)
        return float(np.sum(over_time @ self.weights))

    def norm(self, A: Array) -> float:
        """The Euclidean norm over positive and negative frequencies."""
        return self.total(abs(A) ** 2) ** 0.5

    def dual_norm(self, v: Array) -> float:
        """The Euclidean norm in the space of v."""
        return self.norm(v)


class Sparse(Term):
    """(i): the ℓ1 norm."""

    def value(self, Z: Array) -> float:
        return self.lam * self.total(abs(Z))

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        real = v.dtype.type
        _kernels.box_step(v, Z, real(mu), real(self.lam), real(rho))


class LowRank(Term):
    """(ii): the nuclear norm. The eigenvectors of the smaller Gram matrix replace a slower SVD."""

    def value(self, Z: Array) -> float:
        singular_values, _ = self._decompose(Z)
        return self.lam * float(singular_values.sum())

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        moved = mu * Z
        moved += v
        singular_values, vectors = self._decompose(moved)
        # Multiplying by `cap` lowers every singular value above λ to λ, and scales by ρ.
        gains = rho * self.lam / np.maximum(singular_values, self.lam)
        cap = (vectors * gains) @ vectors.T
        v *= 1 - rho
        if _has_fewer_frames(moved):
            v += cap.astype(v.dtype) @ moved
        else:
            # `cap` mixes frequencies here, so their weights go on before it and come off after.
            root_weights = np.sqrt(self.weights)
            v += moved @ (root_weights[:, None] * cap / root_weights).astype(v.dtype)

    def _decompose(self, A: Array) -> tuple[Array, Array]:
        """The singular values of the two-sided matrix, and the vectors on A's shorter side."""
        weighted = A * np.sqrt(self.weights, dtype=np.float64)  # squaring needs double precision
        gram = weighted @ weighted.T if _has_fewer_frames(A) else weighted.T @ weighted
        squares, vectors = np.linalg.eigh(gram)
        return np.sqrt(np.maximum(squares, 0)), vectors


def _has_fewer_frames(A: Array) -> bool:
    n_frames, n_bins = A.shape
    return n_frames <= n_bins


class Smooth(Term):
    """(iii): total variation. Bσ is a stack of two arrays, the slopes in time and in frequency."""

    norm_squared = 8.0  # 4 for each direction
    _space: Array | None = None

    def forward(self, sigma: Array) -> Array:
        slopes = self._working_space(sigma)[:2]
        _kernels.gradient(sigma, slopes)
        return slopes

    def adjoint(self, v: Array) -> Array:
        pull = self._working_space(v[0])[2]
        _kernels.gradient_adjoint(v, self.weights, pull)
        return pull

    def value(self, Z: Array) -> float:
        return self.lam * self.total(np.sqrt(Z[0] ** 2 + Z[1] ** 2))

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        real = v.dtype.type
        _kernels.ball_step(v, Z, real(mu), real(self.lam), real(rho))

    def _working_space(self, like: Array) -> Array:
        """Three arrays like σ, allocated once: two for Bσ and one for Bᴴv."""
        if self._space is None:
            self._space = np.empty((3, *like.shape), like.dtype)
        return self._space


class Harmonic(Smooth):
    """(iv): total variation's slopes, after an orthonormal DCT-II along frequency.

    The bin at Nyquist is left as it is, so that the DCT has a fast length.
    """

    def forward(self, sigma: Array) -> Array:
        slopes = super().forward(sigma)
        self._transform_in_place(slopes, scipy.fft.dct)
        return slopes

    def adjoint(self, v: Array) -> Array:
        slopes = self._working_space(v[0])[:2]
        slopes[...] = v
        self._transform_in_place(slopes, scipy.fft.idct)
        return super().adjoint(slopes)

    def _transform_in_place(self, Z: Array, transform: Callable[..., Array]) -> None:
        has_nyquist = self.weights[-1] == 1  # an FFT of odd length has no such bin
        bins = Z[..., :-1] if has_nyquist else Z
        # Bin 0 counts half as much as the others. Scaling it to match keeps the weighted norm.
        bins[..., 0] *= 0.5**0.5
        transformed = transform(bins, norm="ortho", overwrite_x=True)
        if not np.may_share_memory(transformed, bins):  # SciPy does not promise to work in place
            bins[...] = transformed
        bins[..., 0] *= 2**0.5


class Custom(Term):
    """A user's `Penalty`, translated to the solver's conventions.

    The user's functions see ``(frequency, time)`` arrays at the signal's own `level`, and know
    nothing of the weights.
    """

    def __init__(
        self, lam: float, weights: Array, penalty: Penalty, *, level: float, n_frames: int
    ) -> None:
        super().__init__(lam, weights)
        self.penalty = penalty
        self.level = level
        self.norm_squared = _checks.number("norm_squared", penalty.norm_squared, above=0)
        self._check_operator(n_frames)

    def forward(self, sigma: Array) -> Array:
        return np.asarray(self.penalty.operator(sigma.T))

    def adjoint(self, v: Array) -> Array:
        # The pull on a stored bin is shared with its mirror image.
        pull = np.asarray(self.penalty.adjoint(v)).T / self.weights
        return np.ascontiguousarray(pull, self.weights.dtype)

    def value(self, Z: Array) -> float:
        return self.lam * float(self.penalty.value(self.level * Z)) / self.level

    def step(self, v: Array, Z: Array, mu: float, rho: float) -> None:
        moved = v / mu + Z
        self._point = self.penalty.prox(self.level * moved, self.level * self.lam / mu) / self.level
        self._slope = mu * (moved - self._point)
        v += rho * (self._slope - v)

    def conjugate(self) -> float:
        # The slope is a subgradient of λψ at the point, so Fenchel's inequality is an equality.
        return float(np.sum(self._point * self._slope, dtype=np.float64)) - self.value(self._point)

    def dual_norm(self, v: Array) -> float:
        return float(np.linalg.norm(v))

    def _check_operator(self, n_frames: int) -> None:
        """Refuse an operator that does not fit its adjoint or its norm.

        Applying BᴴB again and again turns a random σ toward the one that B stretches most.
        """
        sigma = np.random.default_rng(0).standard_normal((n_frames, len(self.weights)))
        for _ in range(10):
            sigma = sigma / np.linalg.norm(sigma)
            Z = self.forward(sigma)
            energy = np.sum(Z**2)
            back = np.asarray(self.penalty.adjoint(Z)).T
            # A true transpose has ⟨BᴴBσ, σ⟩ = ‖Bσ‖².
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
