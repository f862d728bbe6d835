"""The paper's estimator: fit the quasi-periodic model to each frame from given pitches."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._threads import thread_map
from tfpaper.periodic import _kernels
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._model import REACH, pitches, planes
from tfpaper.transforms.wavelet import Wavelet

STEPS = ("literal", "safeguarded", "newton")
_BLOCK = 64  # frames in one thread's task


@dataclass(frozen=True)
class Fit:
    """The model's parameters in every frame.

    Attributes
    ----------
    f0
        Pitch in Hz, ``(source, frame)``: the exponential of Ω in (14), over 2π.
    amplitudes
        B of (15), ``(source, harmonic, frame)``; zero for a harmonic outside the band.
    history
        Columns "iteration" and "objective", which is (16) summed over the frames.
    """

    f0: np.ndarray
    amplitudes: np.ndarray
    history: dict[str, np.ndarray]


def fit(
    W: ArrayLike,
    transform: Wavelet | Gabor,
    f0: ArrayLike,
    *,
    n_harmonics: int = 10,
    n_iter: int = 100,
    step: str = "literal",
    callback: Callable[[int, np.ndarray], object] | None = None,
) -> Fit:
    """Fit a sum of harmonic sources to each frame of a complex spectrogram.

    Minimises (16), ``∫ |W(x) - Σ B[k, n] g[k, n](x)|² dx``, where ``g[k, n]`` is the Gaussian
    bump of (13) at harmonic n of source k. From B = 0, with λ = 1 / (K N) and R the residual,
    each iteration does::

        mW = B g + λ R                                      (27)
        B  = ∫ mW g dx / (√(2π) σ)                          (28)
        w  = Re[B conj(mW)] g                               (31)
        Ω  = Σ_n ∫ w (x - log n) dx / Σ_n ∫ w dx            (32)

    With a `Gabor` transform the bumps lie at n μ, and (32) is ``μ = Σ n ∫ w x / Σ n² ∫ w``.
    The objective is proved to fall only while w is positive on every channel.

    Parameters
    ----------
    W
        ``transform.forward(y)``, or some of its frames: ``(frequency, frame)``.
    transform
        A `Wavelet` for the paper's method, or a `Gabor` for its baseline.
    f0
        Starting pitches in Hz, ``(source,)`` or ``(source, frame)``. NaN marks a source as absent.
    n_harmonics
        N. Harmonics outside the transform's band are dropped.
    n_iter
        Number of iterations.
    step
        "literal" is the recursion above. "safeguarded" halves a step of (32) that would raise
        (16), and divides (28) by the bump's energy inside the band. "newton" is not in the paper:
        it solves for B exactly and takes a damped Gauss-Newton step on Ω. Its pitches are
        precise, but nearly coinciding harmonics can get large amplitudes that cancel.
    callback
        Called as ``callback(iteration, f0)`` after each iteration.
    """
    _checks.choice("step", step, STEPS)
    axis = Axis.of(transform, _checks.integer("n_harmonics", n_harmonics, at_most=500))
    n_iter = _checks.integer("n_iter", n_iter, at_most=10**6)
    W = _spectrogram(W, len(transform.frequencies))
    omega = np.ascontiguousarray(axis.omega(_starts(f0, transform, W.shape[1])).T)
    _checks.memory(W.nbytes + 48 * omega.size * n_harmonics, "this fit")
    scale = float(np.abs(W).max()) or 1.0
    B = np.zeros((*omega.shape, n_harmonics, 2))
    shape = axis.bumps(REACH)

    def advance(first: int, count: int) -> np.ndarray:
        block = slice(first, first + _BLOCK)
        spectra = planes(W[:, block]) / scale
        if step != "newton":
            objective = np.zeros(count)
            safeguard = step == "safeguarded"
            _kernels.auxiliary_steps(spectra, omega[block], B[block], shape, safeguard, objective)
            return objective
        n = len(spectra)
        weight, objectives = np.ones((n, len(W))), np.empty((n, count + 1))
        B[block] = 0
        _kernels.newton_steps(
            *(spectra, weight, np.arange(n), omega[block], shape, 1e-6, 1e-9),
            *(B[block], np.empty((0, 2, 0)), objectives),
        )
        return objectives[:, 1:].sum(0)

    def estimate() -> np.ndarray:
        return axis.hertz(omega).T.astype(W.real.dtype)

    stride, objective = 1 if callback else n_iter, []
    for iteration in range(stride, n_iter + 1, stride):
        parts = thread_map(lambda first: advance(first, stride), range(0, len(omega), _BLOCK))
        objective.append(np.sum(parts, axis=0) * scale**2 * axis.dx)
        if callback:
            callback(iteration, estimate())
    amplitudes = scale * B.view(np.complex128)[..., 0].transpose(1, 2, 0)
    history = {"iteration": np.arange(1, n_iter + 1), "objective": np.concatenate(objective)}
    return Fit(estimate(), amplitudes.astype(W.dtype), history)


def _spectrogram(W: ArrayLike, n_rows: int) -> np.ndarray:
    W = _checks.rows(np.asarray(W), n_rows, "W")
    if W.dtype.kind != "c":
        raise ValueError("W must be complex: the model fits phase as well as magnitude")
    if not 0 < W.size == n_rows * W.shape[-1]:
        raise ValueError(f"W must be one channel with at least one frame, but has shape {W.shape}")
    return _checks.finite(W.reshape(n_rows, -1), "W")


def _starts(f0: ArrayLike, transform: Wavelet | Gabor, n_frames: int) -> np.ndarray:
    f0 = pitches(f0)
    if f0.ndim == 1:
        f0 = np.repeat(f0[:, None], n_frames, axis=1)
    if f0.shape[1:] != (n_frames,):
        raise ValueError(f"f0 must have shape (source,) or (source, {n_frames}), not {f0.shape}")
    _checks.integer("the number of sources in f0", len(f0), at_most=16)
    if (f0 > transform.frequencies[-1]).any():
        raise ValueError(f"f0 lies above the transform's band, {transform.frequencies[-1]:g} Hz")
    return f0
