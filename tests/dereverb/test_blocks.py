"""Long signals, which are solved in blocks."""

import numpy as np
import pytest

from tests.dereverb.long_speech import gain_as_a_whole, gain_in_parts, lecture
from tfpaper import datasets, dereverb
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
    for block in block_layout(SR, **OPTIONS).split(y.shape[-1]):
        joined[:, block.samples] += block.fade * solve(y[:, block.samples]).y
    np.testing.assert_array_equal(joined, solve(y).y)


@pytest.mark.parametrize("rt60", [0.05, 0.6, 20])
def test_no_block_is_long_enough_to_be_cut_again(rt60):
    layout = block_layout(SR, rt60=rt60)
    for length in range(3 * layout.size - 20, 3 * layout.size + 2):
        assert max(len(block.fade) for block in layout.split(length)) <= layout.longest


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
    middle = block_layout(SR, **OPTIONS).split(len(y))[1]
    np.testing.assert_array_equal(solve(y).response, solve(y[middle.samples]).response)


def test_a_tone_stays_level_across_the_cuts():
    tone = np.sin(2 * np.pi * 50 * np.arange(130 * SR) / SR)
    np.testing.assert_allclose(solve(tone).y[SR:-SR], tone[SR:-SR], atol=0.01)


def test_two_minutes_of_speech_gain_as_much_as_twenty_seconds(recordings):
    """On talkers and a room that were not used for tuning. Blocks of 30 s fail this."""
    talkers = datasets.speech("recordings", duration=None)[4:]
    office = datasets.rooms("recordings")[1]
    dry = lecture(talkers, seconds=120)
    short = gain_in_parts(dry, office, sr=2000)
    assert short > 5
    assert gain_as_a_whole(dry, office, sr=2000) > short
