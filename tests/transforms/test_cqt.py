import librosa
import numpy as np
import pytest

from tfpaper.transforms import CQT

SETTINGS = [
    {"sr": 16000, "hop_length": 128, "fmin": 55.0, "n_bins": 168, "bins_per_octave": 24},
    {"sr": 22050},
    {"sr": 16000, "hop_length": 100, "fmin": 220.0, "n_bins": 50},
    {"sr": 44100, "hop_length": 256, "fmin": 110.0, "n_bins": 36},
]


@pytest.mark.parametrize("settings", SETTINGS)
def test_follows_librosa(settings):
    y = np.random.default_rng(0).standard_normal(40001).astype(np.float32)
    ours, theirs = CQT(**settings).forward(y), librosa.cqt(y, **settings)
    assert ours.dtype == np.complex64
    assert np.linalg.norm(abs(ours) - abs(theirs)) < 0.01 * np.linalg.norm(theirs)
    # Near Nyquist, librosa 1.x halves the rate an octave later than 0.11, which we follow.
    limit = 0.01 if librosa.__version__ < "1" else 0.015
    assert np.linalg.norm(ours - theirs) < limit * np.linalg.norm(theirs)


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("length", [300, 9001])
def test_adjoint_is_exact(settings, length):
    rng, cqt = np.random.default_rng(0), CQT(**settings)
    y = rng.standard_normal((2, length))
    Y = cqt.forward(y)
    X = rng.standard_normal(Y.shape) + 1j * rng.standard_normal(Y.shape)
    assert np.vdot(X, Y).real == pytest.approx(np.vdot(cqt.adjoint(X, length=length), y), rel=1e-9)


def test_refuses_bins_past_nyquist_and_a_wrong_length():
    with pytest.raises(ValueError, match="Nyquist"):
        CQT(sr=8000, n_bins=96)
    with pytest.raises(ValueError, match="frames"):
        CQT(sr=22050).adjoint(np.zeros((84, 5)), length=22050)
