"""The continuous wavelet transform with a log-Gaussian wavelet, sampled on a grid.

It is computed in the Fourier domain. One FFT gives the whole signal's spectrum, and each row of the
transform is that spectrum times a narrow bump, brought back to time. Keeping one sample in every
hop is the same as first folding the spectrum modulo the frame rate, so each row's inverse FFT need
only be as long as the number of frames. The bumps and the folding together are one sparse matrix,
called the bank.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import ArrayLike

from tfpaper import _checks

_REACH = 5.5  # standard deviations kept of each Gaussian, which is 3e-7 of its peak there
_MAX_SPACING = 5  # between rows, in units of sigma, beyond which frequencies fall between them

# For the conjugate gradients of the inverse:
_MAX_STEPS = 50
_TOLERANCE = 1e-6
_LEAST_GAIN = 0.01  # of the greatest; frequencies with less count as outside the band


class Wavelet:
    """The analytic wavelet transform of a real signal, with its adjoint and inverse.

    The row at frequency ``f`` filters the analytic signal by ``exp(-log(ω / f)**2 / (4 *
    sigma**2))``, a Gaussian on a logarithmic axis of frequency ω. So a sinusoid makes a bump of the
    same shape at any pitch, and a cosine of amplitude 1 at ``f`` gives that row magnitude 1. These
    are equations (7) and (8) of the paper below.

    Parameters
    ----------
    sr : float
        Sample rate in Hz.
    hop_length : int, optional
        Samples between frames. `inverse` needs the shortest wavelets to overlap. The default is
        the largest power of two at which they overlap well.
    fmin : float, default 60.0
        Centre of the first row in Hz.
    fmax : float, optional
        Centre of the last row in Hz. The default is ``sr / 2``.
    n_bins : int, default 512
        The number of rows, evenly spaced in log-frequency.
    sigma : float, default 0.02
        Width of the wavelet in natural log-frequency, at most 0.25. A semitone is 0.058.

    Attributes
    ----------
    frequencies : ndarray, shape (n_bins,)
        Centre of each row in Hz.

    Raises
    ------
    ValueError
        If the rows are too few for their width, and leave gaps between them.

    See Also
    --------
    tfpaper.periodic.fit : Fits harmonic sounds to this transform.

    References
    ----------
    K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
    pseudo-periodic signals based on wavelet transform domain formulation and its application to
    source separation" (in Japanese).

    Examples
    --------
    >>> from tfpaper.transforms import Wavelet
    >>> wavelet = Wavelet(sr=8000, fmin=100.0, fmax=1600.0, n_bins=97)
    >>> wavelet.frequencies[::24].round()
    array([ 100.,  200.,  400.,  800., 1600.])
    >>> wavelet.hop_length
    32
    """

    def __init__(
        self,
        *,
        sr: float,
        hop_length: int | None = None,
        fmin: float = 60.0,
        fmax: float | None = None,
        n_bins: int = 512,
        sigma: float = 0.02,
    ) -> None:
        self.sr = _checks.number("sr", sr, above=0)
        if fmax is None:
            fmax = sr / 2
        fmax = _checks.number("fmax", fmax, above=0, at_most=sr / 2)
        fmin = _checks.number("fmin", fmin, above=0, below=fmax)
        self.n_bins = _checks.integer("n_bins", n_bins, at_least=2, at_most=2**16)
        self.sigma = _checks.number("sigma", sigma, above=0, at_most=0.25)
        self.frequencies = np.geomspace(fmin, fmax, n_bins)

        span = math.log(fmax / fmin)
        widest_spacing = _MAX_SPACING * sigma
        if span > widest_spacing * (n_bins - 1):
            raise ValueError(
                f"n_bins={n_bins} leaves gaps between channels of width sigma={sigma:g}: "
                f"use at least {math.ceil(span / widest_spacing) + 1}"
            )

        if hop_length is None:
            # The largest power of two within two standard deviations of the shortest wavelet.
            exponent = int(math.log2(2 * self._duration(fmax)))
            hop_length = 2 ** max(exponent, 0)
        self.hop_length = _checks.integer("hop_length", hop_length)

    def __repr__(self) -> str:
        """The call that makes this transform."""
        fmin = float(self.frequencies[0])
        fmax = float(self.frequencies[-1])
        return (
            f"Wavelet(sr={self.sr}, hop_length={self.hop_length}, fmin={fmin}, fmax={fmax}, "
            f"n_bins={self.n_bins}, sigma={self.sigma})"
        )

    def forward(self, y: ArrayLike) -> np.ndarray:
        """Compute the complex wavelet transform of a signal.

        Parameters
        ----------
        y : array_like, shape (..., sample)
            A real signal, taken to be zero beyond its ends. Leading axes are channels.

        Returns
        -------
        ndarray, shape (..., frequency, time)
            The transform: complex64 if `y` is float32, and otherwise complex128. Frame ``t`` is
            centred on sample ``t * hop_length``.

        Examples
        --------
        A tone's amplitude can be read from the row at its frequency:

        >>> import numpy as np
        >>> from tfpaper.transforms import Wavelet
        >>> wavelet = Wavelet(sr=8000, fmin=100.0, fmax=1600.0, n_bins=97)
        >>> tone = 0.3 * np.cos(2 * np.pi * 400 * np.arange(8000) / 8000)
        >>> X = wavelet.forward(tone)
        >>> X.shape
        (97, 251)
        >>> round(float(abs(X[48, 125])), 3)
        0.3
        """
        y = _checks.signal(y)
        channels = y.shape[:-1]
        length = y.shape[-1]
        n_fft, bank = self._bank(y.shape, y.dtype)

        spectra = scipy.fft.rfft(y.reshape(-1, length), n_fft)
        folded = _real_times_complex(bank, spectra).reshape(*channels, self.n_bins, -1)
        X = scipy.fft.ifft(folded, overwrite_x=True)
        return X[..., : 1 + length // self.hop_length]  # the later frames belong to the padding

    def adjoint(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """Apply the adjoint of `forward`, which is not its inverse.

        Parameters
        ----------
        X : array_like, shape (..., frequency, time)
            Complex coefficients, which need not be the transform of any signal.
        length : int, optional
            Samples in the result. It must give as many frames as `X` has. The default is one hop
            for each frame after the first.

        Returns
        -------
        ndarray, shape (..., length)
            A real signal.

        Examples
        --------
        The adjoint Sᴴ of a transform S satisfies ‖Sy‖² = ⟨y, SᴴSy⟩:

        >>> import numpy as np
        >>> from tfpaper.transforms import Wavelet
        >>> wavelet = Wavelet(sr=8000, fmin=100.0, fmax=1600.0, n_bins=97)
        >>> y = np.random.default_rng(0).standard_normal(2000)
        >>> X = wavelet.forward(y)
        >>> np.allclose(np.sum(abs(X) ** 2), y @ wavelet.adjoint(X, length=len(y)))
        True
        """
        X = self._coefficients(X)
        length = self._signal_length(X, length)
        channels = X.shape[:-2]
        n_fft, bank = self._bank((*channels, length), X.real.dtype)

        folded = scipy.fft.fft(X, n_fft // self.hop_length).reshape(-1, bank.shape[0])
        spectra = _real_times_complex(bank.T, folded)
        spectra[:, 1 : (n_fft + 1) // 2] /= 2  # irfft counts these bins twice
        # irfft divides by n_fft, but the ifft in `forward` divided by only n_fft / hop_length.
        y = self.hop_length * scipy.fft.irfft(spectra, n_fft)[:, :length]
        return y.reshape(*channels, length)

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """Find the signal whose transform is nearest to `X`, by least squares.

        What lies outside the band from `fmin` to `fmax` is lost. By the paper's Theorem 1 the
        adjoint, rescaled, inverts the continuous transform. Up to 50 steps of conjugate gradients
        then correct for the sampling and for the ends of the signal.

        Parameters
        ----------
        X : array_like, shape (..., frequency, time)
            Complex coefficients.
        length : int, optional
            Samples in the result. It must give as many frames as `X` has. The default is one hop
            for each frame after the first.

        Returns
        -------
        ndarray, shape (..., length)
            A real signal.

        Raises
        ------
        ValueError
            If the hop leaves gaps between the shortest wavelets.

        Examples
        --------
        >>> import numpy as np
        >>> from tfpaper.transforms import Wavelet
        >>> wavelet = Wavelet(sr=8000, fmin=100.0, fmax=1600.0, n_bins=97)
        >>> note = np.hanning(4000) * np.cos(2 * np.pi * 400 * np.arange(4000) / 8000)
        >>> restored = wavelet.inverse(wavelet.forward(note), length=4000)
        >>> np.allclose(restored, note, atol=1e-4)
        True
        """
        X = self._coefficients(_checks.finite(np.asarray(X), "X"))
        length = self._signal_length(X, length)
        fmax = self.frequencies[-1]
        longest_hop = max(int(4 * self._duration(fmax)), 1)
        if self.hop_length > longest_hop:
            raise ValueError(
                f"hop_length={self.hop_length} leaves gaps between the wavelets at "
                f"{fmax:g} Hz: use a hop of at most {longest_hop}, or a lower fmax"
            )
        if X.ndim > 2:
            return np.stack([self.inverse(channel, length=length) for channel in X])

        # At a peak of one, no square overflows or vanishes in single precision.
        peak = float(np.abs(X).max()) or 1.0
        return peak * self._least_squares(X / peak, length)

    def _least_squares(self, X: np.ndarray, length: int) -> np.ndarray:
        """Solve (SᴴS + P) y = SᴴX for one channel. S is the transform, and P a small penalty."""
        dtype = X.real.dtype
        n_fft, bank = self._bank((length,), dtype)

        # SᴴS is nearly a filter. Its gain at each frequency is the sum of the squared bumps there.
        squared_bumps = np.bincount(bank.indices, weights=bank.data**2, minlength=bank.shape[1])
        gain = squared_bumps * self.hop_length / 2
        # Beyond the band the gain vanishes. A penalty there keeps errors in X from growing.
        penalty = np.maximum(_LEAST_GAIN * gain.max() - gain, 0)

        def filtered(y: np.ndarray, response: np.ndarray) -> np.ndarray:
            spectrum = response.astype(dtype) * scipy.fft.rfft(y, n_fft)
            return scipy.fft.irfft(spectrum, n_fft)[:length]

        def left_side(y: np.ndarray) -> np.ndarray:
            return self.adjoint(self.forward(y), length=length) + filtered(y, penalty)

        def rough_inverse(y: np.ndarray) -> np.ndarray:
            return filtered(y, 1 / (gain + penalty))

        shape = (length, length)
        # If the steps run out first, the last estimate is still the best that they found.
        y, _ = scipy.sparse.linalg.cg(
            scipy.sparse.linalg.LinearOperator(shape, matvec=left_side, dtype=dtype),
            self.adjoint(X, length=length),
            M=scipy.sparse.linalg.LinearOperator(shape, matvec=rough_inverse, dtype=dtype),
            rtol=_TOLERANCE,
            maxiter=_MAX_STEPS,
        )
        return y

    def _duration(self, frequency: float) -> float:
        """Standard deviation of the envelope of the wavelet at this frequency, in samples."""
        return self.sr / (2 * math.pi * math.sqrt(2) * self.sigma * frequency)

    def _coefficients(self, X: ArrayLike) -> np.ndarray:
        """`X` as a complex array, if it has this transform's rows."""
        X = _checks.rows(np.asarray(X), self.n_bins, "X")
        return X.astype(np.result_type(X, np.complex64), copy=False)

    def _signal_length(self, X: np.ndarray, length: int | None) -> int:
        """`length`, or its default, if a signal so long has as many frames as `X`."""
        if length is None:
            length = max((X.shape[-1] - 1) * self.hop_length, 1)
        length = _checks.integer("length", length)
        n_frames = 1 + length // self.hop_length
        if n_frames != X.shape[-1]:
            raise ValueError(f"length={length} gives {n_frames} frames, but X has {X.shape[-1]}")
        return length

    def _bank(self, shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, scipy.sparse.csr_array]:
        """The length of the FFT, and the bank, for signals of this shape."""
        fmin = self.frequencies[0]
        fmax = self.frequencies[-1]
        # The padding keeps the longest wavelet from wrapping round.
        padded_length = shape[-1] + math.ceil(_REACH * self._duration(fmin))
        n_frames = scipy.fft.next_fast_len(padded_length // self.hop_length + 1)

        # A bump is about 16 sigma wide, which says how many of them lie over each frequency.
        overlap = min(16 * self.sigma / math.log(fmax / fmin), 1) * self.n_bins
        bank_bytes = 20 * overlap * padded_length
        result_bytes = 4 * dtype.itemsize * math.prod(shape[:-1]) * self.n_bins * n_frames
        _checks.memory(
            bank_bytes + result_bytes,
            "this wavelet transform",
            "use a shorter clip or a longer hop",
        )

        bank = _make_bank(
            lowest=fmin / self.sr,
            highest=fmax / self.sr,
            n_bins=self.n_bins,
            sigma=self.sigma,
            n_frames=n_frames,
            hop=self.hop_length,
            dtype=dtype,
        )
        return n_frames * self.hop_length, bank


@lru_cache(maxsize=2)  # a solver asks for the same bank at every step
def _make_bank(
    *,
    lowest: float,
    highest: float,
    n_bins: int,
    sigma: float,
    n_frames: int,
    hop: int,
    dtype: np.dtype,
) -> scipy.sparse.csr_array:
    """The matrix from a signal's spectrum to the folded spectra of all the rows, end to end.

    `lowest` and `highest` are the centres of the first and last rows, in cycles a sample.
    """
    n_fft = n_frames * hop
    nyquist_bin = n_fft // 2
    reach = math.exp(_REACH * math.sqrt(2) * sigma)  # a ratio of frequencies
    centres = n_fft * np.geomspace(lowest, highest, n_bins)

    values = []
    outputs = []
    inputs = []
    for row, centre in enumerate(centres):
        bins = np.arange(math.ceil(centre / reach), min(int(centre * reach), nyquist_bin) + 1)
        bump = np.exp(-(np.log(bins / centre) ** 2) / (4 * sigma**2))  # equation (8)
        # The analytic signal has twice each positive frequency, except the Nyquist frequency.
        analytic = np.where(2 * bins == n_fft, 1.0, 2.0)
        folded_bins = bins % n_frames
        values.append((analytic * bump / hop).astype(dtype))
        outputs.append((row * n_frames + folded_bins).astype(np.int32))
        inputs.append(bins.astype(np.int32))

    positions = (np.concatenate(outputs), np.concatenate(inputs))
    shape = (n_bins * n_frames, nyquist_bin + 1)
    return scipy.sparse.csr_array((np.concatenate(values), positions), shape=shape)


def _real_times_complex(matrix: scipy.sparse.sparray, vectors: np.ndarray) -> np.ndarray:
    """A real matrix times each complex row of `vectors`, without a complex copy of the matrix."""
    # Seen as real numbers, each complex column is two columns: its real and its imaginary part.
    real_columns = np.ascontiguousarray(vectors.T).view(matrix.dtype)
    products = matrix @ real_columns
    return products.view(vectors.dtype).T
