import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.periodic.signals import cents, snr, voices
from tests.signals import AWKWARD, SR
from tfpaper import periodic, use_threads
from tfpaper.periodic import _recursion, reference
from tfpaper.transforms import Wavelet

WAVELET = Wavelet(sr=SR, hop_length=128)
GABOR = periodic.Gabor(sr=SR)
STEPS = ["literal", "safeguarded", "newton"]
both = pytest.mark.parametrize("transform", [WAVELET, GABOR], ids=["wavelet", "gabor"])


def middle(transform, pitches, noise=0.0):
    """Three frames from the middle of a steady mixture."""
    y = voices(pitches).sum(0) + noise * np.random.default_rng(0).standard_normal(12288)
    return transform.forward(y)[:, 47:50]


@both
@pytest.mark.parametrize("pitches", [(62, 105), (400, 423), (795, 847), (150, 220, 333)])
def test_equals_the_literal_reading(transform, pitches):
    W = middle(transform, pitches, noise=0.5)
    start = np.outer(pitches, [0.99, 1.004, 1.02])
    warp = np.log if transform is WAVELET else np.asarray
    Omega, B, objective = reference.fit(
        W, warp(transform.frequencies), warp(start), transform.sigma, 10, 40, transform is GABOR
    )
    result = periodic.fit(W, transform, start, n_iter=40)
    np.testing.assert_allclose(warp(result.f0), Omega, rtol=1e-7)
    np.testing.assert_allclose(result.amplitudes, B, atol=1e-6)
    np.testing.assert_allclose(result.history["objective"], objective, rtol=1e-6)


@pytest.mark.parametrize("sigma", [0.02, 0.03])
def test_the_misprint_equals_its_literal_reading(sigma):
    wavelet = Wavelet(sr=SR, hop_length=128, sigma=sigma)
    W = middle(wavelet, (200, 317))
    start = np.outer((200, 317), [0.99, 1.004, 1.02])
    Omega, B, objective = reference.fit(
        W, np.log(wavelet.frequencies), np.log(start), sigma, 10, 20, misprint=True
    )
    result = periodic.fit(W, wavelet, start, n_iter=20, step="misprint")
    np.testing.assert_allclose(np.log(result.f0), Omega, rtol=1e-7)
    np.testing.assert_allclose(result.amplitudes, B, atol=1e-5 * abs(B).max())
    np.testing.assert_allclose(result.history["objective"], objective, rtol=1e-5)


def test_divergence_is_reported():
    wavelet = Wavelet(sr=SR, hop_length=128, sigma=0.1)
    W = middle(wavelet, (200, 317)).astype(np.complex64)
    with pytest.raises(ValueError, match="diverged"):
        periodic.fit(W, wavelet, [200, 317], step="misprint")


def test_the_safeguard_stops_a_step_that_overshoots():
    # This spectrum changes sign under the bump, so half of the weights of (32) are negative.
    distance = np.log(WAVELET.frequencies / 400) / WAVELET.sigma
    W = ((0.1 + distance) * np.exp(-(distance**2) / 4)).astype(complex)[:, None]
    at_start = np.sum(abs(W) ** 2) * np.diff(np.log(WAVELET.frequencies))[0]
    literal = periodic.fit(W, WAVELET, [400], n_harmonics=1, n_iter=1)
    guarded = periodic.fit(W, WAVELET, [400], n_harmonics=1, n_iter=1, step="safeguarded")
    assert guarded.history["objective"][0] < at_start < literal.history["objective"][0]


@both
@pytest.mark.parametrize("step", STEPS[1:])
@given(seed=st.integers(0, 1000))
@example(seed=50)  # few seeds make the literal step rise; these two do, with the wavelet
@example(seed=244)
def test_guarded_steps_never_raise_the_objective(transform, step, seed):
    rng = np.random.default_rng(seed)
    W = transform.forward(rng.standard_normal(2000))[:, 8:9]
    result = periodic.fit(W, transform, rng.uniform(61, 900, 2), step=step, n_iter=60)
    objective = result.history["objective"]
    assert np.diff(objective).max() <= 1e-9 * objective[0]


@both
@pytest.mark.parametrize("step", STEPS)
def test_history_is_the_misfit_of_the_model(transform, step):
    W = middle(transform, (200, 290), noise=1.0)
    result = periodic.fit(W, transform, [202, 288], step=step, n_iter=7)
    dx = np.diff(np.log(WAVELET.frequencies) if transform is WAVELET else GABOR.frequencies)[0]
    rest = W - periodic.model(result.f0, result.amplitudes, transform).sum(0)
    assert result.history["objective"][-1] == pytest.approx(np.sum(abs(rest) ** 2) * dx, rel=1e-3)


@both
@pytest.mark.parametrize("pitches", [(100, 105), (400, 423), (790, 847)])
def test_newton_recovers_close_pitches(transform, pitches):
    start = np.multiply(pitches, [0.995, 1.005])
    result = periodic.fit(middle(transform, pitches), transform, start, step="newton", n_iter=12)
    assert cents(result.f0, pitches).max() < 0.1


@both
def test_literal_step_recovers_distant_pitches(transform):
    result = periodic.fit(middle(transform, (200, 317)), transform, [203, 313], n_iter=400)
    assert cents(result.f0, (200, 317)).max() < 2


@both
@given(gain=st.sampled_from([1e-6, 0.3, 32768.0]), step=st.sampled_from(STEPS))
def test_output_scales_with_input(transform, gain, step):
    W = middle(transform, (200, 317))
    one = periodic.fit(W, transform, [203, 313], step=step)
    other = periodic.fit(gain * W, transform, [203, 313], step=step)
    np.testing.assert_allclose(other.f0, one.f0, rtol=1e-6)
    np.testing.assert_allclose(other.amplitudes / gain, one.amplitudes, atol=1e-4)


@pytest.mark.parametrize("step", STEPS)
def test_a_callback_leaves_the_result_alone(step):
    W = middle(GABOR, (200, 317))
    seen = {}
    plain = periodic.fit(W, GABOR, [203, 313], n_iter=3, step=step)
    watched = periodic.fit(W, GABOR, [203, 313], n_iter=3, step=step, callback=seen.__setitem__)
    assert list(seen) == [1, 2, 3]
    assert not np.array_equal(seen[1], seen[3])
    np.testing.assert_allclose(seen[3], plain.f0)
    np.testing.assert_allclose(watched.history["objective"], plain.history["objective"])


@pytest.mark.parametrize("step", STEPS)
def test_threads_and_blocks_leave_the_result_alone(step, monkeypatch):
    W = GABOR.forward(voices((200, 317)).sum(0))
    monkeypatch.setattr(_recursion, "_BLOCK", W.shape[1])
    with use_threads(1):
        whole = periodic.fit(W, GABOR, [203, 313], n_iter=3, step=step)
    monkeypatch.setattr(_recursion, "_BLOCK", 10)
    with use_threads(2):
        shared = periodic.fit(W, GABOR, [203, 313], n_iter=3, step=step)
    np.testing.assert_array_equal(shared.f0, whole.f0)
    np.testing.assert_array_equal(shared.amplitudes, whole.amplitudes)
    np.testing.assert_allclose(shared.history["objective"], whole.history["objective"])


@pytest.mark.parametrize("step", STEPS)
def test_a_source_marked_absent_takes_nothing(step):
    result = periodic.fit(middle(WAVELET, [200]), WAVELET, [np.nan, 202], step=step)
    assert np.isnan(result.f0[0]).all() and not result.amplitudes[0].any()
    assert cents(result.f0[1:], [200]).max() < 1


def test_synthesis_equals_the_literal_reading():
    rng = np.random.default_rng(0)
    f0 = rng.uniform(100, 400, (2, 8))
    B = rng.standard_normal((2, 4, 8)) + 1j * rng.standard_normal((2, 4, 8))
    expected = reference.synthesize(f0, B, SR, 128, 1000)
    np.testing.assert_allclose(periodic.synthesize(f0, B, GABOR, length=1000), expected, atol=1e-10)


@pytest.mark.parametrize("transform", [Wavelet(sr=SR, fmax=4000), GABOR], ids=["wavelet", "gabor"])
def test_both_routes_back_to_waveforms_restore_the_sources(transform):
    sources = voices((200, 317), n=8000)
    result = periodic.fit(transform.forward(sources.sum(0)), transform, [201, 316], step="newton")
    added = periodic.synthesize(result.f0, result.amplitudes, transform, length=8000)
    inverted = transform.inverse(
        periodic.model(result.f0, result.amplitudes, transform), length=8000
    )
    for estimate in added, inverted:
        assert snr(sources[:, 2500:-2500], estimate[:, 2500:-2500]).min() > 35


@both
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_signals(transform, step, name):
    y = AWKWARD[name]
    result = periodic.fit(transform.forward(y), transform, [220, 220], step=step, n_iter=20)
    sources = periodic.synthesize(result.f0, result.amplitudes, transform, length=len(y))
    assert sources.shape == (2, len(y)) and sources.dtype == result.f0.dtype == np.float32
    assert np.isfinite(sources).all() and np.isfinite(result.f0).all()


@pytest.mark.parametrize(("frame_length", "hop"), [(1103, 441), (1024, 512), (1024, 128)])
def test_gabor_inverts(frame_length, hop):
    gabor = periodic.Gabor(sr=SR, frame_length=frame_length, hop_length=hop)
    y = AWKWARD["gap"]
    np.testing.assert_allclose(gabor.inverse(gabor.forward(y), length=len(y)), y, atol=1e-4)


def test_bad_input_names_its_cause():
    W = middle(WAVELET, [200])
    f0 = np.ones((2, 3))
    B = np.ones((2, 4, 3))
    for message, call in {
        "choose from literal, safeguarded, newton": lambda: periodic.fit(W, WAVELET, [1], step="x"),
        "transposed": lambda: periodic.fit(W.T, WAVELET, [200]),
        "must be complex": lambda: periodic.fit(abs(W), WAVELET, [200]),
        "NaN": lambda: periodic.fit(W * np.nan, WAVELET, [200]),
        "one channel": lambda: periodic.fit(np.stack([W, W]), WAVELET, [200]),
        "positive": lambda: periodic.fit(W, WAVELET, [-200]),
        "above the transform's band": lambda: periodic.fit(W, WAVELET, [9000]),
        r"\(source, 3\)": lambda: periodic.fit(W, WAVELET, np.ones((2, 5))),
        "Wavelet or a Gabor": lambda: periodic.fit(W, "wavelet", [200]),
        "n_iter": lambda: periodic.fit(W, WAVELET, [200], n_iter=0),
        "gives 8 frames": lambda: periodic.synthesize(f0, B, WAVELET, length=1000),
        "must have shape": lambda: periodic.model(f0, B.T, WAVELET),
        "leaves gaps": lambda: periodic.Gabor(sr=SR, hop_length=2000),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
