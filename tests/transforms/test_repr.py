"""What a transform prints is the call that makes it."""

import numpy as np
import pytest
from scipy.signal.windows import blackman

from tfpaper import transforms
from tfpaper.transforms import CQT, STFT, Wavelet

TRANSFORMS = {
    "plain": STFT(512),
    "short window": STFT(4096, 64, win_length=512),
    "named window": STFT(512, window="hamming", center=False),
    "window with a parameter": STFT(512, window=("kaiser", 7.5)),
    "window as a function": STFT(65, 8, win_length=32, window=blackman),
    "window as samples": STFT(64, window=np.hanning(64).astype(np.float32)),
    "CQT": CQT(sr=22050),
    "CQT at an odd rate": CQT(sr=44100 / 3.7, hop_length=96, fmin=100 / 3, bins_per_octave=13),
    "wavelet": Wavelet(sr=44100 / 3.7, fmin=1000 / 3, n_bins=64, sigma=1 / 30),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_the_repr_rebuilds_the_transform(name):
    transform = TRANSFORMS[name]
    rebuilt = eval(repr(transform), vars(transforms))
    y = np.random.default_rng(0).standard_normal(5000)
    np.testing.assert_array_equal(rebuilt.forward(y), transform.forward(y))


def test_the_repr_of_an_stft_leaves_out_what_is_usual():
    assert repr(STFT(512)) == "STFT(n_fft=512, hop_length=128)"
