"""Algorithm 1, and the bounds that certify its result."""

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
    """A feasible (x, σ) with its objective `upper`, and a `lower` bound on the optimum."""

    x: Array
    sigma: Array
    upper: float
    lower: float


class State:
    """The iterates for the signal `d`, from x = G_w d, σ = |x| and u = v = 0.

    By (17) u never leaves the range of G_w, so it is kept as the signal z with u = G_w z. With
    r = G_γᴴ x kept too, an iteration costs one transform each way.
    """

    def __init__(self, d: Array, G: Framing, term: Term) -> None:
        self.d, self.G, self.term = d, G, term
        self.x = self.G.forward(d)
        self.sigma, self.z, self.r = abs(self.x), np.zeros_like(d), d.copy()
        self.v = np.zeros_like(term.forward(self.sigma))
        self._ahead = np.empty_like(self.sigma)

    def copy(self) -> "State":
        twin = copy.copy(self)
        for name in ("x", "sigma", "z", "r", "v"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def midpoint(self, steps: Steps) -> "State":
        """The next iterates before relaxation, which alone are sure to have σ ≥ 0 and a valid v."""
        twin = self.copy()
        twin.iterate(replace(steps, rho=1.0))
        return twin

    def iterate(self, steps: Steps) -> None:
        """One pass through the loop of Algorithm 1."""
        r_half = self._primal(self.term.adjoint(self.v), steps)
        self.z += steps.rho * steps.mu_u * (2 * r_half - self.r - self.d)  # the u lines, by (17)
        self.r += steps.rho * (r_half - self.r)
        self.term.step(self.v, self.term.forward(self._ahead), steps.mu_v, steps.rho)

    def _primal(self, pull: Array, steps: Steps) -> Array:
        """The x and σ lines, a few frames at a time. Returns G_γᴴ x(i + ½)."""
        real, G = self.d.dtype.type, self.G
        tau, rho = (real(steps.tau_x), real(steps.tau_sigma)), real(steps.rho)
        z, total = G.padded(self.z), G.padded()
        for block in G.blocks:
            u = G.spectra(z, block)
            arrays = self.x[block].view(real), self.sigma[block], pull[block], self._ahead[block]
            _kernels.primal_step(u.view(real), *arrays, tau, rho)
            G.add(total, block, u)
        return total[G.inside] / G.cover

    def objective(self, x: Array, sigma: Array) -> float:
        """(11), with φ from (5) and (6)."""
        fit = np.divide(abs(x) ** 2, sigma, out=np.zeros_like(sigma), where=sigma > 0)
        return self.term.total(fit + sigma) / 2 + self.term.value(self.term.forward(sigma))

    def flat(self) -> Bounds:
        """The plain transform with the best constant σ, optimal once λ flattens σ (§3.4)."""
        x = self.G.forward(self.d)
        sigma = np.full_like(self.sigma, self.term.norm(x) / self.term.norm(np.ones(x.shape)))
        return Bounds(x, sigma, self.objective(x, sigma), 0.0)

    def bounds(self) -> Bounds:
        """Bounds on the optimum of (11), at a `midpoint`.

        The dual problem maximises -Re⟨u, G_w d⟩ - (λψ)*(v) subject to |u|² ≤ 1 + 2Bᴴv in every bin.
        Zero meets that strictly, so some multiple of our (u, v) does too.
        """
        term = self.term
        correction = self.G.forward(self.d - self.r)
        x = self.x + correction  # (17)
        # The correction reaches bins where σ = 0, so σ is raised there to keep φ finite.
        spread = abs(term.total(self.sigma)) / (term.total(abs(self.x)) or 1) or 1
        sigma = np.maximum(self.sigma, spread * abs(correction))

        pull = term.adjoint(self.v).astype(np.float64)  # the next line cancels when λ is large
        excess = np.max(np.sqrt(pull**2 + abs(self.G.forward(self.z)) ** 2) - pull)
        dual = -float((self.z * self.G.cover) @ self.d.astype(np.float64)) - term.conjugate()
        return Bounds(x, sigma, self.objective(x, sigma), dual / max(float(excess), 1))
