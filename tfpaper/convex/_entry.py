"""The entry points: check the arguments, set the level, iterate and keep the record."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg

from tfpaper import _checks
from tfpaper.convex import _steps
from tfpaper.convex._penalties import TERMS, Custom, Penalty, Term
from tfpaper.convex._recursion import Bounds, State, Steps
from tfpaper.transforms._frames import Framing
from tfpaper.transforms.stft import STFT, check_stft

Callback = Callable[[int, np.ndarray], object]
Iterations = Iterator[Callable[[], Bounds]]  # before each iteration, a way to see its outcome

_MEAN_MAGNITUDE = 0.5  # of the plain transform, at the level where the solvers work
_THRESHOLD = 3.0  # of basis pursuit, at that level


@dataclass(frozen=True)
class Analysis:
    """A representation from which ``stft.inverse`` gives back the signal.

    Attributes
    ----------
    x, sigma
        The coefficients and their auxiliary magnitudes, ``(frequency, time)``.
    objective
        Their cost, summed over the two-sided spectrum.
    gap
        The relative duality gap: the optimum is at least ``objective * (1 - gap)``.
    history
        "iteration", "objective" and "gap" at each record.
    """

    x: np.ndarray
    sigma: np.ndarray
    objective: float
    gap: float
    history: dict[str, np.ndarray]


def analyze(
    y: ArrayLike,
    *,
    penalty: str | Penalty = "tv",
    lam: float = 5.0,
    n_iter: int = 5000,
    tol: float | None = None,
    stft: STFT | None = None,
    steps: str | None = None,
    tau: float | None = None,
    mu: float | None = None,
    rho: float | None = None,
    record_every: int = 50,
    callback: Callback | None = None,
) -> Analysis:
    """Among all spectrograms of `y`, find the one whose magnitude best suits a penalty::

        minimise  φ(x, σ) + λ ψ(Bσ)  subject to  G_γᴴ x = y              (11)

    where φ sums ``|x|² / 2σ + σ / 2`` (6). Algorithm 1 repeats::

        (x', σ') = prox of τφ at (x - τu, σ - τBᴴv)                       (14)
        u' = ũ - μ P_C(ũ / μ),  with ũ = u + μ(2x' - x)                   (17)
        v' = ṽ - μ prox of (λ/μ)ψ at ṽ / μ,  with ṽ = v + μB(2σ' - σ)

    and moves each variable ρ times as far. It converges if ``τ μ max(1, ‖B‖²) ≤ 1`` and 0 < ρ < 2.

    Parameters
    ----------
    y
        One channel. Its level does not matter: the result scales with it.
    penalty
        "l1", "nuclear", "tv" or "harmonic", as in Example 1, or a `Penalty`.
    lam
        λ ≥ 0. The paper's Fig. 2 multiplies its λ by 2, 1, ¼ and ¼ for the four penalties.
    n_iter
        The most iterations.
    tol
        Stop at the first record whose gap is at most this.
    stft
        The transform; by default the paper's, ``STFT(4096, 64, win_length=512)``.
    steps
        "fixed" is the paper's method. "balanced" adapts τ and μ, and is the default unless
        either is given.
    tau, mu
        The fixed steps; 1/2 and 1/5 by default.
    rho
        The relaxation; 1.99 with fixed steps, else 1.9.
    record_every
        Iterations between records, which cost about five iterations each. The last is recorded.
    callback
        Called as ``callback(iteration, x)`` at each record.
    """
    d, G, level = _prepare(y, stft)
    lam = _checks.number("lam", lam, at_least=0, at_most=1e8)
    weights = G.stft.weights.astype(d.dtype)
    if isinstance(penalty, Penalty):
        term: Term = Custom(lam, weights, penalty, level, G.n_frames)
    else:
        term = TERMS[_checks.choice("penalty", penalty, TERMS)](lam, weights)
    if steps is None:
        steps = "balanced" if tau is None and mu is None else "fixed"
    fixed = _checks.choice("steps", steps, ("balanced", "fixed")) == "fixed"
    if not fixed:
        _checks.unused('steps="balanced"', tau=tau, mu=mu)
    rho = (1.99 if fixed else 1.9) if rho is None else _checks.number("rho", rho, above=0, below=2)
    sizes = _steps.fixed(tau, mu, rho, term.norm_squared) if fixed else None

    def outcome(state: State, sizes: Steps, rival: Bounds | None = None) -> Bounds:
        bounds = state.midpoint(sizes).bounds()
        return (
            replace(rival, lower=bounds.lower) if rival and rival.upper < bounds.upper else bounds
        )

    def iterations() -> Iterations:
        state = State(d, G, term if lam else Term(lam, weights))
        while sizes:
            yield partial(outcome, state, sizes)
            state.iterate(sizes)
        # A huge λ charges dearly for the last ripples in σ, so a constant σ competes too.
        flat = state.flat()
        balance = _steps.Balance(state, flat, rho)
        for iteration in range(1, n_iter + 1):
            balance.update(iteration, state)
            yield partial(outcome, state, balance.steps, flat)
            state.iterate(balance.steps)

    return _record(iterations(), level, n_iter, tol, record_every, callback)


def basis_pursuit(
    y: ArrayLike,
    *,
    n_iter: int = 5000,
    tol: float | None = None,
    stft: STFT | None = None,
    record_every: int = 50,
    callback: Callback | None = None,
) -> Analysis:
    """The spectrogram of `y` with the least ℓ1 norm, (3). The options are those of `analyze`.

    Douglas-Rachford splitting alternates the projection (17) with a soft threshold. It shares no
    step with Algorithm 1, so it can check that λ = 0 solves the same problem. `sigma` is ``|x|``.
    """
    d, G, level = _prepare(y, stft)
    total = Term(0, G.stft.weights).total

    def outcome(x: np.ndarray, u: np.ndarray) -> Bounds:
        lower = total((u.conj() * x).real) / max(float(abs(u).max()), _THRESHOLD)
        return Bounds(x, abs(x), total(abs(x)), lower)

    def iterations() -> Iterations:
        point = G.forward(d)
        while True:
            u = G.forward(d - G.inverse(point))
            x = point + u  # (17)
            yield partial(outcome, x, u)
            mirrored = x + u
            shrunk = mirrored * (1 - _THRESHOLD / np.maximum(abs(mirrored), _THRESHOLD))
            point += 1.9 * (shrunk - x)

    return _record(iterations(), level, n_iter, tol, record_every, callback)


def fixed_sigma(y: ArrayLike, sigma: ArrayLike, *, stft: STFT | None = None) -> np.ndarray:
    """The spectrogram of `y` with the least ``Σ |x|² / σ`` for a given σ > 0, (18).

    This is ``Σ G_γ (G_γᴴ Σ G_γ)⁻¹ y``, found by conjugate gradients.
    """
    d, G, level = _prepare(y, stft)
    transform = G.stft
    scales = _checks.magnitude(sigma, name="sigma", n_rows=transform.n_bins).astype(np.float64)
    plain, n = transform.forward(d.astype(np.float64)), len(d)
    if scales.shape != plain.shape or not scales.all():
        raise ValueError(f"sigma must be above zero everywhere, and of shape {plain.shape}")
    scales /= scales.max()

    def normal(z: np.ndarray) -> np.ndarray:
        return transform.adjoint(scales * transform.forward(z), length=n)

    def precondition(z: np.ndarray) -> np.ndarray:
        return transform.adjoint(transform.forward(z) / scales, length=n)

    A, M = (LinearOperator((n, n), f, dtype=float) for f in (normal, precondition))
    z, failed = cg(A, transform.adjoint(plain, length=n), rtol=1e-9, maxiter=2000, M=M)
    if failed:
        raise ValueError("sigma spans too wide a range for (18) to be solved: raise its floor")
    return (level * scales * transform.forward(z)).astype(np.result_type(d, np.complex64))


def _prepare(y: ArrayLike, stft: STFT | None) -> tuple[np.ndarray, Framing, float]:
    """The signal at the solvers' level, the transform, and the factor that restores the level."""
    stft = STFT(4096, 64, win_length=512) if stft is None else check_stft(stft)
    y = _checks.signal(y, mono=True, min_length=stft.win_length)
    size = len(y) // stft.hop_length * stft.n_bins * y.itemsize
    _checks.memory(32 * size, "analysing this signal", "use a shorter clip or a smaller n_fft")
    G = Framing(stft, len(y), y.dtype, block=2**15)
    if not G.gain.all():
        raise ValueError("no window covers the signal's ends: use center=True and a shorter hop")
    peak = float(abs(y).max()) or 1.0
    mean = float(abs(G.forward(y / peak)).mean(dtype=np.float64)) / _MEAN_MAGNITUDE or 1.0
    return y / peak / mean, G, peak * mean


def _record(
    iterations: Iterations,
    level: float,
    n_iter: int,
    tol: float | None,
    record_every: int,
    callback: Callback | None,
) -> Analysis:
    _checks.integer("n_iter", n_iter)
    _checks.integer("record_every", record_every)
    goal = -1.0 if tol is None else _checks.number("tol", tol, above=0, below=1)
    rows, lower = [], 0.0
    for iteration, outcome in enumerate(iterations, 1):
        if iteration % record_every and iteration < n_iter:
            continue
        bounds = outcome()
        if not np.isfinite(bounds.upper):
            raise ValueError(f"the objective is not finite at iteration {iteration}: check ψ")
        lower = max(lower, bounds.lower)
        gap = max(1 - lower / bounds.upper, 0.0) if bounds.upper else 0.0
        rows.append((iteration, level * bounds.upper, gap))
        if callback is not None:
            callback(iteration, level * bounds.x.T)
        if gap <= goal or iteration == n_iter:
            break
    columns = map(np.array, zip(*rows, strict=True))
    history = dict(zip(("iteration", "objective", "gap"), columns, strict=True))
    return Analysis(level * bounds.x.T, level * bounds.sigma.T, rows[-1][1], gap, history)
