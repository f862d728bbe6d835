"""The two domains in which a steady harmonic is a Gaussian bump, and where the bumps lie."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.transforms.stft import STFT
from tfpaper.transforms.wavelet import Wavelet


class Gabor:
    """The STFT with a Gaussian window: the domain of the paper's baseline [2].

    Phase is measured from the centre of each frame, so a steady cosine of complex amplitude ``B``
    at ``f`` is the bump ``B * exp(-(frequencies - f)**2 / (4 * sigma**2))``.

    Parameters
    ----------
    sr
        Sample rate in Hz.
    frame_length
        Effective length of the window in samples, taken as six standard deviations.
    hop_length
        Samples between frames; an eighth of `frame_length` by default.

    Attributes
    ----------
    frequencies
        Centre of each channel in Hz.
    sigma
        Width of a bump in Hz.
    """

    def __init__(
        self, *, sr: float, frame_length: int = 1024, hop_length: int | None = None
    ) -> None:
        self.sr = _checks.number("sr", sr, above=0)
        self.frame_length = _checks.integer(
            "frame_length", frame_length, at_least=16, at_most=2**20
        )
        n_fft = 2 * scipy.fft.next_fast_len(math.ceil(0.75 * frame_length), real=True)
        deviation = frame_length / 6
        window = np.exp(-0.5 * ((np.arange(n_fft) - n_fft // 2) / deviation) ** 2)
        hop_length = frame_length // 8 if hop_length is None else hop_length
        self._stft = STFT(n_fft, hop_length, window=2 * window / window.sum())
        self._signs = (1 - 2 * (np.arange(n_fft // 2 + 1) % 2)).astype(np.float32)[:, None]
        self.hop_length = self._stft.hop_length
        self.frequencies = np.fft.rfftfreq(n_fft, 1 / sr)
        self.sigma = sr / (2 * math.pi * math.sqrt(2) * deviation)

    def __repr__(self) -> str:
        return (
            f"Gabor(sr={self.sr:g}, frame_length={self.frame_length}, hop_length={self.hop_length})"
        )

    def forward(self, y: ArrayLike) -> np.ndarray:
        """The transform of ``(..., sample)``, as ``(..., frequency, time)``."""
        return self._stft.forward(y) * self._signs

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The signal whose transform is nearest to `X`."""
        X = _checks.rows(np.asarray(X), len(self.frequencies), "X")
        return self._stft.inverse(X * self._signs, length=length)


@dataclass(frozen=True)
class Axis:
    """A transform's frequency axis, counted in channels so that one solver serves both domains.

    Harmonic n of the pitch ``omega`` is the bump ``exp(-decay * (channel - centre)**2)`` with
    ``centre = slope[n] * omega + offset[n]``.
    """

    logarithmic: bool
    origin: float
    dx: float
    decay: float
    slope: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, transform: Wavelet | Gabor, n_harmonics: int) -> "Axis":
        if not isinstance(transform, Wavelet | Gabor):
            raise ValueError(f"transform must be a Wavelet or a Gabor, not {transform!r}")
        n = np.arange(1.0, n_harmonics + 1)
        logarithmic = isinstance(transform, Wavelet)
        x = np.log(transform.frequencies) if logarithmic else transform.frequencies
        dx = float(x[1] - x[0])
        slope, offset = (np.ones_like(n), np.log(n) / dx) if logarithmic else (n, np.zeros_like(n))
        return cls(logarithmic, x[0], dx, (dx / (2 * transform.sigma)) ** 2, slope, offset)

    def omega(self, f0: np.ndarray) -> np.ndarray:
        """Pitches in Hz, as channels."""
        f0 = f0.astype(np.float64)
        return ((np.log(f0) if self.logarithmic else f0) - self.origin) / self.dx

    def hertz(self, omega: np.ndarray) -> np.ndarray:
        """Pitches in channels, as Hz. One that has run away is held within the range of float32."""
        x = self.origin + self.dx * omega
        return np.exp(np.clip(x, -80, 80)) if self.logarithmic else np.clip(x, 1e-30, 1e30)

    def bumps(self, reach: float) -> tuple[np.ndarray, np.ndarray, float, int]:
        """The kernels' description of bumps cut off at `reach` standard deviations."""
        return self.slope, self.offset, self.decay, math.ceil(reach / math.sqrt(2 * self.decay))
