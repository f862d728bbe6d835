"""Framing and overlap-add, for the transforms and for solvers that repeat them many times."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from tfpaper._jit import kernel

_THIN = 0.1  # of the least cover inside a signal


@kernel
def cut_frames(y: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray, left: int) -> None:
    """Write the windowed frames of `y` into the rows of `frames`, from column `left`."""
    for t in range(len(frames)):
        part, frame = y[t * hop + left :], frames[t][left:]
        for i in range(len(window)):
            frame[i] = part[i] * window[i]


@kernel
def add_frames(y: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray, left: int) -> None:
    """The adjoint of `cut_frames`, added to `y`."""
    for t in range(len(frames)):
        part, frame = y[t * hop + left :], frames[t][left:]
        for i in range(len(window)):
            part[i] += frame[i] * window[i]


class Framing:
    """An `STFT` fixed to one length and precision, on ``(time, frequency)`` arrays, unchecked.

    About `block` samples are transformed at a time, so that the frames stay in cache.
    """

    def __init__(
        self, stft: Any, length: int, dtype: np.dtype, n_frames: int = 0, block: int = 2**17
    ) -> None:
        self.stft, self.dtype = stft, dtype
        n_fft, hop, pad = stft.n_fft, stft.hop_length, stft.n_fft // 2 * bool(stft.center)
        self.n_frames = n_frames or 1 + (length + 2 * pad - n_fft) // hop
        self.size = max(pad + length, (self.n_frames - 1) * hop + n_fft)
        self.inside = slice(pad, pad + length)
        self._left = (n_fft - stft.win_length) // 2
        self._window = stft.window[self._left :][: stft.win_length].astype(dtype)
        step = max(min(block // n_fft, self.n_frames), 4)
        self.blocks = [
            slice(t, min(t + step, self.n_frames)) for t in range(0, self.n_frames, step)
        ]
        self._frames = np.zeros((step, n_fft), dtype)

    def padded(self, y: np.ndarray | float = 0.0) -> np.ndarray:
        """`y` with zeros out to the ends of the first and last frames."""
        padded = np.zeros(self.size, self.dtype)
        padded[self.inside] = y
        return padded

    def spectra(self, padded: np.ndarray, block: slice) -> np.ndarray:
        """One block of the transform."""
        hop, frames = self.stft.hop_length, self._frames[: block.stop - block.start]
        cut_frames(padded[block.start * hop :], self._window, hop, frames, self._left)
        return scipy.fft.rfft(frames)

    def add(self, padded: np.ndarray, block: slice, spectra: np.ndarray) -> None:
        """Add one block's share of the adjoint."""
        self._add(padded, block, scipy.fft.irfft(spectra, self.stft.n_fft, norm="forward"))

    def _add(self, padded: np.ndarray, block: slice, frames: np.ndarray) -> None:
        hop = self.stft.hop_length
        add_frames(padded[block.start * hop :], self._window, hop, frames, self._left)

    def forward(self, y: np.ndarray) -> np.ndarray:
        """S, in a new array."""
        X = np.empty((self.n_frames, self.stft.n_bins), np.result_type(self.dtype, np.complex64))
        padded = self.padded(y)
        for block in self.blocks:
            X[block] = self.spectra(padded, block)
        return X

    def adjoint(self, X: np.ndarray) -> np.ndarray:
        """Sᴴ of the two-sided spectrum that `X` is half of."""
        y = np.zeros(self.size, self.dtype)
        for block in self.blocks:
            self.add(y, block, X[block])
        return y[self.inside]

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """(SᴴS)⁻¹Sᴴ. Samples under no window are zero."""
        y = self.adjoint(X)
        y *= self.gain
        return y

    @cached_property
    def cover(self) -> np.ndarray:
        """SᴴS, which is diagonal."""
        windows = np.tile(self.stft.window.astype(self.dtype), (len(self._frames), 1))
        total = self.padded()
        for block in self.blocks:
            self._add(total, block, windows[: block.stop - block.start])
        return self.stft.n_fft * total[self.inside]

    @cached_property
    def gain(self) -> np.ndarray:
        return np.divide(1, self.cover, out=np.zeros_like(self.cover), where=self.cover > 1e-30)

    def limit_ends(self, y: np.ndarray) -> np.ndarray:
        """Hold the samples that windows barely cover to the level of their neighbours, in place.

        There `inverse` divides by nearly zero, which makes a click of any error in a spectrogram.
        """
        for thin, near, fade in self._ends:
            limit = abs(y[near]).max(initial=0) * fade
            y[thin] = np.clip(y[thin], -limit, limit)
        return y

    @cached_property
    def _ends(self) -> list[tuple[slice, slice, np.ndarray]]:
        n, n_fft = len(self.cover), self.stft.n_fft
        share = self.cover / (_THIN * n_fft * self.stft._least_cover)
        first, last = int(np.argmax(share >= 1)), n - int(np.argmax(share[::-1] >= 1))
        ends = [
            (slice(0, first), slice(first, min(first + n_fft, last))),
            (slice(last, n), slice(max(last - n_fft, first), last)),
        ]
        return [(a, b, np.minimum(3 * np.sqrt(share[a]), 1)) for a, b in ends if a.stop > a.start]
