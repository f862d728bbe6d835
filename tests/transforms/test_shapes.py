"""Every entry point reads an array's axes the same way."""

import numpy as np
import pytest
from scipy.signal.windows import hamming

from tests.signals import SR, tone
from tfpaper import convex, metrics, periodic
from tfpaper.transforms import CQT, STFT, Wavelet


@pytest.mark.parametrize("transform", [CQT(sr=SR), STFT(64), Wavelet(sr=SR)], ids=type)
def test_time_on_the_first_axis_is_refused(transform):
    with pytest.raises(ValueError, match="last axis"):
        transform.forward(np.zeros((2000, 2)))


def test_one_row_is_one_channel():
    y = tone()
    assert metrics.snr(y[None], y) == 120
    assert convex.analyze(y[None], stft=STFT(64), n_iter=1).x.shape == STFT(64).forward(y).shape
    np.testing.assert_array_equal(
        periodic.separate(y[None], sr=SR).f0, periodic.separate(y, sr=SR).f0
    )


def test_a_window_may_be_a_function():
    np.testing.assert_array_equal(STFT(64, window=hamming).window, hamming(64))
