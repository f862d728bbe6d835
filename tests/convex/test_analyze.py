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
    assert 0 <= result.gap <= 1
    error = stft.inverse(result.x, length=len(y)) - y
    assert abs(error).max() <= 1e-3 * abs(y).max()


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
    a, b = (convex.analyze(k * tone(2001), n_iter=50, stft=SMALL) for k in (1, scale))
    np.testing.assert_allclose(b.x / scale, a.x, atol=1e-6)
    assert b.objective / scale == pytest.approx(a.objective)


def test_balanced_steps_reach_the_tolerance_sooner():
    y = datasets.speech("bundled", duration=0.3, count=1)[0].y
    seen, options = [], {"lam": 0.1, "tol": 0.01, "stft": SMALL}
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


def test_recording_does_not_steer_the_iterates():
    a, b = (convex.analyze(Y, n_iter=50, stft=SMALL, record_every=k) for k in (1, 50))
    np.testing.assert_array_equal(a.x, b.x)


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
