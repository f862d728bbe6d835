"""Scores of an estimate against a reference, both one channel of the same length.

Higher is better. The three ratios differ in what they forgive: `snr` nothing, `si_sdr` a change of
level, and `sdr` any short filter. `stoi` predicts how well speech would be understood.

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
_STOI_SECONDS = 0.4
_STOI_FAILED = 1e-5  # what pystoi returns, with a warning, when there is too little sound
_WARNINGS_LOCK = threading.Lock()  # `catch_warnings` is not safe in the threads that sweeps run on


def snr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Signal-to-noise ratio: the reference's energy over that of the error.

    It is ``10 log10(‖s‖² / ‖s − ŝ‖²)``. Every difference counts as error, even one of level.

    Parameters
    ----------
    reference : array_like, shape (n,) or (1, n)
        The true signal s. It must not be silent.
    estimate : array_like, shape (n,) or (1, n)
        The signal ŝ to score, of the same length.

    Returns
    -------
    float
        Decibels, within ±120. A silent estimate scores 0.

    See Also
    --------
    si_sdr : Forgives a change of level.

    Examples
    --------
    An error of a tenth of the amplitude has a hundredth of the energy:

    >>> import numpy as np
    >>> from tfpaper import metrics
    >>> tone = np.sin(0.1 * np.arange(1000))
    >>> round(metrics.snr(tone, 0.9 * tone), 1)
    20.0
    """
    reference, estimate = _checked_pair(reference, estimate)
    return _ratio_db(reference, reference - estimate)


def si_sdr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Scale-invariant signal-to-distortion ratio, which ignores the estimate's level.

    It is ``10 log10(‖αs‖² / ‖αs − ŝ‖²)``, where ``α = ⟨s, ŝ⟩ / ‖s‖²`` makes αs the multiple of the
    reference that is nearest to the estimate. Means are not removed.

    Parameters
    ----------
    reference : array_like, shape (n,) or (1, n)
        The true signal s. It must not be silent.
    estimate : array_like, shape (n,) or (1, n)
        The signal ŝ to score, of the same length.

    Returns
    -------
    float
        Decibels, within ±120. A silent estimate scores −120.

    See Also
    --------
    snr : Counts a change of level as error.
    sdr : Also forgives colouring and a short delay.

    References
    ----------
    J. Le Roux, S. Wisdom, H. Erdogan and J. R. Hershey, "SDR – half-baked or well done?",
    ICASSP, 2019.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import metrics
    >>> time = np.arange(8000) / 8000
    >>> tone = np.sin(2 * np.pi * 440 * time)
    >>> estimate = tone + 0.1 * np.sin(2 * np.pi * 50 * time)
    >>> round(metrics.si_sdr(tone, estimate), 1)
    20.0
    >>> round(metrics.si_sdr(tone, 5 * estimate), 1)
    20.0
    """
    reference, estimate = _checked_pair(reference, estimate)
    scale = (reference @ estimate) / (reference @ reference)
    target = scale * reference
    return _ratio_db(target, estimate - target)


def sdr(reference: ArrayLike, estimate: ArrayLike) -> float:
    """Signal-to-distortion ratio of BSS Eval, computed by ``fast_bss_eval``.

    It is ``10 log10(‖h ∗ s‖² / ‖h ∗ s − ŝ‖²)``, where h is the causal filter of 512 taps that
    brings the reference nearest to the estimate. So level, colouring and a short delay are
    forgiven. The signals need more than 512 samples.

    Parameters
    ----------
    reference : array_like, shape (n,) or (1, n)
        The true signal s. It must not be silent.
    estimate : array_like, shape (n,) or (1, n)
        The signal ŝ to score, of the same length.

    Returns
    -------
    float
        Decibels, within ±120. A silent estimate scores −120.

    See Also
    --------
    si_sdr : Forgives only a change of level.

    References
    ----------
    E. Vincent, R. Gribonval and C. Févotte, "Performance measurement in blind audio source
    separation", IEEE Transactions on Audio, Speech, and Language Processing, 2006.

    Examples
    --------
    A delay of ten samples ruins `si_sdr`, but not this score:

    >>> import numpy as np
    >>> from tfpaper import metrics
    >>> noise = np.random.default_rng(0).standard_normal(4000)
    >>> reference = np.pad(noise, (0, 10))
    >>> delayed = np.pad(noise, (10, 0))
    >>> metrics.si_sdr(reference, delayed) < -20
    True
    >>> metrics.sdr(reference, delayed) > 60
    True
    """
    reference, estimate = _checked_pair(
        reference, estimate, min_length=_SDR_TAPS + 1, needs="SDR's 512-tap filter"
    )
    if not estimate.any():
        return -_LIMIT_DB

    import fast_bss_eval  # here, so that the other scores do not wait for it to load

    scores = fast_bss_eval.sdr(
        _unit_peak(reference)[np.newaxis],
        _unit_peak(estimate)[np.newaxis],
        filter_length=_SDR_TAPS,
        clamp_db=_LIMIT_DB,
        load_diag=1e-13,  # keeps the filter's equations solvable for a band-limited reference
    )
    return float(np.clip(scores[0], -_LIMIT_DB, _LIMIT_DB))


def stoi(reference: ArrayLike, estimate: ArrayLike, *, sr: int) -> float:
    """Short-time objective intelligibility of speech, computed by ``pystoi``.

    It is the mean correlation between the two signals' envelopes, in third-octave bands and over
    stretches of about 0.4 s.

    Parameters
    ----------
    reference : array_like, shape (n,) or (1, n)
        The true signal s. It must not be silent.
    estimate : array_like, shape (n,) or (1, n)
        The signal ŝ to score, of the same length.
    sr : int
        Sample rate in Hz.

    Returns
    -------
    float
        1 at best, and near 0 for unrelated sound. A silent estimate scores 0.

    Raises
    ------
    ValueError
        If the reference has less than about 0.4 s of sound within 40 dB of its loudest frame.

    References
    ----------
    C. H. Taal, R. C. Hendriks, R. Heusdens and J. Jensen, "An algorithm for intelligibility
    prediction of time-frequency weighted noisy speech", IEEE Transactions on Audio, Speech, and
    Language Processing, 2011.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import metrics
    >>> sound = np.random.default_rng(0).standard_normal(16000)
    >>> round(metrics.stoi(sound, 0.5 * sound, sr=16000), 2)
    1.0
    """
    sr = _checks.integer("sr", sr)
    reference, estimate = _checked_pair(
        reference, estimate, min_length=round(_STOI_SECONDS * sr), needs="STOI"
    )
    if not estimate.any():
        return 0.0

    import pystoi  # here, so that the other scores do not wait for it to load

    with _WARNINGS_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Not enough STFT frames", RuntimeWarning, "pystoi")
        score = float(pystoi.stoi(_unit_peak(reference), _unit_peak(estimate), sr))
    if score == _STOI_FAILED:
        raise ValueError("reference holds too little sound: STOI needs about 0.4 s between pauses")
    return score


def _checked_pair(
    reference: ArrayLike, estimate: ArrayLike, *, min_length: int = 1, needs: str = "a score"
) -> tuple[np.ndarray, np.ndarray]:
    """Both signals as float64 vectors of one length. `needs` names what sets `min_length`."""
    reference = _checks.signal(
        reference, name="reference", mono=True, min_length=min_length, needs=needs
    )
    estimate = _checks.signal(estimate, name="estimate", mono=True)
    if len(reference) != len(estimate):
        raise ValueError(
            f"reference has {len(reference)} samples and estimate has {len(estimate)}: "
            "cut them to the same length"
        )
    if not reference.any():
        raise ValueError("reference is silent, so there is nothing to score against")
    return reference.astype(np.float64), estimate.astype(np.float64)


def _unit_peak(y: np.ndarray) -> np.ndarray:
    """`y` scaled to a peak of one.

    Both libraries add fixed small constants, which would make scores depend on the level.
    """
    return y / np.abs(y).max()


def _ratio_db(wanted: np.ndarray, error: np.ndarray) -> float:
    """The ratio of two signals' energies in decibels, within the limits."""
    if not wanted.any():
        return -_LIMIT_DB
    with np.errstate(divide="ignore"):  # no error at all gives infinity, which is then clipped
        ratio = 10 * np.log10((wanted @ wanted) / (error @ error))
    return float(np.clip(ratio, -_LIMIT_DB, _LIMIT_DB))
