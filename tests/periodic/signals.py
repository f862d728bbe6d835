"""Harmonic test signals, and the error of a pitch estimate."""

import numpy as np

from tests.signals import SR


def voice(f0, n=12288, seed=0, sr=SR):
    """Ten harmonics of a steady or moving pitch, with random amplitudes and phases."""
    rng = np.random.default_rng(seed)
    f0 = np.broadcast_to(f0, n)
    phase = 2 * np.pi * np.cumsum(f0) / sr
    harmonics = [k for k in range(1, 11) if k * f0.max() < sr / 2]
    return sum(rng.uniform(0.3, 1) * np.cos(k * phase + rng.uniform(0, 7)) for k in harmonics)


def voices(pitches, **options):
    return np.stack([voice(f0, seed=seed, **options) for seed, f0 in enumerate(pitches)])


def cents(estimate, truth):
    return np.abs(1200 * np.log2(estimate / np.reshape(truth, (len(estimate), -1))))


def snr(reference, estimate):
    return 10 * np.log10((reference**2).sum(-1) / ((reference - estimate) ** 2).sum(-1))
