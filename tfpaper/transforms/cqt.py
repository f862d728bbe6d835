"""The constant-Q transform, with librosa's conventions and an exact adjoint.

Low notes need long filters, which are costly at the full sample rate. So the transform goes down
an octave at a time, and halves the rate as it goes. Within an octave it is one product of matrices:
the signal's frames times that octave's filters. The adjoint takes the same steps backwards.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.transforms._frames import add_frames

_SPARSITY = 0.01  # share of each filter's spectrum that librosa drops
_PASSBAND = 0.92  # of the Nyquist frequency, in an octave at a lower rate
_HANN_BANDWIDTH = 1.5  # in bins of an FFT as long as the window


@dataclass(frozen=True)
class _Octave:
    """The rows of the transform that are computed together, at one sample rate."""

    rows: slice
    factor: int  # the signal's rate is divided by this power of two
    filters: np.ndarray  # (tap, 2 * row): each filter's real part, then its imaginary part

    @property
    def n_taps(self) -> int:
        return len(self.filters)


class CQT:
    """The constant-Q transform of a real signal, with its adjoint.

    Its rows are evenly spaced in pitch. Each is the output of a Hann-windowed complex sinusoid that
    lasts the same number of cycles, Q, so low rows resolve frequency well and high rows time.
    `forward` follows ``librosa.cqt`` to within about 1 %.

    As there, each lower octave is analysed at half the rate while the hop allows it. Here the rate
    is lowered in the Fourier domain, which has an exact adjoint. There is no ``inverse``.

    Parameters
    ----------
    sr : float
        Sample rate in Hz.
    hop_length : int, default 512
        Samples between frames. A multiple of a high power of two is fastest.
    fmin : float, default 32.7
        Centre of the first row in Hz. The default is the note C1.
    n_bins : int, default 84
        The number of frequency rows.
    bins_per_octave : int, default 12
        Rows to the octave.

    Attributes
    ----------
    frequencies : ndarray, shape (n_bins,)
        Centre of each row in Hz.
    row_weights : ndarray, shape (n_bins,)
        One over each filter's length, or over 8/3 hops if that is more. With rows weighted so, the
        transform gives all frequencies nearly the same gain, wherever the filters overlap in time.
        `adjoint` does not apply them.

    Raises
    ------
    ValueError
        If the highest filter reaches past the Nyquist frequency.

    See Also
    --------
    tfpaper.phase.recover : Finds a signal from the magnitude of this transform.

    References
    ----------
    C. Schörkhuber and A. Klapuri, "Constant-Q transform toolbox for music processing", Sound and
    Music Computing Conference, 2010.

    Examples
    --------
    >>> from tfpaper.transforms import CQT
    >>> cqt = CQT(sr=16000, hop_length=256, fmin=110.0, n_bins=48)
    >>> cqt.frequencies[::12].round()
    array([110., 220., 440., 880.])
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

        # librosa's Q is (r² + 1) / (r² − 1), where r is the ratio between neighbouring rows.
        Q = 1 / math.tanh(math.log(2) / bins_per_octave)
        upper_edge = 1 + _HANN_BANDWIDTH / 2 / Q  # of a filter's band, over its centre
        octaves_available = math.log2(sr / 2 / fmin / upper_edge)
        spare_octaves = octaves_available - (n_bins - 1) / bins_per_octave
        if spare_octaves < 0:
            raise ValueError(
                f"n_bins={n_bins} from fmin={fmin:g} reaches past the Nyquist frequency, "
                f"{sr / 2:g} Hz: use fewer bins or a lower fmin"
            )

        self.frequencies = fmin * 2 ** (np.arange(n_bins) / bins_per_octave)
        lengths = Q * sr / self.frequencies
        # Hann windows further apart than 3/8 of their length peak alone, instead of adding up.
        self.row_weights = 1 / np.maximum(lengths, 8 / 3 * hop_length)
        self._octaves = self._plan_octaves(lengths, Q, spare_octaves)

    def __repr__(self) -> str:
        """The call that makes this transform."""
        return (
            f"CQT(sr={self.sr}, hop_length={self.hop_length}, fmin={float(self.frequencies[0])}, "
            f"n_bins={self.n_bins}, bins_per_octave={self.bins_per_octave})"
        )

    def __getstate__(self) -> dict[str, Any]:
        """What a pickle holds: all but the filters, whose layout differs between releases."""
        return {name: value for name, value in vars(self).items() if name != "_octaves"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Build the filters anew, even if an earlier release's pickle holds its own."""
        arguments = {
            name: state[name] for name in ("sr", "hop_length", "n_bins", "bins_per_octave")
        }
        rebuilt = CQT(fmin=state["frequencies"][0], **arguments)
        vars(self).update(state, _octaves=rebuilt._octaves)

    def forward(self, y: ArrayLike) -> np.ndarray:
        """Compute the complex constant-Q transform of a signal.

        Parameters
        ----------
        y : array_like, shape (..., sample)
            A real signal. Leading axes are channels.

        Returns
        -------
        ndarray, shape (..., frequency, time)
            The transform: complex64 if `y` is float32, and otherwise complex128. Frame ``t`` is
            centred on sample ``t * hop_length``.

        Examples
        --------
        A tone two octaves above `fmin` peaks in row 24:

        >>> import numpy as np
        >>> from tfpaper.transforms import CQT
        >>> cqt = CQT(sr=16000, hop_length=256, fmin=110.0, n_bins=48)
        >>> tone = np.sin(2 * np.pi * 440 * np.arange(16000) / 16000)
        >>> X = cqt.forward(tone)
        >>> X.shape
        (48, 63)
        >>> int(abs(X[:, 30]).argmax())
        24
        """
        y = _checks.signal(y)
        channels = y.shape[:-1]
        length = y.shape[-1]
        n_frames = self._count_frames(length)
        size = self._padded_length(n_frames, channels, y.itemsize)
        X = np.empty((*channels, n_frames, self.n_bins), np.result_type(y, np.complex64))

        factor = 1  # by which the rate of y has been divided so far
        for octave in self._octaves:
            y = _resample(
                y,
                size=size // factor,
                new_size=size // octave.factor,
                keep=math.ceil(length / octave.factor),
            )
            factor = octave.factor

            # Half a filter of zeros in front centres each frame on its sample.
            start = octave.n_taps // 2
            padded = np.zeros((*channels, size // factor), y.dtype)
            padded[..., start : start + y.shape[-1]] = y
            hop = self.hop_length // factor
            every_frame = sliding_window_view(padded, octave.n_taps, axis=-1)
            frames = np.ascontiguousarray(every_frame[..., : n_frames * hop : hop, :])

            # A real product is half the work of a complex one. Its columns pair up as complex.
            products = frames @ octave.filters.astype(y.dtype)
            X[..., octave.rows] = products.view(X.dtype)
        return X.swapaxes(-1, -2)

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
        >>> from tfpaper.transforms import CQT
        >>> cqt = CQT(sr=16000, hop_length=256, fmin=110.0, n_bins=48)
        >>> y = np.random.default_rng(0).standard_normal(4000)
        >>> X = cqt.forward(y)
        >>> np.allclose(np.sum(abs(X) ** 2), y @ cqt.adjoint(X, length=len(y)))
        True
        """
        X = _checks.rows(np.asarray(X), self.n_bins, "X")
        time_first = np.ascontiguousarray(X.swapaxes(-1, -2), np.result_type(X, np.complex64))
        channels = X.shape[:-2]

        if length is None:
            length = max((X.shape[-1] - 1) * self.hop_length, 1)
        length = _checks.integer("length", length)
        n_frames = self._count_frames(length)
        size = self._padded_length(n_frames, channels, time_first.real.itemsize)
        if n_frames != X.shape[-1]:
            raise ValueError(f"length={length} gives {n_frames} frames, but X has {X.shape[-1]}")

        if channels:
            return np.stack([self.adjoint(channel, length=length) for channel in X])
        return self._adjoint_of_channel(time_first, length, size)

    def _adjoint_of_channel(self, time_first: np.ndarray, length: int, size: int) -> np.ndarray:
        """The steps of `forward`, each transposed, from the lowest octave up."""
        dtype = time_first.real.dtype
        factor = self._octaves[-1].factor
        y = np.zeros(math.ceil(length / factor), dtype)
        for octave in reversed(self._octaves):
            y = _resample(
                y,
                size=size // factor,
                new_size=size // octave.factor,
                keep=math.ceil(length / octave.factor),
            )
            factor = octave.factor

            frames = time_first[:, octave.rows].view(dtype) @ octave.filters.astype(dtype).T
            padded = np.zeros(size // factor, dtype)
            no_window = np.ones(octave.n_taps, dtype)  # the filters hold their windows already
            add_frames(padded, no_window, self.hop_length // factor, frames, 0)
            start = octave.n_taps // 2
            y += padded[start : start + len(y)]
        return _resample(y, size=size // factor, new_size=size, keep=length)

    def _plan_octaves(self, lengths: np.ndarray, Q: float, spare_octaves: float) -> list[_Octave]:
        """Divide the rows into octaves, highest first, and give each its rate and filters."""
        tops = range(self.n_bins, 0, -self.bins_per_octave)

        # The rate can be halved only while the hop stays a whole number of samples.
        max_halvings = 0
        while self.hop_length % 2 ** (max_halvings + 1) == 0:
            max_halvings += 1

        # Like librosa, lower the rate from the start if even the top octave is far below the
        # Nyquist frequency, but leave one halving for each later octave.
        halvings_to_spare = max_halvings - (len(tops) - 1)
        first_halvings = max(min(math.ceil(spare_octaves) - 2, halvings_to_spare), 0)

        octaves = []
        for index, top in enumerate(tops):
            rows = slice(max(top - self.bins_per_octave, 0), top)
            factor = 2 ** min(first_halvings + index, max_halvings)
            longest = lengths[rows.start] / factor
            _checks.memory(128 * self.bins_per_octave * longest, "the filters")
            octaves.append(_Octave(rows, factor, _filters(lengths[rows] / factor, Q)))
        return octaves

    def _count_frames(self, length: int) -> int:
        """The number of frames, counted as librosa does: at the top octave's rate."""
        factor = self._octaves[0].factor
        return 1 + math.ceil(length / factor) * factor // self.hop_length

    def _padded_length(self, n_frames: int, channels: tuple[int, ...], itemsize: int) -> int:
        """A length whose FFT is fast and at which no filter wraps round, if memory allows it."""
        reach = max(octave.factor * octave.n_taps for octave in self._octaves)
        n_hops = scipy.fft.next_fast_len(n_frames + reach // self.hop_length + 1, real=True)

        # For each hop we hold a frame, a complex column, and some copies of the signal.
        most_taps = max(octave.n_taps for octave in self._octaves)
        numbers_per_hop = most_taps + 2 * self.n_bins + 4 * self.hop_length
        n_bytes = math.prod(channels) * n_hops * numbers_per_hop * itemsize
        _checks.memory(n_bytes, "this constant-Q transform")
        return n_hops * self.hop_length


def _filters(lengths: np.ndarray, Q: float) -> np.ndarray:
    """Filters of Q cycles in `lengths` samples, longest first, laid out as `_Octave.filters`."""
    n_fft = 2 ** math.ceil(math.log2(lengths[0]))
    atoms = np.zeros((len(lengths), n_fft), complex)
    for atom, length in zip(atoms, lengths, strict=True):
        time = np.arange(math.floor(-length / 2), math.floor(length / 2))
        window = np.sin(np.pi * np.arange(len(time)) / len(time)) ** 2
        sinusoid = np.exp(2j * np.pi * Q * time / length)
        start = (n_fft - len(time)) // 2
        atom[start : start + len(time)] = window / window.sum() * sinusoid

    # librosa filters in the Fourier domain. It keeps only the positive frequencies, and of those
    # drops the smallest values. We do the same, so that the two transforms agree.
    spectra = scipy.fft.fft(atoms)[:, : n_fft // 2 + 1]
    for spectrum in spectra:
        ascending = np.sort(abs(spectrum))
        n_dropped = np.searchsorted(np.cumsum(ascending), _SPARSITY * ascending.sum())
        spectrum[abs(spectrum) < ascending[n_dropped]] = 0

    # Multiplying a frame's FFT by a spectrum is the same as multiplying the frame itself by the
    # spectrum's FFT, so no frame needs an FFT. The square root is librosa's scaling.
    taps = scipy.fft.fft(spectra, n_fft).T * np.sqrt(lengths) / n_fft
    return np.ascontiguousarray(taps).view(float)


def _resample(y: np.ndarray, *, size: int, new_size: int, keep: int) -> np.ndarray:
    """Pad `y` to `size` samples and resample it to `new_size`. Swapping them gives the adjoint.

    Only the first `keep` samples are returned: librosa too drops what rings on past the ends.
    """
    if size == new_size:
        return y
    taper = _taper(min(size, new_size) // 2 + 1, y.dtype)
    band = scipy.fft.rfft(y, size, norm="ortho")[..., : len(taper)] * taper
    return scipy.fft.irfft(band, new_size, norm="ortho")[..., :keep]


@lru_cache(maxsize=16)
def _taper(n_bins: int, dtype: np.dtype) -> np.ndarray:
    """A low-pass response: one in the passband, then a smooth fall to zero at the last bin."""
    angle = np.interp(np.linspace(0, 1, n_bins), [_PASSBAND, 1], [0, np.pi / 2])
    return (np.cos(angle) ** 2).astype(dtype)
