"""`analyze` as a user meets it."""

import dataclasses

import numpy as np
import pytest

from tests.signals import AWKWARD, tone
from tfpaper import convex, datasets
from tfpaper.transforms import STFT

SMALL = STFT(256, 64)
Y = tone(2001).astype(np.float32)
PENALTIES = ["l1", "nuclear", "tv", "harmonic"]
OWN = convex.Penalty(lambda z: abs(z).sum(), lambda z, t: z - z.clip(-t, t))


def assert_represents(result, y, stft):
    assert result.x.dtype == np.complex64
    assert result.sigma.dtype == np.float32
    assert np.isfinite(result.sigma).all()
    assert result.sigma.min() >= 0
    # φ alone is at least the ℓ1 norm, so a lower cost would be a wrong one.
    l1_norm = stft.weights @ abs(result.x).sum(axis=1, dtype=np.float64)
    assert result.objective >= (1 - 1e-4) * l1_norm
    error = stft.inverse(result.x, length=len(y)) - y
    assert abs(error).max() <= 1e-3 * abs(y).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("penalty", [*PENALTIES, OWN])
def test_awkward_signals_are_represented(name, penalty):
    result = convex.analyze(AWKWARD[name], penalty=penalty, n_iter=45, stft=SMALL)
    assert_represents(result, AWKWARD[name], SMALL)


@pytest.mark.parametrize("name", AWKWARD)
def test_basis_pursuit_takes_awkward_signals(name):
    y = AWKWARD[name]
    assert_represents(convex.basis_pursuit(y, n_iter=10, stft=SMALL), y, SMALL)


@pytest.mark.parametrize("stft", [STFT(1103, 441), STFT(256, 128), STFT(256, 32)], ids=repr)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_any_frame_layout(stft, penalty):
    assert_represents(convex.analyze(Y, penalty=penalty, n_iter=30, stft=stft), Y, stft)


@pytest.mark.parametrize("scale", [1e-6, 32768])
def test_the_result_scales_with_the_signal(scale):
    original = convex.analyze(tone(2001), n_iter=50, stft=SMALL)
    scaled = convex.analyze(scale * tone(2001), n_iter=50, stft=SMALL)
    np.testing.assert_allclose(scaled.x / scale, original.x, atol=1e-6)
    np.testing.assert_allclose(scaled.sigma / scale, original.sigma, atol=1e-6)
    assert scaled.objective / scale == pytest.approx(original.objective)


def test_balanced_steps_reach_the_tolerance_sooner():
    y = datasets.speech("bundled", duration=0.3, count=1)[0].y
    options = {"lam": 0.1, "tol": 0.01, "stft": SMALL}
    seen = []
    result = convex.analyze(y, callback=lambda i, x: seen.append(i), **options)
    assert seen == result.history["iteration"].tolist()
    assert result.history["gap"][-2] > 0.01 >= result.gap
    assert convex.analyze(y, steps="fixed", n_iter=seen[-1], **options).gap > 0.01


@pytest.mark.parametrize(
    "option",
    [{"tau": 0.3}, {"mu": 0.1}, {"rho": 1.0}, {"lam": 1}, {"penalty": "l1"}, {"steps": "balanced"}],
)
def test_every_option_matters(option):
    base = {"n_iter": 10, "stft": SMALL, "steps": "fixed"}
    assert not np.allclose(convex.analyze(Y, **base).x, convex.analyze(Y, **base | option).x)


def test_recording_does_not_change_the_iterates():
    often = convex.analyze(Y, n_iter=50, stft=SMALL, record_every=1)
    once = convex.analyze(Y, n_iter=50, stft=SMALL, record_every=50)
    np.testing.assert_array_equal(often.x, once.x)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_iterates_themselves_come_to_give_the_signal_back(penalty):
    """The final projection makes any x exact, so only the residual can show this."""
    result = convex.analyze(Y, penalty=penalty, lam=1, n_iter=600, stft=SMALL, record_every=5)
    assert result.history["residual"][0] > 0.01
    assert result.history["residual"][-1] < 0.001


def test_the_callback_sees_the_coefficients_that_would_be_returned():
    seen = {}
    convex.analyze(Y, n_iter=30, stft=SMALL, record_every=10, callback=seen.__setitem__)
    np.testing.assert_array_equal(seen[20], convex.analyze(Y, n_iter=20, stft=SMALL).x)


@pytest.mark.parametrize("sigma", [np.zeros((129, 32)), np.ones((129, 31))])
def test_fixed_sigma_refuses_zeros_and_other_shapes(sigma):
    with pytest.raises(ValueError, match=r"above zero everywhere, and of shape \(129, 32\)"):
        convex.fixed_sigma(Y, sigma, stft=SMALL)


@pytest.mark.parametrize(
    "options,message",
    [
        ({"penalty": "nucular"}, "did you mean 'nuclear'.*l1, nuclear, tv, harmonic"),
        ({"tau": 1.0}, "convergence condition"),
        ({"rho": 2}, "below 2"),
        ({"lam": -1}, "lam must be at least 0"),
        ({"tol": 0}, "tol must be above 0"),
        ({"n_iter": 0}, "n_iter"),
        ({"steps": "balanced", "mu": 0.1}, "no effect"),
        ({"y": Y[:100]}, "too short"),
        ({"y": np.stack([Y, Y])}, "one channel"),
        ({"y": Y * np.nan}, "NaN"),
        ({"y": np.zeros(16000 * 3600, np.float32)}, "GiB"),
        ({"stft": STFT(256, 64, center=False)}, "no window covers"),
        ({"penalty": dataclasses.replace(OWN, operator=np.negative)}, "not the transpose"),
        ({"penalty": dataclasses.replace(OWN, norm_squared=0.5)}, "norm_squared"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        convex.analyze(**{"y": Y} | options)


def test_a_huge_total_variation_penalty_is_certified_to_leave_the_plain_transform():
    result = convex.analyze(Y, lam=1e4, stft=SMALL, tol=0.01)
    assert result.gap <= 0.01
    np.testing.assert_allclose(result.x, SMALL.forward(Y), atol=1e-4)
