"""The constant-Q transform, with librosa's conventions and an exact adjoint."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.transforms._frames import add_frames

_SPARSITY = 0.01  # share of each filter's spectrum that librosa drops
_PASSBAND = 0.92  # of the Nyquist frequency, in an octave at a lower rate


class CQT:
    """Hann-windowed filters of constant Q. ``forward`` follows ``librosa.cqt``.

    As there, each lower octave is analysed at half the rate while the hop allows it. The rate is
    lowered in the Fourier domain, which has an exact adjoint. There is no ``inverse``.

    Parameters
    ----------
    sr
        Sample rate in Hz.
    hop_length
        Samples between frames. A multiple of a high power of two is fastest.
    fmin
        Centre of the first bin in Hz; C1 by default.
    n_bins, bins_per_octave
        Number of frequency rows, in all and to the octave.

    Attributes
    ----------
    frequencies
        Centre of each bin in Hz.
    row_weights
        One over each filter's length, or over 8/3 hops if that is more. Rows weighted so make a
        nearly tight frame wherever the filters overlap in time.
    """

    def __init__(
        self,
        *,
        sr: float,
        hop_length: int = 512,
        fmin: float = 440 * 2 ** (-45 / 12),
        n_bins: int = 84,
        bins_per_octave: int = 12,
    ) -> None:
        self.sr = _checks.number("sr", sr, above=0)
        self.hop_length = _checks.integer("hop_length", hop_length)
        self.n_bins = _checks.integer("n_bins", n_bins, at_most=2**16)
        self.bins_per_octave = _checks.integer("bins_per_octave", bins_per_octave)
        fmin = _checks.number("fmin", fmin, above=0)
        Q = 1 / math.tanh(math.log(2) / bins_per_octave)
        room = math.log2(sr / 2 / fmin / (1 + 0.75 / Q)) - (n_bins - 1) / bins_per_octave
        if room < 0:
            raise ValueError(
                f"n_bins={n_bins} from fmin={fmin:g} reaches past the Nyquist frequency, "
                f"{sr / 2:g} Hz: use fewer bins or a lower fmin"
            )
        self.frequencies = fmin * 2 ** (np.arange(n_bins) / bins_per_octave)
        lengths = Q * sr / self.frequencies
        # Hann windows further apart than 3/8 of their length peak alone, instead of adding up.
        self.row_weights = 1 / np.maximum(lengths, 8 / 3 * hop_length)

        tops = range(n_bins, 0, -bins_per_octave)
        halvings = (self.hop_length & -self.hop_length).bit_length() - 1
        early = max(min(math.ceil(room) - 2, halvings - len(tops) + 1), 0)
        self._octaves = []
        for octave, top in enumerate(tops):
            rows, factor = slice(max(top - bins_per_octave, 0), top), early + octave
            factor = 2 ** min(factor, halvings)
            _checks.memory(128 * bins_per_octave * lengths[rows][0] / factor, "the filters")
            self._octaves.append((rows, factor, _filters(lengths[rows], factor, Q)))

    def __repr__(self) -> str:
        return (
            f"CQT(sr={self.sr:g}, hop_length={self.hop_length}, fmin={self.frequencies[0]:g}, "
            f"n_bins={self.n_bins}, bins_per_octave={self.bins_per_octave})"
        )

    def forward(self, y: ArrayLike) -> np.ndarray:
        """The transform of ``(..., sample)``, as ``(..., frequency, time)``."""
        y = _checks.signal(y)
        n_frames, size = self._sizes(y.shape, y.itemsize)
        X = np.empty((*y.shape[:-1], n_frames, self.n_bins), np.result_type(y, np.complex64))
        previous = 1
        for rows, factor, filters in self._octaves:
            y = _resample(y, size // previous, size // factor, -(-y.shape[-1] * previous // factor))
            padded = np.zeros((*y.shape[:-1], size // factor), y.dtype)
            padded[..., len(filters) // 2 :][..., : y.shape[-1]] = y
            frames = sliding_window_view(padded, len(filters), axis=-1)
            frames = frames[..., :: self.hop_length // factor, :][..., :n_frames, :]
            X[..., rows] = (np.ascontiguousarray(frames) @ filters.astype(y.dtype)).view(X.dtype)
            previous = factor
        return X.swapaxes(-1, -2)

    def adjoint(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The adjoint of `forward` on signals of `length` samples."""
        X = _checks.rows(np.asarray(X), self.n_bins, "X").swapaxes(-1, -2)
        X = np.ascontiguousarray(X, np.result_type(X, np.complex64))
        real, lead = X.real.dtype, X.shape[:-2]
        if length is None:
            length = max((X.shape[-2] - 1) * self.hop_length, 1)
        n_frames, size = self._sizes((*lead, _checks.integer("length", length)), real.itemsize)
        if n_frames != X.shape[-2]:
            raise ValueError(f"length={length} gives {n_frames} frames, but X has {X.shape[-2]}")
        if lead:
            return np.stack([self.adjoint(part.swapaxes(-1, -2), length=length) for part in X])
        previous = self._octaves[-1][1]
        y = np.zeros(-(-length // previous), real)
        for rows, factor, filters in reversed(self._octaves):
            y = _resample(y, size // previous, size // factor, -(-length // factor))
            padded = np.zeros(size // factor, real)
            frames = X[:, rows].view(real) @ filters.astype(real).T
            add_frames(padded, np.ones(len(filters), real), self.hop_length // factor, frames, 0)
            y += padded[len(filters) // 2 :][: len(y)]
            previous = factor
        return _resample(y, size // previous, size, length)

    def _sizes(self, shape: tuple[int, ...], itemsize: int) -> tuple[int, int]:
        """The number of frames, and a padded length at which no filter wraps round."""
        first = self._octaves[0][1]
        n_frames = 1 + -(-shape[-1] // first) * first // self.hop_length
        reach = max(factor * len(filters) for _, factor, filters in self._octaves)
        n_hops = scipy.fft.next_fast_len(n_frames + reach // self.hop_length + 1, real=True)
        taps = max(len(filters) for *_, filters in self._octaves)
        numbers = n_hops * (taps + 2 * self.n_bins + 4 * self.hop_length)
        _checks.memory(math.prod(shape[:-1]) * numbers * itemsize, "this constant-Q transform")
        return n_frames, n_hops * self.hop_length


def _filters(lengths: np.ndarray, factor: int, Q: float) -> np.ndarray:
    """One octave at 1/`factor` of the rate: ``(tap, 2 * bin)``, real and imaginary in turn."""
    n_fft = 2 ** math.ceil(math.log2(lengths[0] / factor))
    atoms = np.zeros((len(lengths), n_fft), complex)
    for atom, length in zip(atoms, lengths / factor, strict=True):
        t = np.arange(math.floor(-length / 2), math.floor(length / 2))
        window = np.sin(np.pi * np.arange(len(t)) / len(t)) ** 2
        start = (n_fft - len(t)) // 2
        atom[start : start + len(t)] = window / window.sum() * np.exp(2j * np.pi * Q * t / length)
    spectra = scipy.fft.fft(atoms)[:, : n_fft // 2 + 1]
    for spectrum in spectra:
        sizes = np.sort(abs(spectrum))
        least = sizes[np.searchsorted(np.cumsum(sizes), _SPARSITY * sizes.sum())]
        spectrum[abs(spectrum) < least] = 0
    taps = scipy.fft.fft(spectra, n_fft).T * np.sqrt(lengths / factor) / n_fft
    return np.ascontiguousarray(taps).view(float)


def _resample(y: np.ndarray, size: int, new_size: int, length: int) -> np.ndarray:
    """Change the rate by ``new_size / size``. Swapping the sizes gives the adjoint.

    Only `length` samples are kept: librosa too drops what rings on past the ends.
    """
    if size == new_size:
        return y
    taper = _taper(min(size, new_size) // 2 + 1, y.dtype)
    band = scipy.fft.rfft(y, size, norm="ortho")[..., : len(taper)] * taper
    return scipy.fft.irfft(band, new_size, norm="ortho")[..., :length]


@lru_cache(maxsize=16)
def _taper(n_bins: int, dtype: np.dtype) -> np.ndarray:
    fall = np.interp(np.linspace(0, 1, n_bins), [_PASSBAND, 1], [0, np.pi / 2])
    return (np.cos(fall) ** 2).astype(dtype)
