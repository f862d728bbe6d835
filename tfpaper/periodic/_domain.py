"""The two domains in which a steady harmonic is a Gaussian peak, and where the peaks lie."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.periodic._kernels import Shape
from tfpaper.transforms.stft import STFT
from tfpaper.transforms.wavelet import Wavelet


class Gabor:
    """The STFT with a Gaussian window: the domain of the method that the paper improves on.

    Phase is measured from the centre of each frame. So a steady cosine at ``f`` Hz, whose complex
    amplitude there is ``B``, appears as the peak
    ``B * exp(-(frequencies - f)**2 / (4 * sigma**2))``, which has the same width at every ``f``.

    Parameters
    ----------
    sr : float
        Sample rate in Hz.
    frame_length : int, default 1024
        Effective length of the window in samples, taken as six standard deviations of the
        Gaussian. For a standard deviation of ``d`` samples, pass ``6 * d``.
    hop_length : int, optional
        Samples between frames. The default is an eighth of `frame_length`.

    Attributes
    ----------
    frequencies : numpy.ndarray
        Centre of each channel in Hz.
    sigma : float
        Width of a peak in Hz.

    See Also
    --------
    tfpaper.transforms.Wavelet : The paper's own domain, where a peak's width is fixed in cents.

    References
    ----------
    H. Kameoka et al., IEICE Technical Report EA2006-97, pp. 49-54, 2006 (in Japanese). We know
    it only as reference 2 of the paper cited in `fit`.

    Examples
    --------
    A cosine of amplitude 1 gives a peak of height 1 at its frequency.

    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> gabor = periodic.Gabor(sr=16000)
    >>> y = np.cos(2 * np.pi * 1000 * np.arange(4096) / 16000)
    >>> spectrum = np.abs(gabor.forward(y)[:, 16])
    >>> print(f"{spectrum.max():.2f} at {gabor.frequencies[spectrum.argmax()]:.0f} Hz")
    1.00 at 1000 Hz
    """

    def __init__(
        self, *, sr: float, frame_length: int = 1024, hop_length: int | None = None
    ) -> None:
        self.sr = _checks.number("sr", sr, above=0)
        self.frame_length = _checks.integer(
            "frame_length", frame_length, at_least=16, at_most=2**20
        )
        if hop_length is None:
            hop_length = frame_length // 8
        # A frame holds 4.5 standard deviations to either side, where the window is down to 4e-5.
        n_fft = 2 * scipy.fft.next_fast_len(math.ceil(0.75 * frame_length), real=True)
        deviation = frame_length / 6
        window = np.exp(-0.5 * ((np.arange(n_fft) - n_fft // 2) / deviation) ** 2)
        # The 2 makes up for the half of a cosine that lies at the negative frequency.
        self._stft = STFT(n_fft, hop_length, window=2 * window / window.sum())
        # Moving the origin of time by half a frame turns the sign of every other channel.
        self._signs = np.ones((n_fft // 2 + 1, 1), np.float32)
        self._signs[1::2] = -1
        self.hop_length = self._stft.hop_length
        self.frequencies = np.fft.rfftfreq(n_fft, 1 / sr)
        self.sigma = sr / (2 * math.pi * math.sqrt(2) * deviation)

    def __repr__(self) -> str:
        return (
            f"Gabor(sr={self.sr:g}, frame_length={self.frame_length}, hop_length={self.hop_length})"
        )

    def forward(self, y: ArrayLike) -> np.ndarray:
        """Transform a waveform.

        Parameters
        ----------
        y : array_like
            Real samples, ``(..., sample)``.

        Returns
        -------
        numpy.ndarray
            Complex coefficients, ``(..., frequency, frame)``. Frame ``m`` is centred on sample
            ``m * hop_length``.

        Examples
        --------
        >>> import numpy as np
        >>> from tfpaper import periodic
        >>> periodic.Gabor(sr=16000).forward(np.ones(4096)).shape
        (769, 33)
        """
        return self._stft.forward(y) * self._signs

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """Find the waveform whose transform is nearest to `X`.

        Parameters
        ----------
        X : array_like
            Complex coefficients, ``(..., frequency, frame)``.
        length : int, optional
            Number of samples. By default the waveform ends at the centre of the last frame.

        Returns
        -------
        numpy.ndarray
            Real samples, ``(..., sample)``.

        Examples
        --------
        >>> import numpy as np
        >>> from tfpaper import periodic
        >>> gabor = periodic.Gabor(sr=16000)
        >>> y = np.random.default_rng(0).standard_normal(4000)
        >>> np.allclose(gabor.inverse(gabor.forward(y), length=4000), y)
        True
        """
        X = _checks.rows(np.asarray(X), len(self.frequencies), "X")
        return self._stft.inverse(X * self._signs, length=length)


def check_transform(transform: object) -> None:
    """Refuse a transform in which a harmonic is not a Gaussian peak."""
    if not isinstance(transform, Wavelet | Gabor):
        raise ValueError(f"transform must be a Wavelet or a Gabor, not {transform!r}")


@dataclass(frozen=True)
class Axis:
    """A transform's frequency axis x, counted in channels so that one solver serves both domains.

    For a wavelet x is the logarithm of the frequency, and for Gabor it is the frequency itself.
    """

    logarithmic: bool
    origin: float  # x of the first channel
    dx: float  # from one channel to the next
    sigma: float  # width of a bump, in the units of x
    n_harmonics: int

    @classmethod
    def of(cls, transform: Wavelet | Gabor, n_harmonics: int) -> "Axis":
        check_transform(transform)
        logarithmic = isinstance(transform, Wavelet)
        x = np.log(transform.frequencies) if logarithmic else transform.frequencies
        return cls(
            logarithmic=logarithmic,
            origin=float(x[0]),
            dx=float(x[1] - x[0]),
            sigma=transform.sigma,
            n_harmonics=n_harmonics,
        )

    def omega(self, f0: np.ndarray) -> np.ndarray:
        """Pitches in Hz, as channels."""
        x = f0.astype(np.float64)
        if self.logarithmic:
            x = np.log(x)
        return (x - self.origin) / self.dx

    def hertz(self, omega: np.ndarray) -> np.ndarray:
        """Pitches in channels, as Hz. One that has run away is held within the range of float32."""
        x = self.origin + self.dx * omega
        if self.logarithmic:
            return np.exp(np.clip(x, -80, 80))
        return np.clip(x, 1e-30, 1e30)

    def shape(self, reach: float) -> Shape:
        """The kernels' description of peaks that are cut off at `reach` standard deviations."""
        n = np.arange(1.0, self.n_harmonics + 1)
        if self.logarithmic:  # harmonic n lies log n above the pitch
            slope = np.ones_like(n)
            offset = np.log(n) / self.dx
        else:  # harmonic n lies at n times the pitch
            slope = n
            offset = np.zeros_like(n)
        decay = (self.dx / (2 * self.sigma)) ** 2
        half_width = math.ceil(reach / math.sqrt(2 * decay))
        return Shape(slope=slope, offset=offset, decay=decay, half_width=half_width)
