import warnings
from functools import partial

import numpy as np
import pytest
from scipy.linalg import convolution_matrix

from tfpaper import datasets, metrics

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:tfpaper")

STOI = partial(metrics.stoi, sr=16000)
ALL = [metrics.snr, metrics.si_sdr, metrics.sdr, STOI]
NOISE = np.random.default_rng(0).standard_normal(32000)


@pytest.fixture(scope="module")
def speech():
    return datasets.speech("bundled", duration=2.0, count=1)[0].y


def test_ratios_by_hand():
    assert metrics.snr([2, 0], [1, 0]) == pytest.approx(10 * np.log10(4))
    assert metrics.si_sdr([1, 0], [-30, 3]) == pytest.approx(20)


def test_sdr_is_the_projection_onto_512_delays():
    s = NOISE[:2000]
    estimate = np.convolve(s, [0, 0.5, 0, -0.3])[:2000] + 0.1 * NOISE[-2000:]
    delays, padded = convolution_matrix(s, 512), np.pad(estimate, (0, 511))
    target = delays @ np.linalg.solve(delays.T @ delays, delays.T @ padded)
    assert metrics.sdr(s, estimate) == pytest.approx(metrics.snr(target, padded), abs=1e-6)


def test_sdr_of_a_pure_tone_is_defined():
    tone = np.sin(0.1 * np.arange(32000)) * np.hanning(32000)
    noisy = tone + 0.01 * NOISE
    assert metrics.sdr(tone, noisy) == pytest.approx(metrics.snr(tone, noisy), abs=0.2)


@pytest.mark.parametrize("score", ALL)
def test_scores_fall_with_noise_and_ignore_the_common_level(score, speech):
    noisy = speech + 0.05 * NOISE
    assert score(speech, noisy) > score(speech, speech + 0.2 * NOISE)
    for gain in (1e-9, 32768):
        assert score(gain * speech, gain * noisy) == pytest.approx(score(speech, noisy), abs=1e-4)


@pytest.mark.parametrize(
    ("score", "best", "silent"), list(zip(ALL, [120, 120, 120, 1], [0, -120, -120, 0], strict=True))
)
def test_perfect_and_silent_estimates(score, best, silent, speech):
    assert score(speech, speech) == pytest.approx(best, rel=0.01)
    assert score(speech, 0 * speech) == silent


@pytest.mark.parametrize("score", ALL)
def test_bad_pairs_are_refused(score, speech):
    for reference, estimate, cause in [
        (0 * speech, speech, "reference is silent"),
        (speech, speech[1:], "32000 samples and estimate has 31999"),
        (speech, np.nan * speech, "NaN"),
        (np.stack([speech, speech]), speech, "one channel"),
    ]:
        with pytest.raises(ValueError, match=cause):
            score(reference, estimate)


def test_too_little_sound_is_refused():
    with pytest.raises(ValueError, match="512-tap"):
        metrics.sdr(NOISE[:512], NOISE[:512])
    with pytest.raises(ValueError, match="too little sound"):
        STOI(np.pad(NOISE[:1600], (0, 30400)), NOISE)


def test_stoi_leaves_the_warning_filters_alone():
    y = np.random.default_rng(0).standard_normal(16000)
    metrics.stoi(y, y, sr=16000)
    assert not any("STFT frames" in str(rule[1]) for rule in warnings.filters)
