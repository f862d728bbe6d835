import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import AWKWARD, SR, tone
from tfpaper.periodic import reference
from tfpaper.transforms import Wavelet

SMALL = {"sr": SR, "fmin": 150.0, "n_bins": 64, "sigma": 0.05}


def in_band(n=4000):
    return tone(n) * np.hanning(n)


@pytest.mark.parametrize("hop", [1, 16, 100])
def test_forward_equals_the_literal_transform(hop):
    wavelet = Wavelet(**SMALL, fmax=5000.0, hop_length=hop)
    y = np.random.default_rng(0).standard_normal(2000)
    expected = reference.wavelet(y, SR, wavelet.frequencies, 0.05, hop, pad=6000)
    np.testing.assert_allclose(wavelet.forward(y), expected, atol=1e-5)


@given(n=st.integers(1, 900), hop=st.integers(1, 70))
def test_adjoint_is_exact(n, hop):
    rng = np.random.default_rng(n)
    wavelet = Wavelet(**SMALL, hop_length=hop)
    y = rng.standard_normal((2, n))
    W = wavelet.forward(y)
    X = rng.standard_normal(W.shape) + 1j * rng.standard_normal(W.shape)
    assert np.vdot(X, W).real == pytest.approx(np.vdot(wavelet.adjoint(X, length=n), y))


def test_theorem_1():
    wavelet, y = Wavelet(sr=SR), in_band()
    dx = np.log(wavelet.frequencies[1] / wavelet.frequencies[0])
    energy = np.sum(np.abs(wavelet.forward(y)) ** 2) * dx * wavelet.hop_length
    assert energy / (np.sqrt(2 * np.pi) * 0.02) == pytest.approx(2 * np.sum(y**2), rel=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("hop", [None, 16])
def test_inverse_restores_what_lies_in_the_band(dtype, hop):
    wavelet = Wavelet(**SMALL, hop_length=hop)
    high = np.cos(2 * np.pi * 7000 * np.arange(4000) / SR) * np.hanning(4000)
    y = np.stack([in_band(), high]).astype(dtype)
    restored = wavelet.inverse(wavelet.forward(y), length=4000)
    assert restored.dtype == dtype
    np.testing.assert_allclose(restored, y, atol=2e-4)


@pytest.mark.parametrize("name", AWKWARD)
def test_inverse_of_awkward_signals_has_the_same_transform(name):
    wavelet, y = Wavelet(**SMALL), AWKWARD[name]
    W = wavelet.forward(y)
    restored = wavelet.inverse(W, length=len(y))
    assert restored.shape == y.shape
    assert np.linalg.norm(wavelet.forward(restored) - W) <= 0.01 * np.linalg.norm(W)


def test_bad_input_names_its_cause():
    wavelet = Wavelet(**SMALL, hop_length=128)
    W = wavelet.forward(in_band())
    for message, call in {
        "hop_length=128 leaves gaps": lambda: wavelet.inverse(W),
        "transposed": lambda: wavelet.adjoint(W.T),
        "gives 8 frames": lambda: wavelet.adjoint(W, length=1000),
        "NaN": lambda: wavelet.forward([0.0, np.nan]),
        "gaps between channels": lambda: Wavelet(sr=SR, n_bins=20),
        "fmax must be": lambda: Wavelet(sr=SR, fmax=9000),
        "GiB": lambda: Wavelet(sr=SR, hop_length=1).forward(np.zeros(10**7)),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
