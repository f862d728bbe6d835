"""Long recordings made from real utterances, and their score. The tuning script uses them too."""

import numpy as np
import soxr
from scipy.signal import fftconvolve

from tfpaper import metrics

FULL_RATE = 16000


def lecture(talkers, seconds):
    """The utterances in turn. They come round again at other speeds, so that nothing repeats."""
    parts = [
        soxr.resample(talker.y, speed * FULL_RATE, FULL_RATE)
        for speed in (1, 1.12, 0.9, 1.06)
        for talker in talkers
    ]
    speech = np.concatenate(parts)
    assert len(speech) >= seconds * FULL_RATE, "too few utterances"
    return speech[: seconds * FULL_RATE]


def in_room(dry, room, sr):
    """The reverberant speech, at the lower rate `sr` to save time."""
    wet = fftconvolve(dry, room.y)[: len(dry)]
    return soxr.resample(wet, FULL_RATE, sr)


def mean_sdr(dry, estimate, sr):
    """The mean SDR of each 20 s of `estimate`, below half its rate `sr`."""
    dry = soxr.resample(soxr.resample(dry, FULL_RATE, sr), sr, FULL_RATE)
    estimate = soxr.resample(estimate, sr, FULL_RATE)
    n_parts = len(dry) // (20 * FULL_RATE)
    pairs = zip(np.split(dry, n_parts), np.split(estimate, n_parts), strict=True)
    return np.mean([metrics.sdr(reference, part) for reference, part in pairs])
