"""Framing and overlap-add, for the transforms and for solvers that repeat them many times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from tfpaper._jit import kernel

# A sample is barely covered if it has less than this share of the least cover inside a signal.
_THIN = 0.1


@kernel
def cut_frames(y: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray, left: int) -> None:
    """Write the windowed frames of `y` into the rows of `frames`.

    The window begins `left` samples into each frame. Columns outside it are left as they are.
    """
    for t in range(len(frames)):
        # Slicing first leaves the inner loop a plain index, so that it vectorises.
        samples = y[t * hop + left :]
        frame = frames[t][left:]
        for i in range(len(window)):
            frame[i] = samples[i] * window[i]


@kernel
def add_frames(y: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray, left: int) -> None:
    """Window each row of `frames` and add it to its place in `y`: the adjoint of `cut_frames`."""
    for t in range(len(frames)):
        samples = y[t * hop + left :]
        frame = frames[t][left:]
        for i in range(len(window)):
            samples[i] += frame[i] * window[i]


@dataclass(frozen=True)
class _ThinEnd:
    """An end of a signal that the windows barely cover."""

    samples: slice
    neighbours: slice  # the well-covered samples next to them
    fade: np.ndarray  # for each sample, the share of its neighbours' peak that it may reach


class Framing:
    """An `STFT`, written S, fixed to one channel, one length and one precision.

    It is for solvers, so it checks nothing, and its spectrograms are ``(time, frequency)``, which
    keeps each frame together in memory. It works on about `block` samples of frames at a time, so
    that they stay in the processor's cache. A solver can do its own work on each block while it is
    there, by calling `spectra` and `add` itself. It reuses a buffer, so each thread needs its own.

    Attributes
    ----------
    n_frames
        The number of frames: as given, or else as many as `length` samples make.
    size
        The length of the signal once it is padded out to the ends of the first and last frames.
    inside
        Where the signal lies within the padded one.
    blocks
        Slices that divide the frames into blocks.
    """

    def __init__(
        self, stft: Any, length: int, dtype: np.dtype, n_frames: int = 0, block: int = 2**17
    ) -> None:
        self.stft = stft
        self.dtype = dtype
        n_fft = stft.n_fft
        hop = stft.hop_length

        padding = n_fft // 2 if stft.center else 0
        self.n_frames = n_frames or 1 + (length + 2 * padding - n_fft) // hop
        self.size = max(padding + length, (self.n_frames - 1) * hop + n_fft)
        self.inside = slice(padding, padding + length)

        # A window shorter than the frame has zeros on both sides, which need no multiplying.
        self._left = (n_fft - stft.win_length) // 2
        self._window = stft.window[self._left : self._left + stft.win_length].astype(dtype)

        frames_per_block = max(min(block // n_fft, self.n_frames), 4)
        self.blocks = [
            slice(first, min(first + frames_per_block, self.n_frames))
            for first in range(0, self.n_frames, frames_per_block)
        ]
        self._frames = np.zeros((frames_per_block, n_fft), dtype)

    def padded(self, y: np.ndarray | float = 0.0) -> np.ndarray:
        """`y` with zeros out to the ends of the first and last frames."""
        padded = np.zeros(self.size, self.dtype)
        padded[self.inside] = y
        return padded

    def spectra(self, padded: np.ndarray, block: slice) -> np.ndarray:
        """One block of the transform of a padded signal."""
        hop = self.stft.hop_length
        frames = self._frames[: block.stop - block.start]
        cut_frames(padded[block.start * hop :], self._window, hop, frames, self._left)
        return scipy.fft.rfft(frames)

    def add(self, padded: np.ndarray, block: slice, spectra: np.ndarray) -> None:
        """Add one block's share of the adjoint to a padded signal."""
        # The adjoint of the FFT is its inverse without the division by n_fft.
        frames = scipy.fft.irfft(spectra, self.stft.n_fft, norm="forward")
        self._overlap_add(padded, block, frames)

    def _overlap_add(self, padded: np.ndarray, block: slice, frames: np.ndarray) -> None:
        hop = self.stft.hop_length
        add_frames(padded[block.start * hop :], self._window, hop, frames, self._left)

    def forward(self, y: np.ndarray) -> np.ndarray:
        """Sy, in a new array."""
        complex_dtype = np.result_type(self.dtype, np.complex64)
        X = np.empty((self.n_frames, self.stft.n_bins), complex_dtype)
        padded = self.padded(y)
        for block in self.blocks:
            X[block] = self.spectra(padded, block)
        return X

    def adjoint(self, X: np.ndarray) -> np.ndarray:
        """Sᴴ of the two-sided spectrum that `X` is half of."""
        padded = np.zeros(self.size, self.dtype)
        for block in self.blocks:
            self.add(padded, block, X[block])
        return padded[self.inside]

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """(SᴴS)⁻¹SᴴX, the least-squares inverse. Samples under no window are zero."""
        y = self.adjoint(X)
        y *= self.gain
        return y

    @cached_property
    def cover(self) -> np.ndarray:
        """The diagonal matrix SᴴS: n_fft times the sum of the squared windows over each sample."""
        # Overlap-add applies the window, so frames that hold the window come out squared.
        windows = np.tile(self.stft.window.astype(self.dtype), (len(self._frames), 1))
        total = self.padded()
        for block in self.blocks:
            self._overlap_add(total, block, windows[: block.stop - block.start])
        return self.stft.n_fft * total[self.inside]

    @cached_property
    def gain(self) -> np.ndarray:
        """One over `cover`, and zero where no window reaches."""
        covered = self.cover > 1e-30
        return np.divide(1, self.cover, out=np.zeros_like(self.cover), where=covered)

    def limit_ends(self, y: np.ndarray) -> np.ndarray:
        """Hold the samples that windows barely cover to the level of their neighbours, in place.

        There `inverse` divides by nearly zero, which makes a click of any error in a spectrogram.
        """
        for end in self._thin_ends:
            limit = abs(y[end.neighbours]).max(initial=0) * end.fade
            y[end.samples] = np.clip(y[end.samples], -limit, limit)
        return y

    @cached_property
    def _thin_ends(self) -> list[_ThinEnd]:
        length = len(self.cover)
        n_fft = self.stft.n_fft
        share = self.cover / (_THIN * n_fft * self.stft._least_cover)
        well_covered = share >= 1
        start = int(np.argmax(well_covered))
        stop = length - int(np.argmax(well_covered[::-1]))

        def thin_end(samples: slice, neighbours: slice) -> _ThinEnd:
            # The cover is a squared window, so its root falls as the last window does.
            fade = np.minimum(3 * np.sqrt(share[samples]), 1)
            return _ThinEnd(samples, neighbours, fade)

        ends = []
        if start > 0:
            ends.append(thin_end(slice(0, start), slice(start, min(start + n_fft, stop))))
        if stop < length:
            ends.append(thin_end(slice(stop, length), slice(max(stop - n_fft, start), stop)))
        return ends
