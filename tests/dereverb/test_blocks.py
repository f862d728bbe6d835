"""Long signals, which are solved in blocks."""

import numpy as np
import pytest

from tests.dereverb.long_speech import gain_as_a_whole, gain_in_parts, in_room, lecture
from tfpaper import datasets, dereverb, metrics
from tfpaper.dereverb._layout import block_layout

# So low a rate makes minutes of signal cheap.
SR = 250
OPTIONS = {"rt60": 0.2, "n_iter": 4}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype(np.float32)


def solve(y, **options):
    return dereverb.dereverberate(y, sr=SR, **OPTIONS | options)


@pytest.mark.parametrize("seconds", [60, 61, 120, 179.9])
def test_block_by_block_equals_one_call(seconds):
    y = noise(2, round(seconds * SR))
    joined = np.zeros_like(y)
    for samples, fade in block_layout(SR, **OPTIONS).split(y.shape[-1]):
        joined[:, samples] += fade * solve(y[:, samples]).y
    np.testing.assert_array_equal(joined, solve(y).y)


@pytest.mark.parametrize("rt60", [0.05, 0.6, 20])
def test_no_block_is_long_enough_to_be_cut_again(rt60):
    layout = block_layout(SR, rt60=rt60)
    for length in range(3 * layout.size - 20, 3 * layout.size + 2):
        assert max(len(fade) for _, fade in layout.split(length)) <= layout.longest


@pytest.mark.parametrize("option", [{"rho": -1}, {"weighting": "ideal"}, {"average": 2}])
def test_the_layout_checks_options_without_a_signal(option):
    with pytest.raises(ValueError, match=r"rho|dry signal|odd"):
        block_layout(SR, **option)


def test_progress_rises_to_one():
    shares = []
    solve(noise(2, 130 * SR), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.2
    assert shares[-1] == 1


def test_the_response_is_that_of_the_loudest_block():
    y = noise(180 * SR)
    y[80 * SR : 100 * SR] *= 10
    middle, _ = list(block_layout(SR, **OPTIONS).split(len(y)))[1]
    np.testing.assert_array_equal(solve(y).response, solve(y[middle]).response)


def test_a_tone_stays_level_across_the_cuts():
    tone = np.sin(2 * np.pi * 50 * np.arange(130 * SR) / SR)
    np.testing.assert_allclose(solve(tone).y[SR:-SR], tone[SR:-SR], atol=0.01)


def test_speech_said_twice_is_shrunk_no_harder_than_once():
    """Each bin has twice the energy, so this holds only if ρ grows with the root of the length."""
    sr = 1000
    dry = lecture(datasets.speech("bundled"), seconds=29)
    wet = in_room(dry, datasets.rooms("bundled")[1], sr)
    # 1888 frames, which is just over 30 s and needs no more appended. Both ends are silent.
    once = np.pad(wet, (208, 1000))
    options = {"sr": sr, "rt60": 0.3, "n_iter": 20, "pad": False}
    short = dereverb.dereverberate(once[:-1], **options).y
    long = dereverb.dereverberate(np.tile(once, 2)[:-1], **options).y
    assert metrics.snr(short, long[: len(short)]) > 50


@pytest.mark.slow
def test_two_minutes_of_speech_gain_as_much_as_twenty_seconds(recordings):
    """On talkers and a room that were not used for tuning. Blocks of 30 s fail this."""
    talkers = datasets.speech("recordings", duration=None)[4:]
    office = datasets.rooms("recordings")[1]
    dry = lecture(talkers, seconds=120)
    short = gain_in_parts(dry, office, sr=2000)
    assert short > 5
    assert gain_as_a_whole(dry, office, sr=2000) > short
