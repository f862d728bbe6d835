"""The short-time Fourier transform, with librosa's conventions."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tfpaper import _checks

_BLOCK = 2**16  # samples transformed at a time, so that the frames stay in cache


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
        A name or tuple for ``scipy.signal.get_window``, or the samples themselves.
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
        window: str | tuple | ArrayLike = "hann",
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
        self.norm_squared = float(n_fft * cover.max())

    def __repr__(self) -> str:
        return f"STFT(n_fft={self.n_fft}, hop_length={self.hop_length})"

    @property
    def _pad(self) -> int:
        return self.n_fft // 2 if self.center else 0

    def forward(self, y: ArrayLike) -> np.ndarray:
        """The spectrogram of ``(..., sample)``, as ``(..., frequency, time)``."""
        y = _checks.signal(y, min_length=self.win_length if self.center else self.n_fft)
        padded = np.pad(y, [(0, 0)] * (y.ndim - 1) + [(self._pad, self._pad)])
        frames = sliding_window_view(padded, self.n_fft, axis=-1)[..., :: self.hop_length, :]
        _checks.memory(frames.size * y.itemsize, "this spectrogram")
        window = self.window.astype(y.dtype)
        X = np.empty((*frames.shape[:-1], self.n_bins), np.result_type(y, np.complex64))
        step = max(_BLOCK // self.n_fft, 1)
        for n in range(0, X.shape[-2], step):
            X[..., n : n + step, :] = scipy.fft.rfft(frames[..., n : n + step, :] * window)
        return X.swapaxes(-1, -2)

    def adjoint(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The adjoint of `forward` on signals of `length` samples, under `weights`."""
        X = _checks.rows(np.asarray(X), self.n_bins, "X")
        return self._crop(self._synthesize(X, self.n_fft * self.window), X.shape[-1], length)

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """The signal whose spectrogram is nearest to `X`. Samples under no window are zero."""
        X = _checks.rows(np.asarray(X), self.n_bins, "X")
        y = self._synthesize(X, self.window)
        cover = np.zeros(y.shape[-1], y.dtype)
        squares = (self.window**2).astype(y.dtype)
        self._overlap_add(cover, np.broadcast_to(squares, (X.shape[-1], self.n_fft)), 0)
        np.divide(y, cover, out=y, where=cover > np.finfo(y.dtype).tiny)
        return self._crop(y, X.shape[-1], length)

    def _synthesize(self, X: np.ndarray, window: np.ndarray) -> np.ndarray:
        X = X.swapaxes(-1, -2).astype(np.result_type(X, np.complex64), copy=False)
        n_hops = X.shape[-2] + -(-self.n_fft // self.hop_length)
        y = np.zeros((*X.shape[:-2], n_hops * self.hop_length), X.real.dtype)
        window = window.astype(y.dtype)
        step = max(_BLOCK // self.n_fft, 1)
        for n in range(0, X.shape[-2], step):
            frames = scipy.fft.irfft(X[..., n : n + step, :], self.n_fft)
            frames *= window
            self._overlap_add(y, frames, n)
        return y

    def _overlap_add(self, y: np.ndarray, frames: np.ndarray, first: int) -> None:
        hops = y.reshape(*y.shape[:-1], -1, self.hop_length)
        for n, start in enumerate(range(0, self.n_fft, self.hop_length), first):
            part = frames[..., start : start + self.hop_length]
            hops[..., n : n + part.shape[-2], : part.shape[-1]] += part

    def _crop(self, y: np.ndarray, n_frames: int, length: int | None) -> np.ndarray:
        if length is None:
            length = (n_frames - 1) * self.hop_length + self.n_fft - 2 * self._pad
        y = y[..., self._pad : self._pad + _checks.integer("length", length)]
        if y.shape[-1] < length:
            y = np.pad(y, [(0, 0)] * (y.ndim - 1) + [(0, length - y.shape[-1])])
        return y


def _window(window: str | tuple | ArrayLike, length: int) -> np.ndarray:
    if isinstance(window, str) and window == "hann":  # spares the slow import of scipy.signal
        return np.sin(np.pi * np.arange(length) / length) ** 2
    if isinstance(window, str | tuple):
        from scipy.signal import get_window

        return get_window(window, length)
    samples = _checks.floats(window, "window").astype(np.float64)
    if samples.shape != (length,):
        raise ValueError(f"window has shape {samples.shape}, but win_length is {length}")
    return samples
