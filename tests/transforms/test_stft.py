import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import AWKWARD, tone
from tfpaper.transforms import STFT

SHAPES = [(1024, 256), (1103, 441), (512, 256), (512, 64)]


@pytest.mark.parametrize(("n_fft", "hop"), SHAPES)
@pytest.mark.parametrize("options", [{}, {"win_length": 500, "window": "hamming"}])
def test_forward_equals_librosa(n_fft, hop, options):
    y = np.stack([tone(), tone()[::-1]])
    expected = librosa.stft(y, n_fft=n_fft, hop_length=hop, **options)
    np.testing.assert_allclose(STFT(n_fft, hop, **options).forward(y), expected, atol=1e-9)


@given(st.integers(8, 65), st.integers(2, 8), st.integers(70, 300), st.booleans())
def test_adjoint_identity(n_fft, overlap, length, center):
    stft = STFT(n_fft, n_fft // overlap, center=center)
    rng = np.random.default_rng(length)
    y = rng.standard_normal(length)
    Y = stft.forward(y)
    X = rng.standard_normal(Y.shape) + 1j * rng.standard_normal(Y.shape)
    left = np.sum(stft.weights[:, None] * (Y * X.conj()).real)
    assert left == pytest.approx(y @ stft.adjoint(X, length=length))


@pytest.mark.parametrize(("n_fft", "hop"), SHAPES)
@pytest.mark.parametrize("name", AWKWARD)
def test_perfect_reconstruction(n_fft, hop, name):
    y, stft = AWKWARD[name], STFT(n_fft, hop)
    back = stft.inverse(stft.forward(y), length=len(y))
    assert back.dtype == np.float32
    np.testing.assert_allclose(back, y, atol=2e-5 * abs(y).max())


def test_norm_is_the_largest_eigenvalue():
    stft = STFT(16, 5)
    gram = stft.adjoint(stft.forward(np.eye(80)), length=80)
    assert stft.norm_squared == pytest.approx(np.linalg.eigvalsh(gram)[-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: STFT(512, 512), "leaves gaps"),
        (lambda: STFT(512, 700), "leaves gaps"),
        (lambda: STFT(512).forward(np.zeros(100)), "too short"),
        (lambda: STFT(512).forward(np.zeros((4000, 2))), "last axis"),
        (lambda: STFT(512).forward(np.full(1000, np.nan)), "NaN"),
        (lambda: STFT(512).inverse(np.zeros((40, 257), complex)), "transposed"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
