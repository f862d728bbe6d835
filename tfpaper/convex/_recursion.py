"""Algorithm 1, and the bounds that certify its result.

The problem, with the paper's equation numbers, is::

    minimise  φ(x, σ) + λ ψ(Bσ)  subject to  G_γᴴ x = d                  (11)

where G_w is the plain transform, G_γᴴ its inverse, and φ sums ``|x|² / 2σ + σ / 2`` (5, 6). With a
multiplier u for the constraint and v for the penalty, Algorithm 1 repeats::

    (x', σ') = prox of τφ at (x - τu, σ - τBᴴv)                           (14)
    u' = ũ - μ P_C(ũ / μ),  with ũ = u + μ(2x' - x)                       (17)
    v' = ṽ - μ prox of (λ/μ)ψ at ṽ / μ,  with ṽ = v + μB(2σ' - σ)

and then moves each variable ρ times as far as its primed value, which is called relaxation.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from tfpaper.convex import _kernels
from tfpaper.convex._penalties import Term
from tfpaper.transforms._frames import Framing

Array = np.ndarray


@dataclass(frozen=True)
class Steps:
    """τ and μ for the pair (x, u), the same for (σ, v), and the relaxation ρ."""

    tau_x: float
    mu_u: float
    tau_sigma: float
    mu_v: float
    rho: float


@dataclass(frozen=True)
class Bounds:
    """A feasible (x, σ) with its objective `upper`, and a `lower` bound on the optimum.

    `residual` is the relative error of the signal before x was projected to make it feasible.
    """

    x: Array
    sigma: Array
    upper: float
    lower: float
    residual: float = 0.0


class State:
    """The iterates for the signal `d`, from x = G_w d, σ = |x| and u = v = 0.

    Putting (17) into the u line gives u' = G_w(G_γᴴ ũ - μd). So u is always the plain transform of
    some signal z, and we keep z in its place. With r = G_γᴴ x kept too, the u line becomes
    z' = z + μ(2r' - r - d), and an iteration costs one transform each way.
    """

    def __init__(self, d: Array, G: Framing, term: Term) -> None:
        self.d = d
        self.G = G
        self.term = term
        self.x = G.forward(d)
        self.sigma = abs(self.x)
        self.z = np.zeros_like(d)
        self.r = d.copy()
        self.v = np.zeros_like(term.forward(self.sigma))
        self._sigma_ahead = np.empty_like(self.sigma)  # room for 2σ' - σ

    def copy(self) -> "State":
        """A state with its own iterates, which shares the problem and the working space."""
        twin = copy.copy(self)
        twin.x = self.x.copy()
        twin.sigma = self.sigma.copy()
        twin.z = self.z.copy()
        twin.r = self.r.copy()
        twin.v = self.v.copy()
        return twin

    def midpoint(self, steps: Steps) -> "State":
        """The next iterates before relaxation, which alone are sure to have σ ≥ 0 and a valid v."""
        twin = self.copy()
        twin.iterate(replace(steps, rho=1.0))
        return twin

    def iterate(self, steps: Steps) -> None:
        """One pass through the loop of Algorithm 1."""
        r_new = self._update_x_and_sigma(steps)
        self.z += steps.rho * steps.mu_u * (2 * r_new - self.r - self.d)
        self.r += steps.rho * (r_new - self.r)
        self.term.step(self.v, self.term.forward(self._sigma_ahead), steps.mu_v, steps.rho)

    def _update_x_and_sigma(self, steps: Steps) -> Array:
        """The first line and its relaxation. Returns r' = G_γᴴ x'.

        A few frames at a time are transformed, updated and transformed back, so that they stay in
        the processor's cache and u is never stored whole.
        """
        G = self.G
        real = self.d.dtype.type
        pull = self.term.adjoint(self.v)
        padded_z = G.padded(self.z)
        overlap_added = G.padded()
        for block in G.blocks:
            spectra = G.spectra(padded_z, block)  # u, which the kernel replaces by x'
            _kernels.primal_step(
                spectra.view(real),
                self.x[block].view(real),
                self.sigma[block],
                pull[block],
                self._sigma_ahead[block],
                real(steps.tau_x),
                real(steps.tau_sigma),
                real(steps.rho),
            )
            G.add(overlap_added, block, spectra)
        return overlap_added[G.inside] / G.cover

    def objective(self, x: Array, sigma: Array) -> float:
        """The cost in (11). Where σ is zero x must be zero too, and the bin costs nothing."""
        fit = np.divide(abs(x) ** 2, sigma, out=np.zeros_like(sigma), where=sigma > 0)
        phi = self.term.total(fit + sigma) / 2
        return phi + self.term.value(self.term.forward(sigma))

    def flat(self) -> Bounds:
        """The plain transform with the best constant σ, optimal once λ flattens σ (§3.4)."""
        x = self.G.forward(self.d)
        root_mean_square = self.term.norm(x) / self.term.norm(np.ones(x.shape))
        sigma = np.full_like(self.sigma, root_mean_square)
        return Bounds(x=x, sigma=sigma, upper=self.objective(x, sigma), lower=0.0)

    def bounds(self) -> Bounds:
        """Bounds on the optimum of (11). The state must be a `midpoint`."""
        missing = self.d - self.r
        correction = self.G.forward(missing)
        x = self.x + correction  # the projection (17)

        # The correction reaches bins where σ = 0, and φ would be infinite there. So σ is raised to
        # cover it, in the proportion that σ has to |x| over the whole picture.
        total_sigma = abs(self.term.total(self.sigma))
        total_magnitude = self.term.total(abs(self.x))
        proportion = total_sigma / total_magnitude if total_sigma and total_magnitude else 1.0
        sigma = np.maximum(self.sigma, proportion * abs(correction))

        return Bounds(
            x=x,
            sigma=sigma,
            upper=self.objective(x, sigma),
            lower=self._lower_bound(),
            residual=float(np.linalg.norm(missing) / (np.linalg.norm(self.d) or 1.0)),
        )

    def _lower_bound(self) -> float:
        """The dual objective, after shrinking (u, v) until they meet the dual's constraint.

        The dual problem maximises -Re⟨u, G_w d⟩ - (λψ)*(v) subject to |u|² ≤ 1 + 2Bᴴv in every bin.
        Dividing u and v by c meets that when c ≥ √((Bᴴv)² + |u|²) - Bᴴv. The objective is concave,
        and not negative at zero, so it is then at least 1/c of what it was.
        """
        u = self.G.forward(self.z)
        pull = self.term.adjoint(self.v).astype(np.float64)  # the next line cancels when λ is large
        least_divisor = float(np.max(np.sqrt(pull**2 + abs(u) ** 2) - pull))
        # ⟨G_w z, G_w d⟩ needs no transform, since G_wᴴ G_w is the diagonal `cover`.
        inner_product = float((self.z * self.G.cover) @ self.d.astype(np.float64))
        dual_objective = -inner_product - self.term.conjugate()
        return dual_objective / max(least_divisor, 1)
