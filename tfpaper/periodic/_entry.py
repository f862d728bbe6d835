"""Separation that is given neither initial pitches nor the true sources."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._blocks import Progress, Tally
from tfpaper.periodic._domain import Gabor
from tfpaper.periodic._search import Search
from tfpaper.periodic._split import split
from tfpaper.periodic._tracking import PASSES, track

_HOP = 0.010  # seconds between frames
_PITCH_WINDOW = 0.064  # seconds; short, to follow a moving pitch
_SPLIT_WINDOW = 0.096  # seconds; longer, to tell close harmonics apart


@dataclass(frozen=True)
class Separation:
    """The sources that `separate` found, from the lowest register to the highest.

    Parameters
    ----------
    f0 : numpy.ndarray
        Pitch in Hz, ``(source, frame)``; NaN where a source is silent or unvoiced.
    times : numpy.ndarray
        Centre of each frame in seconds.
    sources : numpy.ndarray
        Waveforms, ``(source, sample)``. They add up to the input.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> y = np.cos(2 * np.pi * 220 * np.arange(8000) / 16000)
    >>> result = periodic.separate(y, sr=16000)
    >>> result.f0.shape, result.times.shape, result.sources.shape
    ((2, 51), (51,), (2, 8000))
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

    A source is known only by the continuity and the register of its pitch. So sources that share
    a register can swap, and two that are an octave apart look like one.

    Parameters
    ----------
    y : array_like
        One channel, at least 154 ms long.
    sr : float
        Sample rate in Hz, from 4000 to 384000.
    n_sources : int, default 2
        Number of sources, from 1 to 4. With 1 this is a pitch tracker.
    fmin : float, default 60
        Lowest pitch in Hz, at least 40.
    fmax : float, default 1000
        Highest pitch in Hz, at most 5000 and at most ``sr / 2``.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Separation
        The waveforms ``.sources``, which add up to `y`, and their pitches ``.f0`` in Hz at
        ``.times``, every 10 ms. The source with the lowest register comes first.

    See Also
    --------
    fit : The paper's own estimator, which refines given pitches.

    Notes
    -----
    This goes beyond the paper. It keeps the paper's model, a Gaussian peak for each harmonic, and
    its squared error. But it works in the `Gabor` domain, whose window is short enough for speech
    at every pitch.

    1. In each frame a beam search proposes sets of up to `n_sources` pitches. Each set is refined
       as by ``fit(step="newton")``, and is penalised for its error and its number of harmonics.
    2. The Viterbi algorithm picks one set in each frame and gives its pitches to the sources,
       preferring smooth tracks that stay in their register.
    3. Each source takes its fitted harmonics, and a share of the residual in proportion to its
       power nearby. Where no source has a pitch, the shares are equal.

    References
    ----------
    K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
    pseudo-periodic signals based on wavelet transform domain formulation and its application to
    source separation" (in Japanese), for the model.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> t = np.arange(8000) / 16000
    >>> y = sum(np.cos(2 * np.pi * n * f * t) / n for f in (200, 317) for n in range(1, 8))
    >>> result = periodic.separate(y, sr=16000)
    >>> result.f0[:, 25].round().tolist()
    [200.0, 317.0]
    >>> low, high = result.sources
    >>> np.allclose(low + high, y)
    True
    """
    sr = _checks.number("sr", sr, at_least=4000, at_most=384000)
    n_sources = _checks.integer("n_sources", n_sources, at_most=4)
    fmax = _checks.number("fmax", fmax, above=40, at_most=min(sr / 2, 5000))
    fmin = _checks.number("fmin", fmin, at_least=40, below=fmax)
    # The longer transform's frame is a little over 1.5 times its effective length.
    y = _checks.signal(y, mono=True, min_length=round(1.6 * _SPLIT_WINDOW * sr))
    hop = round(_HOP * sr)
    n_frames = 1 + len(y) // hop
    # The tracker keeps each set of pitches in every order, hence the factorial.
    bytes_per_frame = 2e4 + 1500 * n_sources * math.factorial(n_sources)
    _checks.memory(110 * len(y) + bytes_per_frame * n_frames, "this separation")

    # At a peak of 1, the small constants that guard against silence suit any level of input.
    peak = float(np.abs(y).max()) or 1.0
    y = y / peak
    tally = Tally(progress, total=PASSES * n_frames + 1)  # the last unit is the split

    short = Gabor(sr=sr, frame_length=round(_PITCH_WINDOW * sr), hop_length=hop)
    f0 = track(Search(short.forward(y.astype(np.float32)), short, fmin, fmax, tally), n_sources)

    long = Gabor(sr=sr, frame_length=round(_SPLIT_WINDOW * sr), hop_length=hop)
    sources = peak * split(y, f0, long, fmin)
    tally.add(1)

    times = np.arange(n_frames) * hop / sr
    return Separation(f0=f0.astype(y.dtype), times=times.astype(y.dtype), sources=sources)
