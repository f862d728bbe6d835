"""The entry points: check the arguments, set the level, and choose a solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg

from tfpaper import _checks
from tfpaper.convex import _record, _steps
from tfpaper.convex._penalties import TERMS, Custom, Penalty, Term
from tfpaper.convex._pursuit import DouglasRachford
from tfpaper.convex._record import Analysis, Callback, Solver
from tfpaper.convex._recursion import State
from tfpaper.transforms._frames import Framing
from tfpaper.transforms.stft import STFT, check_stft

_MEAN_MAGNITUDE = 0.5  # of the plain transform, at the level where the solvers work
_ARRAYS_AT_PEAK = 32  # memory in use, counted in real arrays of a spectrogram's size
_BLOCK = 2**15  # samples transformed at a time, few enough to stay in the processor's cache
_DEFAULT_RHO = {"balanced": 1.9, "fixed": 1.99}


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
    """Among all spectrograms of a signal, find the one whose magnitude best suits a penalty.

    A penalty on the magnitude of complex coefficients x is rarely convex. So the penalty acts on
    an auxiliary variable σ ≥ 0, which a convex term ties to ``|x|``. This is Algorithm 1 of [1]_,
    for::

        minimise    sum(|x|² / (2σ) + σ / 2)  +  λ ψ(Bσ)
        subject to  stft.inverse(x) = y

    B is a linear map, such as a gradient, and ψ is a convex function, such as a norm. With λ = 0
    the best σ is ``|x|``, and the cost is the ℓ1 norm of x. So every result leans toward sparsity.

    Parameters
    ----------
    y : array_like
        One channel of audio. Its level does not matter: the result scales with it.
    penalty : {"tv", "l1", "nuclear", "harmonic"} or Penalty, default "tv"
        What ψ(Bσ) asks of the magnitude. "tv" (total variation) asks for smooth patches, "l1" for
        few coefficients, "nuclear" for low rank, and "harmonic" for evenly spaced peaks.
    lam : float, default 5.0
        The penalty's strength λ, from 0 to 1e8. The paper's Fig. 2 multiplies its λ by 2 for "l1",
        and by 1/4 for "tv" and "harmonic".
    n_iter : int, default 5000
        The most iterations to run.
    tol : float, optional
        Stop at the first record where the cost is certainly within this share of the optimum, for
        example 0.01. By default all `n_iter` iterations run.
    stft : STFT, optional
        The transform. The default is the paper's, ``STFT(4096, 64, win_length=512)``.
    steps : {"balanced", "fixed"}, optional
        "fixed" is the paper's method. "balanced" adapts the step sizes as it runs, and usually
        needs fewer iterations. The default is "balanced", or "fixed" if `tau` or `mu` is given.
    tau : float, optional
        The fixed step τ of x and σ; 1/2 by default.
    mu : float, optional
        The fixed step μ of the dual variables; 1/5 by default. The product τμ may be at most 1
        for "l1" and "nuclear", 1/8 for "tv" and "harmonic", and ``1 / max(1, ‖B‖²)`` in general.
    rho : float, optional
        The relaxation ρ, between 0 and 2, by which each move is multiplied. The default is 1.99
        with fixed steps, and 1.9 with balanced ones.
    record_every : int, default 50
        Iterations between records of the cost and the gap. A record takes as long as about five
        iterations. The last iteration is always recorded.
    callback : callable, optional
        Called as ``callback(iteration, x)`` at each record. By default nothing is called.

    Returns
    -------
    Analysis
        The coefficients ``x`` and the auxiliary variable ``sigma``, both ``(frequency, time)``,
        with their ``objective``, the duality ``gap`` and the ``history`` of the records. ``x``
        inverts to `y` however few iterations were run.

    See Also
    --------
    basis_pursuit : The sparsest spectrogram.
    Penalty : A penalty of your own.

    References
    ----------
    .. [1] K. Arai, K. Yamada and K. Yatabe, "Versatile time-frequency representations realized by
       convex penalty on magnitude spectrogram", IEEE Signal Processing Letters 30, 1082-1086, 2023.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import convex, datasets
    >>> from tfpaper.transforms import STFT
    >>> y = datasets.speech("bundled", duration=0.25, count=1)[0].y
    >>> stft = STFT(512, 128)
    >>> result = convex.analyze(y, penalty="tv", lam=0.5, stft=stft, tol=0.01)

    The result is within 1 % of the optimum, is sparser than the plain transform, and still gives
    the signal back:

    >>> result.gap <= 0.01
    True
    >>> bool(np.abs(result.x).sum() < np.abs(stft.forward(y)).sum())
    True
    >>> np.allclose(stft.inverse(result.x, length=len(y)), y, atol=1e-4)
    True
    """
    problem = _prepare(y, stft)
    term = _term(penalty, lam, problem)
    solver = _algorithm1(problem, term, steps=steps, tau=tau, mu=mu, rho=rho)
    return _record.run(
        solver,
        level=problem.level,
        n_iter=n_iter,
        tol=tol,
        record_every=record_every,
        callback=callback,
    )


def basis_pursuit(
    y: ArrayLike,
    *,
    n_iter: int = 5000,
    tol: float | None = None,
    stft: STFT | None = None,
    record_every: int = 50,
    callback: Callback | None = None,
) -> Analysis:
    """Find the sparsest spectrogram of a signal: the one with the least sum of magnitudes.

    This is the baseline of [1]_, and the problem that `analyze` solves when ``lam=0``. It is solved
    here by another algorithm, Douglas-Rachford splitting, so each can check the other.

    Parameters
    ----------
    y : array_like
        One channel of audio. Its level does not matter: the result scales with it.
    n_iter : int, default 5000
        The most iterations to run.
    tol : float, optional
        Stop at the first record where the sum is certainly within this share of the least
        possible. By default all `n_iter` iterations run.
    stft : STFT, optional
        The transform. The default is the paper's, ``STFT(4096, 64, win_length=512)``.
    record_every : int, default 50
        Iterations between records of the sum and the gap. The last iteration is always recorded.
    callback : callable, optional
        Called as ``callback(iteration, x)`` at each record. By default nothing is called.

    Returns
    -------
    Analysis
        The coefficients ``x``, of shape ``(frequency, time)``, which invert to `y`. Its ``sigma``
        is ``abs(x)``, and its ``objective`` their sum over positive and negative frequencies.

    See Also
    --------
    analyze : Ask for structure as well as sparsity.

    References
    ----------
    .. [1] K. Arai, K. Yamada and K. Yatabe, "Versatile time-frequency representations realized by
       convex penalty on magnitude spectrogram", IEEE Signal Processing Letters 30, 1082-1086, 2023.

    Examples
    --------
    The window spreads a steady tone over three bins, and basis pursuit draws it into one:

    >>> import numpy as np
    >>> from tfpaper import convex
    >>> from tfpaper.transforms import STFT
    >>> tone = np.cos(2 * np.pi * np.arange(1024) / 8)
    >>> stft = STFT(64, 16)
    >>> plain = np.abs(stft.forward(tone)[:, 32])
    >>> np.flatnonzero(plain > 0.1 * plain.max()).tolist()
    [7, 8, 9]
    >>> sparse = np.abs(convex.basis_pursuit(tone, stft=stft, n_iter=500).x[:, 32])
    >>> np.flatnonzero(sparse > 0.1 * sparse.max()).tolist()
    [8]
    """
    problem = _prepare(y, stft)
    return _record.run(
        DouglasRachford(problem.d, problem.G),
        level=problem.level,
        n_iter=n_iter,
        tol=tol,
        record_every=record_every,
        callback=callback,
    )


def fixed_sigma(y: ArrayLike, sigma: ArrayLike, *, stft: STFT | None = None) -> np.ndarray:
    """Find the spectrogram of a signal that puts its energy where a given σ is large.

    Of all coefficients x that invert to `y`, this returns those with the least ``sum(|x|² / σ)``.
    It is the problem of `analyze` with the auxiliary variable σ held fixed [1]_, which leaves a
    linear system. SciPy's conjugate gradients solve it.

    Parameters
    ----------
    y : array_like
        One channel of audio.
    sigma : array_like
        Positive numbers σ, in the shape ``(frequency, time)`` of ``stft.forward(y)``. Only their
        ratios matter.
    stft : STFT, optional
        The transform. The default is the paper's, ``STFT(4096, 64, win_length=512)``.

    Returns
    -------
    numpy.ndarray
        The complex coefficients x, in the shape of `sigma`.

    Raises
    ------
    ValueError
        If σ has a zero or the wrong shape, or spans too wide a range for the system to be solved.

    See Also
    --------
    analyze : Find σ and x together.

    References
    ----------
    .. [1] K. Arai, K. Yamada and K. Yatabe, "Versatile time-frequency representations realized by
       convex penalty on magnitude spectrogram", IEEE Signal Processing Letters 30, 1082-1086, 2023.

    Examples
    --------
    A constant σ favours no bin, and gives the plain transform:

    >>> import numpy as np
    >>> from tfpaper import convex
    >>> from tfpaper.transforms import STFT
    >>> tone = np.cos(0.3 * np.arange(1024))
    >>> stft = STFT(128, 32)
    >>> plain = stft.forward(tone)
    >>> np.allclose(convex.fixed_sigma(tone, np.ones(plain.shape), stft=stft), plain, atol=1e-6)
    True
    """
    problem = _prepare(y, stft)
    transform = problem.G.stft
    length = len(problem.d)
    plain = transform.forward(problem.d.astype(np.float64))
    scales = _checks.magnitude(sigma, name="sigma", n_rows=transform.n_bins).astype(np.float64)
    if scales.shape != plain.shape or not scales.all():
        raise ValueError(f"sigma must be above zero everywhere, and of shape {plain.shape}")
    scales /= scales.max()

    # The answer is σ times the plain transform of some signal z. It must invert to d, which
    # gives the system G_wᴴ σ G_w z = G_wᴴ G_w d.
    def system(z: np.ndarray) -> np.ndarray:
        return transform.adjoint(scales * transform.forward(z), length=length)

    def rough_inverse(z: np.ndarray) -> np.ndarray:
        return transform.adjoint(transform.forward(z) / scales, length=length)

    z, failed = cg(
        LinearOperator((length, length), system, dtype=float),
        transform.adjoint(plain, length=length),
        M=LinearOperator((length, length), rough_inverse, dtype=float),
        rtol=1e-9,
        maxiter=2000,
    )
    if failed:
        raise ValueError("sigma spans too wide a range for (18) to be solved: raise its floor")
    x = problem.level * scales * transform.forward(z)
    return x.astype(np.result_type(problem.d, np.complex64))


@dataclass(frozen=True)
class _Problem:
    """The signal `d` at the solvers' level, its transform, and the factor back to the user's."""

    d: np.ndarray
    G: Framing
    level: float


def _prepare(y: ArrayLike, stft: STFT | None) -> _Problem:
    """Check the signal, and bring it to one level, at which the same steps always suit it."""
    stft = STFT(4096, 64, win_length=512) if stft is None else check_stft(stft)
    y = _checks.signal(y, mono=True, min_length=stft.win_length)
    array_bytes = len(y) // stft.hop_length * stft.n_bins * y.itemsize
    _checks.memory(
        _ARRAYS_AT_PEAK * array_bytes,
        "analysing this signal",
        "use a shorter clip or a smaller n_fft",
    )
    G = Framing(stft, len(y), y.dtype, block=_BLOCK)
    if not G.gain.all():
        raise ValueError("no window covers the signal's ends: use center=True and a shorter hop")

    # Dividing by the peak first keeps the transform from overflowing. Silence is left as it is.
    peak = float(abs(y).max()) or 1.0
    mean_magnitude = float(abs(G.forward(y / peak)).mean(dtype=np.float64))
    excess = mean_magnitude / _MEAN_MAGNITUDE or 1.0
    return _Problem(d=y / peak / excess, G=G, level=peak * excess)


def _term(penalty: str | Penalty, lam: float, problem: _Problem) -> Term:
    """The penalty in the form that the solver uses."""
    lam = _checks.number("lam", lam, at_least=0, at_most=1e8)
    weights = problem.G.stft.weights.astype(problem.d.dtype)
    if isinstance(penalty, Penalty):
        return Custom(lam, weights, penalty, level=problem.level, n_frames=problem.G.n_frames)
    return TERMS[_checks.choice("penalty", penalty, TERMS)](lam, weights)


def _algorithm1(
    problem: _Problem,
    term: Term,
    *,
    steps: str | None,
    tau: float | None,
    mu: float | None,
    rho: float | None,
) -> Solver:
    """Algorithm 1 at its start, with the steps that the arguments of `analyze` ask for."""
    if steps is None:
        steps = "balanced" if tau is None and mu is None else "fixed"
    _checks.choice("steps", steps, _DEFAULT_RHO)
    rho = _checks.number("rho", _DEFAULT_RHO[steps] if rho is None else rho, above=0, below=2)

    # With λ = 0 the penalty's own step would divide zero by zero, and there is nothing to do.
    active_term = term if term.lam > 0 else Term(0.0, term.weights)
    state = State(problem.d, problem.G, active_term)
    if steps == "fixed":
        return _steps.Fixed(state, _steps.checked(tau, mu, rho, term.norm_squared))
    _checks.unused('steps="balanced"', tau=tau, mu=mu)
    return _steps.Balanced(state, rho)
