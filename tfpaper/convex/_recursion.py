"""Algorithm 1, and the bounds that certify its result."""

import copy
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from tfpaper.convex import _kernels
from tfpaper.convex._penalties import Term
from tfpaper.transforms._frames import add_frames, cut_frames
from tfpaper.transforms.stft import STFT

Array = np.ndarray
_BLOCK = 2**15  # samples transformed at a time, so that the frames stay in cache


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

    def __init__(self, d: Array, stft: STFT, term: Term) -> None:
        self.d, self.stft, self.term = d, stft, term
        self.x = self.analyze(d)
        self.sigma, self.z, self.r = abs(self.x), np.zeros_like(d), d.copy()
        self.v = np.zeros_like(term.forward(self.sigma))

        pad = stft.n_fft // 2 if stft.center else 0
        self._inside, self._padded = slice(pad, pad + len(d)), np.zeros(len(d) + 2 * pad, d.dtype)
        self._left = (stft.n_fft - stft.win_length) // 2
        self._window = stft.window[self._left :][: stft.win_length].astype(d.dtype)
        self._frames = np.zeros((max(_BLOCK // stft.n_fft, 1), stft.n_fft), d.dtype)
        self._ahead = np.empty_like(self.sigma)
        cover = np.zeros_like(self._padded)
        windows = np.broadcast_to(stft.window.astype(d.dtype), (len(self.x), stft.n_fft)).copy()
        add_frames(cover, self._window, stft.hop_length, windows, self._left)
        self.cover = stft.n_fft * cover[self._inside]  # G_wᴴ G_w, which is diagonal

    def analyze(self, y: Array) -> Array:
        """G_w y."""
        return np.ascontiguousarray(self.stft.forward(y).T)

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
        real, hop = self.d.dtype.type, self.stft.hop_length
        tau, rho = (real(steps.tau_x), real(steps.tau_sigma)), real(steps.rho)
        self._padded[self._inside] = self.z
        total = np.zeros_like(self._padded)
        for t in range(0, len(self.x), len(self._frames)):
            block, frames = slice(t, t + len(self._frames)), self._frames[: len(self.x) - t]
            cut_frames(self._padded[t * hop :], self._window, hop, frames, self._left)
            u = scipy.fft.rfft(frames)
            arrays = self.x[block].view(real), self.sigma[block], pull[block], self._ahead[block]
            _kernels.primal_step(u.view(real), *arrays, tau, rho)
            frames = scipy.fft.irfft(u, self.stft.n_fft, norm="forward")
            add_frames(total[t * hop :], self._window, hop, frames, self._left)
        return total[self._inside] / self.cover

    def objective(self, x: Array, sigma: Array) -> float:
        """(11), with φ from (5) and (6)."""
        fit = np.divide(abs(x) ** 2, sigma, out=np.zeros_like(sigma), where=sigma > 0)
        return self.term.total(fit + sigma) / 2 + self.term.value(self.term.forward(sigma))

    def flat(self) -> Bounds:
        """The plain transform with the best constant σ, optimal once λ flattens σ (§3.4)."""
        x = self.analyze(self.d)
        sigma = np.full_like(self.sigma, self.term.norm(x) / self.term.norm(np.ones(x.shape)))
        return Bounds(x, sigma, self.objective(x, sigma), 0.0)

    def bounds(self) -> Bounds:
        """Bounds on the optimum of (11), at a `midpoint`.

        The dual problem maximises -Re⟨u, G_w d⟩ - (λψ)*(v) subject to |u|² ≤ 1 + 2Bᴴv in every bin.
        Zero meets that strictly, so some multiple of our (u, v) does too.
        """
        term = self.term
        correction = self.analyze(self.d - self.r)
        x = self.x + correction  # (17)
        # The correction reaches bins where σ = 0, so σ is raised there to keep φ finite.
        spread = abs(term.total(self.sigma)) / (term.total(abs(self.x)) or 1) or 1
        sigma = np.maximum(self.sigma, spread * abs(correction))

        pull = term.adjoint(self.v).astype(np.float64)  # the next line cancels when λ is large
        excess = np.max(np.sqrt(pull**2 + abs(self.analyze(self.z)) ** 2) - pull)
        dual = -float((self.z * self.cover) @ self.d.astype(np.float64)) - term.conjugate()
        return Bounds(x, sigma, self.objective(x, sigma), dual / max(float(excess), 1))
