from types import SimpleNamespace

import librosa
import numpy as np
import pytest

from tests.reference import phase as reference
from tests.signals import AWKWARD, tone
from tfpaper import datasets, phase
from tfpaper.transforms import CQT, STFT, Wavelet

METHODS = ["gla", "fgla", "admm", "sdca"]
N, SMALL = 500, STFT(64, 32)
M = abs(SMALL.forward(np.random.default_rng(1).standard_normal(N)))
START = np.angle(SMALL.forward(np.random.default_rng(2).standard_normal(N)))
LITERAL = (
    reference.TwoSided(64, 32, N),
    reference.mirror(M),
    reference.mirror(M * np.exp(1j * START)),
)


def recover(**options):
    return phase.recover(M, SMALL, **{"n_iter": 12, "length": N, "initial_phase": START} | options)


@pytest.mark.parametrize(("method", "momentum"), [("gla", 0), ("fgla", 0.99)])
def test_gla_is_equation_1_and_librosa(method, momentum):
    np.testing.assert_allclose(
        recover(method=method).y, reference.gla(*LITERAL, 12, momentum), atol=1e-8
    )
    theirs = librosa.griffinlim(M, n_iter=12, hop_length=32, length=N, momentum=momentum, init=None)
    np.testing.assert_allclose(recover(method=method, initial_phase=0 * M).y, theirs, atol=1e-4)


def test_admm_is_equation_5():
    expected = reference.admm(*LITERAL, 12, 0.2)
    np.testing.assert_allclose(recover(method="admm", rho=0.2).y, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("partition", "blocks"), [("frequency", (1, 33)), ("frame", (16, 1)), ("full", (16, 33))]
)
def test_sdca_is_equation_11(partition, blocks):
    rng, options = np.random.default_rng(0), {"rho": 0.1, "eta": 70, "gamma": 0.9, "phi": 0.6}
    draws = [np.broadcast_to(rng.random(blocks, np.float32).T, M.shape) for _ in range(12)]
    expected = reference.sdca(*LITERAL, [reference.mirror(d) < 0.6 for d in draws], **options)
    np.testing.assert_allclose(recover(partition=partition, **options).y, expected, atol=1e-8)


def test_gla_never_rises_and_history_matches_the_callback():
    seen = {}
    result = recover(method="gla", record_every=1, callback=seen.__setitem__)
    errors = [phase.error(M, SMALL.forward(y), weights=SMALL.weights) for y in seen.values()]
    assert list(seen) == list(result.history["iteration"]) == list(range(1, 13))
    np.testing.assert_allclose(result.history["error"], errors)
    assert np.all(np.diff(errors) < 0)


def test_sdca_needs_only_forward_and_adjoint():
    bare = SimpleNamespace(forward=SMALL.forward, adjoint=SMALL.adjoint)
    result = phase.recover(M, bare, n_iter=12, length=N, initial_phase=START, eta=70)
    np.testing.assert_allclose(result.y, recover(eta=70).y, atol=1e-8)
    with pytest.raises(ValueError, match="convergence condition"):
        phase.recover(M, bare, length=N, eta=63.9)
    with pytest.raises(ValueError, match="inverse"):
        phase.recover(M, bare, method="gla")


@pytest.mark.parametrize("method", METHODS)
def test_output_scales_with_input(method):
    a, b = (phase.recover(c * M, SMALL, method=method, n_iter=5).y for c in (1, 1e-30))
    np.testing.assert_allclose(a, 1e30 * b, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_signals(method, name):
    y = AWKWARD[name]
    for stft in (STFT(1103, 441), STFT(512, 256), STFT(512, 64)):
        result = phase.recover(abs(stft.forward(y)), stft, method=method, n_iter=30, length=len(y))
        assert result.y.shape == y.shape
        assert result.y.dtype == np.float32
        assert np.isfinite(result.y).all()
        assert result.error < 50


def test_recovers_from_librosas_cqt():
    y = datasets.piano("bundled", duration=2.0).y
    grid = {"sr": 16000, "hop_length": 128, "fmin": 55.0, "n_bins": 168, "bins_per_octave": 24}
    C = abs(librosa.cqt(y, **grid))
    result = phase.recover(C, CQT(**grid), n_iter=300, length=len(y))
    assert phase.error(C, librosa.cqt(result.y, **grid)) < 5


def test_recovers_from_a_wavelet_magnitude():
    y, wavelet = tone(4000), Wavelet(sr=16000, fmin=150, fmax=2000, n_bins=100)
    assert phase.recover(abs(wavelet.forward(y)), wavelet, length=len(y)).error < 10


@pytest.mark.parametrize(
    ("magnitude", "options", "message"),
    [
        (M.T, {}, "transposed"),
        (M + 0j, {}, "complex"),
        (-M, {}, "negative"),
        (M * np.nan, {}, "NaN"),
        (np.stack([M, M]), {}, "one channel"),
        (M, {"length": 900}, "length=900"),
        (M, {"length": 10**12}, "GiB"),
        (M, {"method": "sdac"}, "gla, fgla, admm, sdca"),
        (M, {"method": "gla", "rho": 1}, "no effect"),
        (M, {"eta": 64}, "convergence condition"),
        (M, {"phi": 0}, "phi"),
        (M, {"partition": "rows"}, "frequency, frame, full"),
        (M, {"row_weights": [1]}, "33 positive"),
        (M, {"initial_phase": M.T}, "initial_phase"),
    ],
)
def test_bad_input(magnitude, options, message):
    with pytest.raises(ValueError, match=message):
        phase.recover(magnitude, SMALL, **options)


@pytest.mark.parametrize(("method", "rho"), [("admm", 1.0), ("sdca", 0.001)])
def test_damping_helps_on_a_masked_magnitude(method, rho):
    stft = STFT(1024, 512)
    full = abs(stft.forward(datasets.piano("bundled", duration=1.0).y))
    masked = full * (np.random.default_rng(0).random(full.shape) < 0.8)
    default, damped = (phase.recover(masked, stft, method=method, rho=r) for r in (None, rho))
    assert damped.error < 0.85 * default.error


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("length", "center"), [(26105, True), (26111, True), (26112, False)])
def test_thinly_covered_ends_do_not_click(method, length, center):
    y, stft = datasets.piano("bundled").y[8000:][:length], STFT(1024, 512, center=center)
    y = 0.5 * y / abs(y).max()
    found = phase.recover(abs(stft.forward(y)), stft, method=method, length=length).y
    assert abs(found).max() < 0.75


@pytest.mark.parametrize("method", ["gla", "fgla", "admm"])
def test_a_true_phase_gives_the_signal_to_its_last_sample(method):
    y, stft = np.random.default_rng(0).uniform(-0.5, 0.5, 26105), STFT(1024, 512)
    X = stft.forward(y)
    found = phase.recover(
        abs(X), stft, method=method, length=len(y), n_iter=5, initial_phase=np.angle(X)
    )
    np.testing.assert_allclose(found.y, y, atol=1e-6)
