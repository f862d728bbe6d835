"""Separation that is given neither starting pitches nor the true sources."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from tfpaper import _checks
from tfpaper._blocks import Progress, Tally
from tfpaper._threads import thread_map
from tfpaper.periodic import _kernels
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._model import model, planes
from tfpaper.periodic._search import Search
from tfpaper.periodic._tracking import PASSES, track

_HOP = 0.010  # seconds between frames
_PITCH_WINDOW = 0.064  # seconds
_SPLIT_WINDOW = 0.096  # seconds
_RIDGE = 0.03  # makes coinciding harmonics share their energy instead of cancelling
_BLOCK = 512  # frames split at a time
_MARGIN = 40  # frames beyond a block that its windows and smoothing reach


@dataclass(frozen=True)
class Separation:
    """Sources in order of rising register.

    Attributes
    ----------
    f0
        Pitch in Hz, ``(source, frame)``; NaN where a source is silent or unvoiced.
    times
        Centre of each frame in seconds.
    sources
        Waveforms, ``(source, sample)``. They add up to the input.
    """

    f0: np.ndarray
    times: np.ndarray
    sources: np.ndarray


def separate(
    y: ArrayLike,
    *,
    sr: float,
    n_sources: int = 2,
    fmin: float = 60.0,
    fmax: float = 1000.0,
    progress: Progress | None = None,
) -> Separation:
    """Track the pitches of a mixture of voices or melodic instruments, and separate them.

    This goes beyond the paper, whose estimator is `fit`. It keeps the model (1) and the misfit
    (16), but works in the `Gabor` domain, whose window is short enough for speech at every pitch.

    1. In each frame a beam search proposes sets of up to `n_sources` pitches. Each set is refined
       as by ``fit(step="newton")`` and priced by its misfit and its number of harmonics.
    2. The Viterbi algorithm picks one set per frame and gives its pitches to the sources,
       preferring smooth tracks that stay in their register.
    3. Each source takes its fitted harmonics, and a share of the residual in proportion to its
       power nearby. Where no source has a pitch, the shares are equal.

    Parameters
    ----------
    y
        One channel.
    sr
        Sample rate in Hz.
    n_sources
        Number of sources, from 1 to 4. With 1 this is a pitch tracker.
    fmin, fmax
        Range of the pitches in Hz.
    progress
        Called now and then with the share of the work that is done, from 0 to 1.
    """
    sr = _checks.number("sr", sr, at_least=4000, at_most=384000)
    n_sources = _checks.integer("n_sources", n_sources, at_most=4)
    fmax = _checks.number("fmax", fmax, above=40, at_most=min(sr / 2, 5000))
    fmin = _checks.number("fmin", fmin, at_least=40, below=fmax)
    y = _checks.signal(y, mono=True, min_length=round(1.6 * _SPLIT_WINDOW * sr))
    hop = round(_HOP * sr)
    per_frame = 2e4 + 1500 * n_sources * math.factorial(n_sources)
    _checks.memory(110 * len(y) + per_frame * len(y) / hop, "this separation")

    peak = float(np.abs(y).max()) or 1.0
    y = y / peak
    short, long = (
        Gabor(sr=sr, frame_length=round(window * sr), hop_length=hop)
        for window in (_PITCH_WINDOW, _SPLIT_WINDOW)
    )
    tally = Tally(progress, PASSES * (1 + len(y) // hop) + 1)
    f0 = track(Search(short.forward(y.astype(np.float32)), short, fmin, fmax, tally), n_sources)

    def block(first: int) -> np.ndarray:
        start, stop = max(first - _MARGIN, 0), first + _BLOCK + _MARGIN
        parts = _split(y[start * hop : stop * hop], f0[:, start : stop + 1], long, fmin)
        return parts[:, (first - start) * hop :][:, : _BLOCK * hop]

    sources = peak * np.hstack(thread_map(block, range(0, f0.shape[1], _BLOCK)))
    tally.add(1)
    times = np.arange(f0.shape[1]) * hop / sr
    return Separation(f0.astype(y.dtype), times.astype(y.dtype), sources)


def _split(y: np.ndarray, f0: np.ndarray, gabor: Gabor, fmin: float) -> np.ndarray:
    """Waveforms of the sources whose pitches are known."""
    X = gabor.forward(y)
    axis = Axis.of(gabor, math.ceil(8000 / fmin))
    omega = np.ascontiguousarray(axis.omega(f0).T)
    n_frames = len(omega)
    B = np.zeros((*omega.shape, len(axis.slope), 2))
    _kernels.newton_steps(
        *(planes(X), np.ones(X.T.shape), np.arange(n_frames), omega, axis.bumps(4.0), _RIDGE, 0.0),
        *(B, np.empty((0, 2, 0)), np.empty((n_frames, 1))),
    )
    harmonics = model(f0, B.view(np.complex128)[..., 0].transpose(1, 2, 0).astype(X.dtype), gabor)
    power = np.abs(harmonics) ** 2
    share = gaussian_filter(power, (0, 2, 1)) + 0.03 * gaussian_filter(power, (0, 15, 6)) + 1e-9
    share /= share.sum(0)
    return gabor.inverse(harmonics + share * (X - harmonics.sum(0)), length=len(y))
