"""Check the options of `dereverberate`, and fill in their defaults. No signal is needed yet."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.dereverb._weights import (
    BLIND_BOUNDS,
    IDEAL_BOUNDS,
    Bounds,
    check_average,
    check_bounds,
    weights,
)
from tfpaper.transforms.stft import STFT, check_stft

WeightFunction = Callable[[np.ndarray], ArrayLike]

_HOP_SECONDS = 0.016
_RT60_SECONDS = 0.6
_AVERAGE_BINS = 3
_PAPER_RHO = 400
_PAPER_ITERATIONS = 1000


@dataclass(frozen=True)
class Weighting:
    """How the weights w of problem (4) are made.

    They start at 1, or from the dry signal if there is one, and stay so unless `renewed`.
    """

    renewed: bool = False  # from the estimate, in the second half of the iterations
    bounds: Bounds = BLIND_BOUNDS
    average: int = 1  # bins that w is averaged over
    function: WeightFunction | None = None  # the caller's, in place of (6) and its average

    def weights(self, magnitude: np.ndarray) -> np.ndarray:
        """The weights for the magnitude of the dry signal, or of its estimate."""
        if self.function is None:
            return weights(magnitude, bounds=self.bounds, average=self.average)
        name = "the result of the weighting function"
        w = _checks.floats(self.function(magnitude), name)
        if w.shape != magnitude.shape:
            raise ValueError(f"{name} has shape {w.shape}, but its argument has {magnitude.shape}")
        if w.min() < 0:
            raise ValueError(f"{name} has negative values")
        return w


@dataclass(frozen=True)
class Settings:
    """The checked options, apart from the weighting."""

    sr: float
    rt60: float
    stft: STFT
    n_taps: int  # M, the length of the response in frames
    n_iter: int
    rho: float
    joint: int
    keep_steady: bool
    pad: bool


def check_settings(
    sr: float,
    *,
    rt60: float | None = None,
    n_iter: int = _PAPER_ITERATIONS,
    rho: float | None = None,
    stft: STFT | None = None,
    joint: int = 1,
    keep_steady: bool = True,
    pad: bool = True,
) -> Settings:
    """The settings that these arguments of `dereverberate` stand for."""
    sr = _checks.number("sr", sr, above=0)
    stft = _default_stft(sr) if stft is None else check_stft(stft)

    if rt60 is None:
        rt60 = _RT60_SECONDS
    rt60 = _checks.number("rt60, in seconds,", rt60, above=0, at_most=20)
    hop_seconds = stft.hop_length / sr
    n_taps = round(rt60 / hop_seconds)
    if n_taps < 2:
        raise ValueError(
            f"rt60={rt60:g} s is under two hops of {hop_seconds:g} s: nothing to remove"
        )

    n_iter = _checks.integer("n_iter", n_iter)
    if rho is None:
        # A smaller ρ shrinks harder, which makes up for having fewer iterations.
        rho = _PAPER_RHO * math.sqrt(n_iter / _PAPER_ITERATIONS)

    return Settings(
        sr=sr,
        rt60=rt60,
        stft=stft,
        n_taps=n_taps,
        n_iter=n_iter,
        rho=_checks.number("rho", rho, above=0),
        joint=_checks.integer("joint", joint, at_most=stft.n_bins),
        keep_steady=_check_switch("keep_steady", keep_steady),
        pad=_check_switch("pad", pad),
    )


def check_weighting(
    weighting: str | WeightFunction,
    *,
    n_iter: int,
    bounds: Bounds | None = None,
    average: int | None = None,
    source: ArrayLike | None = None,
) -> Weighting:
    """The weighting that these arguments stand for. One that would be ignored is refused."""
    if callable(weighting):
        _checks.unused("a function as weighting", bounds=bounds, average=average)
        if source is None:
            _check_time_to_renew(n_iter)
        return Weighting(renewed=source is None, function=weighting)

    _checks.choice("weighting", weighting, ("none", "reweighted", "averaged", "ideal"))
    context = f"weighting={weighting!r}"
    if weighting == "none":
        _checks.unused(context, bounds=bounds, average=average, source=source)
        return Weighting()
    if weighting == "ideal":
        if source is None:
            raise ValueError("ideal weights need the dry signal: pass it as source")
        return Weighting(
            bounds=IDEAL_BOUNDS if bounds is None else check_bounds(bounds),
            average=1 if average is None else check_average(average),
        )

    _checks.unused(context, source=source)
    _check_time_to_renew(n_iter)
    if weighting == "reweighted":
        _checks.unused(context, average=average)
        average = 1
    return Weighting(
        renewed=True,
        bounds=BLIND_BOUNDS if bounds is None else check_bounds(bounds),
        average=_AVERAGE_BINS if average is None else check_average(average),
    )


def _check_time_to_renew(n_iter: int) -> None:
    """Blind weights need one iteration to make an estimate, and one to use it."""
    _checks.integer("n_iter", n_iter, at_least=2)


def _default_stft(sr: float) -> STFT:
    """A Hann window of about 64 ms, at a length whose FFT is fast."""
    hop = max(round(_HOP_SECONDS * sr), 1)
    hop = scipy.fft.next_fast_len(hop, real=True)
    return STFT(4 * hop, hop)


def _check_switch(name: str, value: object) -> bool:
    """Refuse a word such as "no", which Python would take as true."""
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)
