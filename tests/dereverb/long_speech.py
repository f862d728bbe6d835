"""Long recordings made from real utterances, and their score. The tuning script uses them too."""

import numpy as np
import soxr
from scipy.signal import fftconvolve

from tfpaper import dereverb, metrics

FULL_RATE = 16000
PART_SECONDS = 20  # of the stretches that are scored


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


def solve(wet, room, sr):
    """With the iterations that `tfpaper apply` uses."""
    return dereverb.dereverberate(wet, sr=sr, rt60=room.rt60, n_iter=150).y


def gain_as_a_whole(dry, room, sr):
    """The mean gain in SDR of the parts, when they are recorded and solved as one signal."""
    wet = in_room(dry, room, sr)
    return mean_sdr(dry, solve(wet, room, sr), sr) - mean_sdr(dry, wet, sr)


def gain_in_parts(dry, room, sr):
    """The same, when each part is a short recording of its own that ends with the room's decay."""
    gains = []
    for part in dry.reshape(-1, PART_SECONDS * FULL_RATE):
        wet = in_room(np.pad(part, (0, FULL_RATE)), room, sr)
        estimate = solve(wet, room, sr)
        scored = slice(PART_SECONDS * sr)
        gains.append(mean_sdr(part, estimate[scored], sr) - mean_sdr(part, wet[scored], sr))
    return np.mean(gains)


def mean_sdr(dry, estimate, sr):
    """The mean SDR of each part of `estimate`, below half its rate `sr`."""
    dry = soxr.resample(soxr.resample(dry, FULL_RATE, sr), sr, FULL_RATE)
    estimate = soxr.resample(estimate, sr, FULL_RATE)
    n_parts = len(dry) // (PART_SECONDS * FULL_RATE)
    pairs = zip(np.split(dry, n_parts), np.split(estimate, n_parts), strict=True)
    return np.mean([metrics.sdr(reference, part) for reference, part in pairs])
