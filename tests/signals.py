"""Ordinary but awkward signals, at 16 kHz, that every method must take."""

import numpy as np

SR = 16000


def tone(n=12345):
    t = np.arange(n) / SR
    return sum(0.3 / k * np.sin(2 * np.pi * 220 * k * t + k) for k in range(1, 6))


def _band_limited():
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(12345))
    spectrum[len(spectrum) // 4 :] = 0
    return 0.1 * np.fft.irfft(spectrum, 12345)


AWKWARD = {
    name: np.asarray(y, np.float32)
    for name, y in {
        "zeros": np.zeros(12345),
        "click": np.arange(12345) == 6000,
        "gap": np.concatenate([tone(4000), np.zeros(SR // 2), tone(4001)]),
        "offset": tone() + 0.5,
        "faint": 1e-6 * tone(),
        "loud": 32768 * tone(),
        "band-limited": _band_limited(),
    }.items()
}
