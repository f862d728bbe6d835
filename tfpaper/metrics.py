"""Scores of an estimate against a reference, both one channel of the same length.

Ratios are in decibels and lie within ±120 dB, so a perfect or a silent estimate still gives a
number that can be averaged and plotted. A silent reference has no score and raises ValueError.
"""

import threading
import warnings

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks

__all__ = ["sdr", "si_sdr", "snr", "stoi"]

_LIMIT_DB = 120.0
_SDR_TAPS = 512
_FILTERS = threading.Lock()  # `catch_warnings` is not safe in the threads that sweeps run on


def snr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Signal-to-noise ratio, ``10 log10(‖s‖² / ‖s − ŝ‖²)``. A silent estimate scores 0 dB."""
    s, s_hat = _pair(reference, estimate)
    return _ratio_db(s, s - s_hat)


def si_sdr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Scale-invariant SDR: `snr` against the multiple of the reference nearest the estimate.

    Means are not removed. A silent estimate scores −120 dB.
    """
    s, s_hat = _pair(reference, estimate)
    target = s * (s @ s_hat / (s @ s))
    return _ratio_db(target, s_hat - target)


def sdr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """BSS Eval's signal-to-distortion ratio, by ``fast_bss_eval``.

    The reference may pass through any causal filter of 512 taps, so gain, colouring and a short
    delay are forgiven. A silent estimate scores −120 dB.
    """
    s, s_hat = _pair(reference, estimate, min_length=_SDR_TAPS + 1, needs="SDR's 512-tap filter")
    if not s_hat.any():
        return -_LIMIT_DB
    import fast_bss_eval

    # The loading keeps the filter's normal equations solvable for a band-limited reference.
    score = fast_bss_eval.sdr(
        _unit_peak(s)[None],
        _unit_peak(s_hat)[None],
        filter_length=_SDR_TAPS,
        clamp_db=_LIMIT_DB,
        load_diag=1e-13,
    )
    return float(np.clip(score[0], -_LIMIT_DB, _LIMIT_DB))


def stoi(reference: ArrayLike, estimate: ArrayLike, *, sr: int) -> float:
    """Short-time objective intelligibility, by ``pystoi``: 1 at best, near 0 for unrelated sound.

    The reference needs about 0.4 s of sound within 40 dB of its loudest frame, or ValueError is
    raised. A silent estimate scores 0.
    """
    sr = _checks.integer("sr", sr)
    s, s_hat = _pair(reference, estimate, min_length=round(0.4 * sr), needs="STOI")
    if not s_hat.any():
        return 0.0
    import pystoi

    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Not enough STFT frames", RuntimeWarning, "pystoi")
        score = float(pystoi.stoi(_unit_peak(s), _unit_peak(s_hat), sr))
    if score == 1e-5:  # pystoi's signal, with that warning, of too little sound
        raise ValueError("reference holds too little sound: STOI needs about 0.4 s between pauses")
    return score


def _pair(
    reference: ArrayLike, estimate: ArrayLike, *, min_length: int = 1, needs: str = "a score"
) -> tuple[np.ndarray, np.ndarray]:
    s = _checks.signal(reference, name="reference", mono=True, min_length=min_length, needs=needs)
    s_hat = _checks.signal(estimate, name="estimate", mono=True)
    if len(s) != len(s_hat):
        raise ValueError(
            f"reference has {len(s)} samples and estimate has {len(s_hat)}: "
            "cut them to the same length"
        )
    if not s.any():
        raise ValueError("reference is silent, so there is nothing to score against")
    return s.astype(np.float64), s_hat.astype(np.float64)


def _unit_peak(y: np.ndarray) -> np.ndarray:
    """Both libraries add fixed small constants, which would make scores depend on the level."""
    return y / np.abs(y).max()


def _ratio_db(wanted: np.ndarray, error: np.ndarray) -> float:
    if not wanted.any():
        return -_LIMIT_DB
    with np.errstate(divide="ignore"):
        ratio = 10 * np.log10((wanted @ wanted) / (error @ error))
    return float(np.clip(ratio, -_LIMIT_DB, _LIMIT_DB))
