"""Spectrogram in, two spectrograms out."""

import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import AWKWARD
from tfpaper import hpss
from tfpaper.hpss import reference
from tfpaper.transforms import STFT

METHODS = ["smooth", "median", "l1", "lp"]


def spectrogram(*shape, dtype=np.complex64):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return (real + 1j * imaginary).astype(dtype)


def assert_like_librosa(X, **options):
    parts = zip(hpss.decompose(X, **options), librosa.decompose.hpss(X, **options), strict=True)
    # librosa 1.x takes one mask as 1 minus the other, which rounds a small mask by an epsilon.
    rounding = 0 if librosa.__version__ < "1" else np.finfo(X.dtype).eps * abs(X).max()
    for ours, theirs in parts:
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-12 + rounding)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2, 3, 16, 17, 31, (4, 101), [141, 1], 200])
@pytest.mark.parametrize("order", "CF")
def test_the_median_equals_librosa_at_any_size(size, order):
    assert_like_librosa(np.asarray(spectrogram(133, 140), order=order), kernel_size=size)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"power": 1},
        {"power": np.inf},
        {"margin": 2.0},
        {"margin": (1, 3), "mask": True},
        {"mask": True},
        {"mask": True, "power": np.inf},
    ],
    ids=str,
)
def test_the_masks_equal_librosa_with_channels_and_silence(options):
    X = spectrogram(2, 40, 90, dtype=complex)
    X[..., 20:60] = 0
    assert_like_librosa(X, **options)
    assert_like_librosa(np.abs(X).astype(np.float32)[:, ::2, ::-1], **options)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 20), st.integers(0, 99))
def test_the_median_is_the_papers_with_ties_and_past_the_edges(bins, frames, M, seed):
    Y = np.random.default_rng(seed).integers(1, 5, (bins, frames)).astype(float)
    ours, _ = hpss.decompose(Y, kernel_size=2 * M + 1, mask=True)
    np.testing.assert_allclose(ours, reference.median_method(Y, M))


@pytest.mark.parametrize(("method", "norm"), [("smooth", 2), ("l1", 1)])
def test_both_resyntheses_follow_the_paper(method, norm):
    X = spectrogram(6, 9, dtype=complex)
    H, P = reference.minimize(np.abs(X) ** 0.4, (2, 1), 1, [0.01] * 3, norm)
    h, p = (reference.resynthesize(part, X, 0.4) for part in (H, P))
    options = {"method": method, "kernel_size": (5, 3), "gamma": 0.4, "n_iter": 3}
    np.testing.assert_allclose(hpss.decompose(X, resynthesis="direct", **options), (h, p))
    wiener = abs(h) ** 2 / (abs(h) ** 2 + abs(p) ** 2)
    np.testing.assert_allclose(hpss.decompose(X, **options), (wiener * X, (1 - wiener) * X))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n_fft", "hop"), [(1103, 441), (512, 256), (512, 64)])
def test_the_parts_add_up_on_any_stft(method, n_fft, hop):
    stft, y = STFT(n_fft, hop), AWKWARD["gap"]
    parts = hpss.decompose(stft.forward(y), method=method, kernel_size=5)
    np.testing.assert_allclose(sum(stft.inverse(X, length=len(y)) for X in parts), y, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": np.ones(9)}, "frequency, time"),
        ({"X": np.ones(9, complex)}, "frequency, time"),
        ({"X": -np.ones((3, 3))}, "negative"),
        ({"X": np.full((3, 3), np.nan * 1j)}, "NaN"),
        ({"method": "medain"}, "did you mean 'median'.*smooth, median, l1, lp"),
        ({"resynthesis": "wiener"}, "mask, direct"),
        ({"kernel_size": 0}, "kernel_size must be at least 1"),
        ({"kernel_size": 10**9}, "GiB"),
        ({"method": "smooth", "kernel_size": 4}, "odd kernel_size"),
        ({"method": "smooth", "gamma": 0}, "gamma must be above 0"),
        ({"method": "l1", "norm": 0.5}, "norm would have no effect"),
        ({"gamma": 0.5}, "gamma would have no effect"),
        ({"resynthesis": "direct", "power": 2}, "power would have no effect"),
        ({"resynthesis": "direct", "mask": True}, "mask would have no effect"),
        ({"margin": 0.5}, "margin must be at least 1"),
        ({"power": 0}, "power must be above 0"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        hpss.decompose(**{"X": np.ones((3, 3))} | change)
