"""The short-time Fourier transform, with librosa's conventions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.transforms._frames import Framing

Window = str | tuple | Callable[[int], ArrayLike] | ArrayLike


class STFT:
    """The STFT of a real signal. ``forward`` equals ``librosa.stft``.

    Parameters
    ----------
    n_fft
        FFT size; there are ``n_fft // 2 + 1`` frequency rows.
    hop_length
        Samples between frames; a quarter of the window by default.
    win_length
        Window length, `n_fft` by default. A shorter window is centred in the frame.
    window
        A name or tuple for ``scipy.signal.get_window``, a function of the length, or the samples.
    center
        Whether frame ``n`` is centred on sample ``n * hop_length``, with zeros beyond the ends.

    Attributes
    ----------
    weights
        How many bins of the two-sided spectrum each row stands for: 1 at DC and Nyquist, else 2.
    norm_squared
        The squared operator norm under those weights.
    """

    def __init__(
        self,
        n_fft: int = 2048,
        hop_length: int | None = None,
        *,
        win_length: int | None = None,
        window: Window = "hann",
        center: bool = True,
    ) -> None:
        self.n_fft = _checks.integer("n_fft", n_fft, at_least=2)
        win_length = n_fft if win_length is None else win_length
        self.win_length = _checks.integer("win_length", win_length, at_least=2, at_most=n_fft)
        hop_length = max(self.win_length // 4, 1) if hop_length is None else hop_length
        self.hop_length = _checks.integer("hop_length", hop_length)
        self.center = center
        left = (n_fft - win_length) // 2
        self.window = np.pad(_window(window, win_length), (left, n_fft - win_length - left))

        self.n_bins = n_fft // 2 + 1
        self.weights = np.where(2 * np.arange(self.n_bins) % n_fft == 0, 1.0, 2.0)
        cover = np.pad(self.window**2, (0, -n_fft % hop_length)).reshape(-1, hop_length).sum(0)
        if cover.min() <= 1e-10 * cover.max():
            raise ValueError(
                f"hop_length={hop_length} leaves gaps between windows of {win_length} samples: "
                f"use a hop of at most {win_length // 2}"
            )
        self.norm_squared, self._least_cover = float(n_fft * cover.max()), cover.min()

    def __repr__(self) -> str:
        return f"STFT(n_fft={self.n_fft}, hop_length={self.hop_length})"

    def forward(self, y: ArrayLike) -> np.ndarray:
        """The spectrogram of ``(..., sample)``, as ``(..., frequency, time)``."""
        y = _checks.signal(y, min_length=self.win_length if self.center else self.n_fft)
        _checks.memory(y.nbytes * self.n_fft / self.hop_length, "this spectrogram")
        return _each(Framing(self, y.shape[-1], y.dtype).forward, y, 1).swapaxes(-1, -2)

    def adjoint(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The adjoint of `forward` on signals of `length` samples, under `weights`."""
        framing, X = self._synthesis(X, length)
        return _each(framing.adjoint, X, 2)

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The signal whose spectrogram is nearest to `X`. Samples under no window are zero."""
        framing, X = self._synthesis(X, length)
        return _each(framing.inverse, X, 2)

    def _synthesis(self, X: ArrayLike, length: int | None) -> tuple[Framing, np.ndarray]:
        X = _checks.rows(np.asarray(X), self.n_bins, "X").swapaxes(-1, -2)
        X, n_frames = X.astype(np.result_type(X, np.complex64), copy=False), X.shape[-2]
        if length is None:
            length = (n_frames - 1) * self.hop_length + (
                self.n_fft % 2 if self.center else self.n_fft
            )
        return Framing(self, _checks.integer("length", length), X.real.dtype, n_frames), X


def check_stft(stft: object) -> STFT:
    """The argument, if it is an `STFT`."""
    if not isinstance(stft, STFT):
        raise ValueError(f"stft must be a tfpaper.transforms.STFT, not {type(stft).__name__}")
    return stft


def _each(function: Callable[[np.ndarray], np.ndarray], A: np.ndarray, ndim: int) -> np.ndarray:
    """Apply a function of the last `ndim` axes to every channel."""
    return function(A) if A.ndim == ndim else np.stack([_each(function, part, ndim) for part in A])


def _window(window: Window, length: int) -> np.ndarray:
    if isinstance(window, str) and window == "hann":  # spares the slow import of scipy.signal
        return np.sin(np.pi * np.arange(length) / length) ** 2
    if isinstance(window, str | tuple):
        from scipy.signal import get_window

        return get_window(window, length)
    samples = _checks.floats(window(length) if callable(window) else window, "window")
    if samples.shape != (length,):
        raise ValueError(f"window has shape {samples.shape}, but win_length is {length}")
    return samples.astype(np.float64)
