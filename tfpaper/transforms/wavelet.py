"""The continuous wavelet transform with a log-Gaussian wavelet, sampled on a grid."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import ArrayLike

from tfpaper import _checks

_REACH = 5.5  # standard deviations kept of each Gaussian, which is 3e-7 of its peak there
_MAX_STEPS = 50  # of conjugate gradients in the inverse


class Wavelet:
    """Analytic wavelet transform: equations (7) and (8) of Matsumoto et al.

    The channel at ``f`` filters the analytic signal by ``exp(-log(ω / f)**2 / (4 * sigma**2))``,
    so a cosine of amplitude 1 at ``f`` gives it magnitude 1. Frame ``m`` is centred on sample
    ``m * hop_length``, with zeros beyond the ends of the signal.

    Parameters
    ----------
    sr
        Sample rate in Hz.
    hop_length
        Samples between frames. `inverse` needs the shortest wavelets to overlap; the default is
        the largest power of two at which they overlap well.
    fmin, fmax
        Centres of the first and last channel in Hz; `fmax` is ``sr / 2`` by default.
    n_bins
        Number of channels, evenly spaced in log-frequency.
    sigma
        Width of the wavelet in natural log-frequency.

    Attributes
    ----------
    frequencies
        Centre of each channel in Hz.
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
        fmax = _checks.number("fmax", sr / 2 if fmax is None else fmax, above=0, at_most=sr / 2)
        fmin = _checks.number("fmin", fmin, above=0, below=fmax)
        self.n_bins = _checks.integer("n_bins", n_bins, at_least=2, at_most=2**16)
        self.sigma = _checks.number("sigma", sigma, above=0, at_most=0.25)
        self.frequencies = np.geomspace(fmin, fmax, n_bins)
        if (span := math.log(fmax / fmin)) > 5 * sigma * (n_bins - 1):
            raise ValueError(
                f"n_bins={n_bins} leaves gaps between channels of width sigma={sigma:g}: "
                f"use at least {math.ceil(span / (5 * sigma)) + 1}"
            )
        if hop_length is None:
            hop_length = 2 ** max(int(math.log2(2 * self._duration(fmax))), 0)
        self.hop_length = _checks.integer("hop_length", hop_length)

    def __repr__(self) -> str:
        return (
            f"Wavelet(sr={self.sr:g}, hop_length={self.hop_length}, fmin={self.frequencies[0]:g}, "
            f"fmax={self.frequencies[-1]:g}, n_bins={self.n_bins}, sigma={self.sigma:g})"
        )

    def forward(self, y: ArrayLike) -> np.ndarray:
        """The transform of ``(..., sample)``, as ``(..., frequency, time)``."""
        y = _checks.signal(y)
        n_fft, bank = self._bank(y.shape, y.dtype)
        spectra = scipy.fft.rfft(y.reshape(-1, y.shape[-1]), n_fft)
        folded = _apply(bank, spectra).reshape(*y.shape[:-1], self.n_bins, -1)
        X = scipy.fft.ifft(folded, overwrite_x=True)
        return X[..., : 1 + y.shape[-1] // self.hop_length]

    def adjoint(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The adjoint of `forward` on signals of `length` samples."""
        X, length = self._coefficients(X, length)
        n_fft, bank = self._bank((*X.shape[:-2], length), X.real.dtype)
        folded = scipy.fft.fft(X, n_fft // self.hop_length).reshape(-1, bank.shape[0])
        spectra = _apply(bank.T, folded)
        spectra[:, 1 : (n_fft + 1) // 2] /= 2  # irfft counts these bins twice
        y = self.hop_length * scipy.fft.irfft(spectra, n_fft)[:, :length]
        return y.reshape(*X.shape[:-2], length)

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The signal whose transform is nearest to `X`. What lies outside the band is lost.

        By Theorem 1 the adjoint, rescaled, inverts the continuous transform. Conjugate gradients,
        preconditioned by that scale, correct for the sampling and for the ends of the signal.
        """
        X, length = self._coefficients(_checks.finite(np.asarray(X), "X"), length)
        longest = max(int(4 * self._duration(self.frequencies[-1])), 1)
        if self.hop_length > longest:
            raise ValueError(
                f"hop_length={self.hop_length} leaves gaps between the wavelets at "
                f"{self.frequencies[-1]:g} Hz: use a hop of at most {longest}, or a lower fmax"
            )
        if X.ndim > 2:
            return np.stack([self.inverse(part, length=length) for part in X])
        peak = float(np.abs(X).max()) or 1.0
        residual = self.adjoint(X / peak, length=length)
        n_fft, bank = self._bank((length,), residual.dtype)
        gain = np.bincount(bank.indices, bank.data**2, bank.shape[1]) * self.hop_length / 2
        # Beyond the band the gain vanishes; a penalty there keeps errors in X from growing.
        penalty = np.maximum(0.01 * gain.max() - gain, 0)

        def filtered(x: np.ndarray, response: np.ndarray) -> np.ndarray:
            spectrum = response.astype(x.dtype) * scipy.fft.rfft(x, n_fft)
            return scipy.fft.irfft(spectrum, n_fft)[:length]

        y, direction = np.zeros_like(residual), np.zeros_like(residual)
        previous, enough = math.inf, 0.0
        for _ in range(_MAX_STEPS):
            step = filtered(residual, 1 / (gain + penalty))
            size = float(step @ residual)
            enough = enough or 1e-12 * size
            if size <= enough:
                break
            direction = step + size / previous * direction
            image = self.adjoint(self.forward(direction), length=length)
            image += filtered(direction, penalty)
            rate = size / float(direction @ image)
            y += rate * direction
            residual -= rate * image
            previous = size
        return peak * y

    def _duration(self, frequency: float) -> float:
        """Standard deviation of the wavelet's envelope, in samples."""
        return self.sr / (2 * math.pi * math.sqrt(2) * self.sigma * frequency)

    def _coefficients(self, X: ArrayLike, length: int | None) -> tuple[np.ndarray, int]:
        X = _checks.rows(np.asarray(X), self.n_bins, "X")
        if length is None:
            length = max((X.shape[-1] - 1) * self.hop_length, 1)
        n_frames = 1 + _checks.integer("length", length) // self.hop_length
        if n_frames != X.shape[-1]:
            raise ValueError(f"length={length} gives {n_frames} frames, but X has {X.shape[-1]}")
        return X.astype(np.result_type(X, np.complex64), copy=False), length

    def _bank(self, shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, scipy.sparse.csr_array]:
        """The padded length and the filter bank for signals of this shape."""
        fmin, fmax = self.frequencies[[0, -1]]
        padded = shape[-1] + math.ceil(_REACH * self._duration(fmin))
        n_frames = scipy.fft.next_fast_len(padded // self.hop_length + 1)
        overlap = min(16 * self.sigma / math.log(fmax / fmin), 1) * self.n_bins
        _checks.memory(
            20 * overlap * padded
            + 4 * dtype.itemsize * math.prod(shape[:-1]) * self.n_bins * n_frames,
            "this wavelet transform",
            "use a shorter clip or a longer hop",
        )
        band = (fmin / self.sr, fmax / self.sr, self.n_bins)
        return n_frames * self.hop_length, _filters(
            band, self.sigma, n_frames, self.hop_length, dtype
        )


@lru_cache(maxsize=2)
def _filters(
    band: tuple[float, float, int], sigma: float, n_frames: int, hop: int, dtype: np.dtype
) -> scipy.sparse.csr_array:
    """Equation (8) for every channel, folded modulo the frame rate, which samples it in time."""
    n_fft = n_frames * hop
    reach = math.exp(_REACH * math.sqrt(2) * sigma)
    values, rows, columns = [], [], []
    for channel, centre in enumerate(n_fft * np.geomspace(*band)):
        bins = np.arange(math.ceil(centre / reach), min(int(centre * reach), n_fft // 2) + 1)
        analytic = np.where(2 * bins == n_fft, 1.0, 2.0)
        response = np.exp(-(np.log(bins / centre) ** 2) / (4 * sigma**2))
        values.append((analytic * response / hop).astype(dtype))
        rows.append((channel * n_frames + bins % n_frames).astype(np.int32))
        columns.append(bins.astype(np.int32))
    return scipy.sparse.csr_array(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))),
        shape=(band[2] * n_frames, n_fft // 2 + 1),
    )


def _apply(matrix: scipy.sparse.sparray, vectors: np.ndarray) -> np.ndarray:
    """A real matrix times each complex row, without a complex copy of the matrix."""
    pairs = np.ascontiguousarray(vectors.T).view(matrix.dtype)
    return (matrix @ pairs).view(vectors.dtype).T
