"""The paper's estimator: fit the quasi-periodic model to each frame from given pitches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._threads import thread_map
from tfpaper.periodic import _kernels, _newton
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._model import REACH, complex_amplitudes, pitches, planes
from tfpaper.transforms.wavelet import Wavelet

STEPS = ("literal", "safeguarded", "newton", "misprint")
_BLOCK = 64  # frames in one thread's task
_RIDGE = 1e-6  # just enough for Newton's amplitudes to exist when two harmonics coincide
_SETTLED = 1e-9  # channels; Newton stops on a frame once its steps are shorter


@dataclass(frozen=True)
class Fit:
    """The pitches and amplitudes that `fit` found in every frame.

    Parameters
    ----------
    f0 : numpy.ndarray
        Pitch in Hz, ``(source, frame)``; NaN where the start marked a source as absent.
    amplitudes : numpy.ndarray
        Complex amplitude of each harmonic at the centre of each frame, ``(source, harmonic,
        frame)``: the paper's B. It is zero for a harmonic outside the transform's band.
    history : dict of numpy.ndarray
        "iteration" counts from 1. "objective" is the squared error between the spectrum and the
        model after that iteration, the paper's (16), summed over the frames.

    See Also
    --------
    model : Turns `f0` and `amplitudes` into spectrograms.
    synthesize : Turns them into waveforms.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> gabor = periodic.Gabor(sr=16000)
    >>> y = np.cos(2 * np.pi * 220 * np.arange(4096) / 16000)
    >>> fitted = periodic.fit(gabor.forward(y), gabor, [222], n_harmonics=3, n_iter=20)
    >>> fitted.f0.shape, fitted.amplitudes.shape, fitted.history["objective"].shape
    ((1, 33), (1, 3, 33), (20,))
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

    Each harmonic is modelled as a Gaussian bump in the spectrum. The fit adjusts the bumps'
    complex heights and the sources' pitches, to lower the squared error. Every frame is fitted by
    itself, and the search is local: start within about a semitone of the true pitches.

    Parameters
    ----------
    W : array_like
        ``transform.forward(y)``, or some of its frames: complex, ``(frequency, frame)``.
    transform : Wavelet or Gabor
        A `Wavelet` gives the paper's method, and a `Gabor` the one that it is compared with.
    f0 : array_like
        Starting pitches in Hz, ``(source,)`` or ``(source, frame)``, for at most 16 sources. NaN
        marks a source as absent.
    n_harmonics : int, default 10
        Harmonics of each source. Those outside the transform's band are dropped.
    n_iter : int, default 100
        Number of iterations.
    step : {"literal", "safeguarded", "newton", "misprint"}, default "literal"
        How an iteration moves.

        - "literal" is the paper's recursion, given in the Notes.
        - "safeguarded" is the same, but never lets the error rise. It halves a pitch step that
          would raise it, and divides (28) by the bump's energy inside the band.
        - "newton" is not in the paper. It solves for the heights exactly and takes a damped
          Gauss-Newton step on the pitches. Its pitches are precise, but nearly coinciding
          harmonics can get large heights that cancel, so its waveforms can be poor.
        - "misprint" keeps the sum over n that is printed in the first term of (27). It is there
          to study that misprint, and diverges where a source's bumps overlap.
    callback : callable, optional
        Called as ``callback(iteration, f0)`` after each iteration, with the pitches so far.

    Returns
    -------
    Fit
        The pitches ``.f0`` in Hz, the complex heights ``.amplitudes``, and the error after each
        iteration in ``.history``.

    Raises
    ------
    ValueError
        If an argument is invalid, or the heights diverge beyond the range of `W`'s type.

    See Also
    --------
    separate : Needs no starting pitches.
    synthesize : Turns the result into waveforms.

    Notes
    -----
    Let x be the log-frequency, σ be ``transform.sigma``, and Ω[k] be the log-pitch of source k.
    With K sources of N harmonics, harmonic n of source k is the bump g, of height B. The fit
    lowers the energy of the residual R::

        g[k, n] = exp(-(x - Ω[k] - log n)² / (4 σ²))        (13)
        R = W - Σ B[k, n] g[k, n]
        Φ = ∫ |R|² dx                                       (16)

    From B = 0, each iteration gives every bump a part of the spectrum, fits its height to that
    part, and moves each pitch to the centre of gravity of its bumps' parts::

        part = B g + R / (K N)                              (27)
        B = ∫ part g dx / (√(2π) σ)                         (28)
        w = Re[B conj(part)] g                              (31)
        Ω = Σ_n ∫ w (x - log n) dx / Σ_n ∫ w dx             (32)

    The paper proves that Φ cannot rise as long as the weight w is nowhere negative. Here it can
    also rise when a harmonic leaves the band. With a `Gabor` transform x is in Hz, the bumps lie
    at n times the pitch, and the new pitch is ``Σ_n n ∫ w x dx / Σ_n n² ∫ w dx``.

    References
    ----------
    K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
    pseudo-periodic signals based on wavelet transform domain formulation and its application to
    source separation" (in Japanese). The equation numbers are theirs.

    Examples
    --------
    Two sources at 200 and 317 Hz, from starts that are a few Hz off:

    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> from tfpaper.transforms import Wavelet
    >>> t = np.arange(8000) / 16000
    >>> y = sum(np.cos(2 * np.pi * n * f * t) / n for f in (200, 317) for n in range(1, 8))
    >>> wavelet = Wavelet(sr=16000, hop_length=160)
    >>> fitted = periodic.fit(wavelet.forward(y), wavelet, [203, 313])
    >>> fitted.f0[:, 25].round().tolist()
    [200.0, 317.0]
    """
    _checks.choice("step", step, STEPS)
    n_harmonics = _checks.integer("n_harmonics", n_harmonics, at_most=500)
    n_iter = _checks.integer("n_iter", n_iter, at_most=10**6)
    axis = Axis.of(transform, n_harmonics)
    W = _spectrogram(W, len(transform.frequencies))
    starts = _starts(f0, transform, W.shape[1])
    _checks.memory(W.nbytes + 48 * starts.size * n_harmonics, "this fit")

    frames = _Frames(W, axis, starts, step)
    # The kernels run many iterations in one call, unless a callback has to see each of them.
    stride = 1 if callback else n_iter
    objective = []
    for iteration in range(stride, n_iter + 1, stride):
        objective.append(frames.advance(stride))
        if callback:
            callback(iteration, frames.f0())
    history = {"iteration": np.arange(1, n_iter + 1), "objective": np.concatenate(objective)}
    return Fit(f0=frames.f0(), amplitudes=frames.amplitudes(), history=history)


class _Frames:
    """The pitches and amplitudes of every frame during a fit, in the kernels' units and layout."""

    def __init__(self, W: np.ndarray, axis: Axis, starts: np.ndarray, step: str) -> None:
        self._W = W
        self._axis = axis
        self._step = step
        self._shape = axis.shape(REACH)
        # The kernels see a peak of 1, so their guards against zero suit any level of input.
        self._scale = float(np.abs(W).max()) or 1.0
        self._omega = np.ascontiguousarray(axis.omega(starts).T)
        self._B = np.zeros((*self._omega.shape, axis.n_harmonics, 2))

    def advance(self, n_iter: int) -> np.ndarray:
        """Run `n_iter` iterations on every frame, and return (16) after each."""
        blocks = [slice(first, first + _BLOCK) for first in range(0, len(self._omega), _BLOCK)]
        objectives = thread_map(partial(self._advance_block, n_iter=n_iter), blocks)
        return np.sum(objectives, axis=0) * self._scale**2 * self._axis.dx

    def _advance_block(self, block: slice, n_iter: int) -> np.ndarray:
        spectra = planes(self._W[:, block]) / self._scale
        if self._step == "newton":
            solution = _newton.solve(
                spectra,
                self._omega[block],
                self._shape,
                n_steps=n_iter,
                ridge=_RIDGE,
                tol=_SETTLED,
                keep_amplitudes=True,
            )
            self._omega[block] = solution.omega
            self._B[block] = solution.amplitudes
            return solution.objective[:, 1:].sum(axis=0)
        objective = np.zeros(n_iter)
        _kernels.auxiliary_steps(
            spectra,
            self._omega[block],
            self._B[block],
            self._shape,
            safeguard=self._step == "safeguarded",
            misprint=self._step == "misprint",
            objective=objective,
        )
        return objective

    def f0(self) -> np.ndarray:
        return self._axis.hertz(self._omega).T.astype(self._W.real.dtype)

    def amplitudes(self) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):  # reported below, with its cause
            amplitudes = (self._scale * complex_amplitudes(self._B)).astype(self._W.dtype)
        if not np.isfinite(amplitudes).all():
            raise ValueError(
                f"the amplitudes diverged beyond the range of {self._W.dtype} with "
                f"step={self._step!r}: use fewer iterations, or step='safeguarded'"
            )
        return amplitudes


def _spectrogram(W: ArrayLike, n_rows: int) -> np.ndarray:
    """A finite, complex spectrogram of one channel, as ``(frequency, frame)``."""
    W = _checks.rows(np.asarray(W), n_rows, "W")
    if W.dtype.kind != "c":
        raise ValueError("W must be complex: the model fits phase as well as magnitude")
    if W.size == 0 or W.size != n_rows * W.shape[-1]:
        raise ValueError(f"W must be one channel with at least one frame, but has shape {W.shape}")
    return _checks.finite(W.reshape(n_rows, -1), "W")


def _starts(f0: ArrayLike, transform: Wavelet | Gabor, n_frames: int) -> np.ndarray:
    """The starting pitches in Hz, as ``(source, frame)``."""
    f0 = pitches(f0)
    if f0.ndim == 1:
        f0 = np.repeat(f0[:, None], n_frames, axis=1)
    if f0.shape[1:] != (n_frames,):
        raise ValueError(f"f0 must have shape (source,) or (source, {n_frames}), not {f0.shape}")
    _checks.integer("the number of sources in f0", len(f0), at_most=16)
    if (f0 > transform.frequencies[-1]).any():
        raise ValueError(f"f0 lies above the transform's band, {transform.frequencies[-1]:g} Hz")
    return f0
