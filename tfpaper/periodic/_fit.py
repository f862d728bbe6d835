"""The paper's estimator as a public function, with the checks on its arguments."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._layout import Frames
from tfpaper.periodic._model import pitches
from tfpaper.periodic._recursion import STEPS, Fit, solve
from tfpaper.transforms.wavelet import Wavelet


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

    Each harmonic is modelled as a Gaussian peak in the spectrum. The fit adjusts the peaks'
    complex amplitudes and the sources' pitches, to lower the squared error. Every frame is fitted
    by itself, and the search is local: initialise within about a semitone of the true pitches.

    Parameters
    ----------
    W : array_like
        ``transform.forward(y)``, or some of its frames: complex, ``(frequency, frame)``.
    transform : Wavelet or Gabor
        A `Wavelet` gives the paper's method, and a `Gabor` the one that it is compared with.
    f0 : array_like
        Initial pitches in Hz, ``(source,)`` or ``(source, frame)``, for at most 16 sources. NaN
        marks a source as absent.
    n_harmonics : int, default 10
        Harmonics of each source. Those outside the transform's band are dropped.
    n_iter : int, default 100
        Number of iterations.
    step : {"literal", "safeguarded", "newton", "misprint"}, default "literal"
        How an iteration moves.

        - "literal" is the paper's recursion, given in the Notes.
        - "safeguarded" is the same, but never lets the error rise. It halves a pitch step that
          would raise it, and divides (28) by the peak's energy inside the band.
        - "newton" is not in the paper. It solves for the amplitudes exactly and takes a damped
          Gauss-Newton step on the pitches. Its pitches are precise, but nearly coinciding
          harmonics can get large amplitudes that cancel, so its waveforms can be poor.
        - "misprint" keeps the sum over n that is printed in the first term of (27). It is there
          to study that misprint, and diverges where a source's peaks overlap.
    callback : callable, optional
        Called as ``callback(iteration, f0)`` after each iteration, with the pitches so far.

    Returns
    -------
    Fit
        The pitches ``.f0`` in Hz, the complex ``.amplitudes``, and the error after each
        iteration in ``.history``.

    Raises
    ------
    ValueError
        If an argument is invalid, or the amplitudes diverge beyond the range of `W`'s type.

    See Also
    --------
    separate : Needs no initial pitches.
    synthesize : Turns the result into waveforms.
    tfpaper.periodic.reference : The same algorithm in plain NumPy, for reading.

    Notes
    -----
    Let x be the log-frequency, σ be ``transform.sigma``, and Ω[k] be the log-pitch of source k.
    With K sources of N harmonics, harmonic n of source k is the peak g, of amplitude B. The fit
    lowers the energy of the residual R::

        g[k, n] = exp(-(x - Ω[k] - log n)² / (4 σ²))        (13)
        R = W - Σ B[k, n] g[k, n]
        Φ = ∫ |R|² dx                                       (16)

    From B = 0, each iteration gives every peak a part of the spectrum, fits its amplitude to
    that part, and moves each pitch to the centre of gravity of its peaks' parts::

        part = B g + R / (K N)                              (27)
        B = ∫ part g dx / (√(2π) σ)                         (28)
        w = Re[B conj(part)] g                              (31)
        Ω = Σ_n ∫ w (x - log n) dx / Σ_n ∫ w dx             (32)

    The paper proves that Φ cannot rise as long as the weight w is nowhere negative. Here it can
    also rise when a harmonic leaves the band. With a `Gabor` transform x is in Hz, the peaks lie
    at n times the pitch, and the new pitch is ``Σ_n n ∫ w x dx / Σ_n n² ∫ w dx``.

    References
    ----------
    K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
    pseudo-periodic signals based on wavelet transform domain formulation and its application to
    source separation" (in Japanese). The equation numbers are theirs.

    Examples
    --------
    Two sources at 200 and 317 Hz, from initial pitches that are a few Hz off:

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

    return solve(Frames(W, axis, starts), n_iter, step, callback)


def _spectrogram(W: ArrayLike, n_rows: int) -> np.ndarray:
    """A finite, complex spectrogram of one channel, as ``(frequency, frame)``."""
    W = _checks.rows(np.asarray(W), n_rows, "W")
    if W.dtype.kind != "c":
        raise ValueError("W must be complex: the model fits phase as well as magnitude")
    if W.size == 0 or W.size != n_rows * W.shape[-1]:
        raise ValueError(f"W must be one channel with at least one frame, but has shape {W.shape}")
    return _checks.finite(W.reshape(n_rows, -1), "W")


def _starts(f0: ArrayLike, transform: Wavelet | Gabor, n_frames: int) -> np.ndarray:
    """The initial pitches in Hz, as ``(source, frame)``."""
    f0 = pitches(f0)
    if f0.ndim == 1:
        f0 = np.repeat(f0[:, None], n_frames, axis=1)
    if f0.shape[1:] != (n_frames,):
        raise ValueError(f"f0 must have shape (source,) or (source, {n_frames}), not {f0.shape}")
    _checks.integer("the number of sources in f0", len(f0), at_most=16)
    if (f0 > transform.frequencies[-1]).any():
        raise ValueError(f"f0 lies above the transform's band, {transform.frequencies[-1]:g} Hz")
    return f0
