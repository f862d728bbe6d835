"""The quasi-periodic model: from pitches and amplitudes to spectra and to waveforms."""

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.periodic import _kernels
from tfpaper.periodic._domain import Axis, Gabor, check_transform
from tfpaper.transforms.wavelet import Wavelet

REACH = 6.0  # standard deviations kept of a bump, which is 2e-8 of its peak there


def model(f0: ArrayLike, amplitudes: ArrayLike, transform: Wavelet | Gabor) -> np.ndarray:
    """Draw each source's complex spectrogram from its pitches and amplitudes.

    This is the paper's model (13). In each frame, harmonic n of a source is a Gaussian peak at n
    times its pitch, as wide as ``transform.sigma`` and as high as its complex amplitude. A
    harmonic whose centre is outside the transform's band is dropped.

    Parameters
    ----------
    f0 : array_like
        Pitch in Hz, ``(source, frame)``; NaN where a source is absent.
    amplitudes : array_like
        Complex amplitude of each harmonic, ``(source, harmonic, frame)``.
    transform : Wavelet or Gabor
        The domain to draw in.

    Returns
    -------
    numpy.ndarray
        Complex, ``(source, frequency, frame)``. Its sum over the sources is what `fit` compares
        with the mixture.

    See Also
    --------
    fit : Estimates `f0` and `amplitudes`.
    synthesize : The same model as waveforms.

    References
    ----------
    K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
    pseudo-periodic signals based on wavelet transform domain formulation and its application to
    source separation" (in Japanese), section 4.

    Examples
    --------
    One frame of one source at 250 Hz, whose second harmonic is the stronger:

    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> gabor = periodic.Gabor(sr=16000)
    >>> amplitudes = np.reshape([0.5, 1.0], (1, 2, 1))
    >>> spectra = periodic.model([[250.0]], amplitudes, gabor)
    >>> print(f"{gabor.frequencies[np.abs(spectra[0, :, 0]).argmax()]:.0f} Hz")
    500 Hz
    """
    f0, B = _parameters(f0, amplitudes)
    n_sources, n_harmonics, n_frames = B.shape
    axis = Axis.of(transform, n_harmonics)
    n_channels = len(transform.frequencies)
    _checks.memory(32 * f0.size * n_channels, "these spectra")

    # The kernel wants the frames on the first axis.
    omega = np.ascontiguousarray(axis.omega(f0).T)
    by_frame = np.ascontiguousarray(B.transpose(2, 0, 1), np.complex128)
    W = np.zeros((n_frames, n_sources, n_channels), np.complex128)
    _kernels.draw(omega, by_frame, axis.shape(REACH), W)
    return W.transpose(1, 2, 0).astype(B.dtype, copy=False)


def synthesize(
    f0: ArrayLike, amplitudes: ArrayLike, transform: Wavelet | Gabor, *, length: int
) -> np.ndarray:
    """Make each source's waveform from its pitches and amplitudes.

    This is the real part of the paper's model (1). At a time u from the centre of a frame, a
    source is the sum over its harmonics n of ``Re[B[n] exp(2πj n f0 u)]``, where B are that
    frame's amplitudes. Neighbouring frames are cross-faded linearly, and the last is held. Unlike
    ``transform.inverse`` of `model`, this works at any hop.

    Parameters
    ----------
    f0 : array_like
        Pitch in Hz, ``(source, frame)``; NaN where a source is absent.
    amplitudes : array_like
        Complex amplitude of each harmonic, ``(source, harmonic, frame)``.
    transform : Wavelet or Gabor
        The transform that was fitted. It gives the sample rate and the hop.
    length : int
        Number of samples. It must give as many frames as `f0` has, as the length of the analysed
        waveform does.

    Returns
    -------
    numpy.ndarray
        Real, ``(source, sample)``.

    See Also
    --------
    fit : Estimates `f0` and `amplitudes`.
    model : The same model as spectrograms.

    References
    ----------
    K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
    pseudo-periodic signals based on wavelet transform domain formulation and its application to
    source separation" (in Japanese), equations (1), (11) and (12).

    Examples
    --------
    Fit a tone and rebuild it. Away from its ends, it comes back.

    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> y = np.cos(2 * np.pi * 220 * np.arange(4000) / 16000)
    >>> gabor = periodic.Gabor(sr=16000)
    >>> fitted = periodic.fit(gabor.forward(y), gabor, [222], n_harmonics=2)
    >>> sources = periodic.synthesize(fitted.f0, fitted.amplitudes, gabor, length=len(y))
    >>> np.allclose(sources[0, 1000:3000], y[1000:3000], atol=1e-3)
    True
    """
    f0, B = _parameters(f0, amplitudes)
    check_transform(transform)
    hop = transform.hop_length
    n_frames = 1 + _checks.integer("length", length) // hop
    if n_frames != f0.shape[1]:
        raise ValueError(f"length={length} gives {n_frames} frames, but f0 has {f0.shape[1]}")
    _checks.memory(100 * f0.size * hop, "these waveforms")

    # Each frame is a steady sound that reaches one hop to either side of its centre.
    seconds = np.arange(-hop, hop) / transform.sr
    fundamental = np.exp(2j * np.pi * np.nan_to_num(f0)[..., None] * seconds).astype(B.dtype)
    # Harmonic n is the n-th power of the fundamental, so the sum is a polynomial: Horner's rule.
    frames = np.zeros_like(fundamental)
    for n in reversed(range(B.shape[1])):
        frames += np.where(np.isnan(f0), 0, B[:, n])[..., None]
        frames *= fundamental

    # Between two centres, fade from the second half of one frame to the first half of the next.
    first_halves = frames.real[..., :hop]
    y = frames.real[..., hop:].copy()
    fade = np.arange(hop) / hop
    y[:, :-1] += (first_halves[:, 1:] - y[:, :-1]) * fade
    return y.reshape(len(f0), -1)[:, :length]


def planes(W: np.ndarray) -> np.ndarray:
    """A complex ``(frequency, frame)`` array as the kernels' real ``(frame, 2, frequency)``."""
    return np.ascontiguousarray(np.stack([W.real.T, W.imag.T], axis=1), np.float64)


def complex_amplitudes(B: np.ndarray) -> np.ndarray:
    """The kernels' ``(frame, source, harmonic, 2)`` as complex ``(source, harmonic, frame)``."""
    return B.view(np.complex128)[..., 0].transpose(1, 2, 0)


def pitches(f0: ArrayLike) -> np.ndarray:
    """Positive pitches, or NaN, with the sources on the first axis."""
    f0 = np.asarray(f0)
    if f0.dtype.kind not in "fiu" or f0.ndim == 0 or f0.size == 0:
        raise ValueError("f0 must be an array with a pitch in Hz for each source")
    if (f0 <= 0).any() or np.isinf(f0).any():
        raise ValueError("f0 must be positive and finite, or NaN where a source is absent")
    return f0.astype(np.float64)


def _parameters(f0: ArrayLike, amplitudes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Checked pitches, and complex amplitudes for the same sources and frames."""
    f0 = pitches(f0)
    B = np.asarray(amplitudes)
    if B.ndim != 3 or B.size == 0 or f0.shape != (B.shape[0], B.shape[2]):
        raise ValueError(
            "f0 must have shape (source, frame) and amplitudes (source, harmonic, frame), "
            f"not {f0.shape} and {B.shape}"
        )
    B = B.astype(np.result_type(B, np.complex64))
    return f0, _checks.finite(B, "amplitudes")
