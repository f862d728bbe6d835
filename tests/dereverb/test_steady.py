"""Steady sound passes through, and speech is dereverberated all the same."""

import numpy as np
import pytest
from scipy.signal import fftconvolve, resample_poly

from tfpaper import audio, datasets, dereverb, metrics

SR = 4000
TIME = np.arange(4 * SR) / SR


def solve(y, **options):
    """With the iterations that `tfpaper apply` uses."""
    return dereverb.dereverberate(y, **{"sr": SR, "n_iter": 150} | options).y


def sdr(dry, estimate):
    """At 16 kHz, where the filter that SDR forgives lasts 32 ms. At 4 kHz it would hide a room."""
    return metrics.sdr(resample_poly(dry, 16000, SR), resample_poly(estimate, 16000, SR))


def level_change_db(before, after):
    """The most that the level of any 100 ms has changed, up or down."""
    frame = SR // 10
    whole = len(before) // frame * frame
    level_before = before[:whole].reshape(-1, frame).std(axis=1)
    level_after = after[:whole].reshape(-1, frame).std(axis=1)
    return abs(20 * np.log10(level_after / level_before)).max()


def assert_kept_only_by_the_switch(y, part=slice(None), **options):
    kept = solve(y, **options)
    pulsed = solve(y, keep_steady=False, **options)
    assert level_change_db(y[part], kept[part]) < 0.5
    assert level_change_db(y[part], pulsed[part]) > 6


def hum(length, mains):
    """Seven harmonics, with unit power, of a mains frequency that drifts a little."""
    t = np.arange(length) / SR
    phase = 2 * np.pi * mains * (t + 0.002 * np.sin(t / 2))
    harmonics = sum(np.sin(k * phase + k) / k for k in range(1, 8))
    return harmonics / harmonics.std()


def hall(rt60):
    """A direct path, and decaying noise with twice its energy."""
    n = round(rt60 * SR)
    response = np.random.default_rng(0).standard_normal(n) * 10 ** (-3 * np.arange(n) / n)
    response /= np.linalg.norm(response)
    response[0] = np.sqrt(0.5)
    return response


@pytest.mark.parametrize("rt60", [0.3, 1.5])
@pytest.mark.parametrize("frequency", [1000, 443])  # at the centre of a bin, and between two
def test_a_tone_stays_level(frequency, rt60):
    assert_kept_only_by_the_switch(np.sin(2 * np.pi * frequency * TIME), rt60=rt60)


def test_a_note_that_starts_and_stops_stays_level():
    note = np.sin(2 * np.pi * 440 * TIME)
    note[:SR] = 0
    note[3 * SR :] = 0
    assert_kept_only_by_the_switch(note, part=slice(SR, 3 * SR))


def test_an_organ_stays_level(recordings):
    organ, _ = audio.load(recordings / "pitched" / "organ.wav", sr=SR)
    assert_kept_only_by_the_switch(organ, part=slice(SR // 2, 5 * SR))


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_stays_level_in_a_pause_while_speech_gets_drier(mains):
    first, second = datasets.speech("bundled", sr=SR, duration=2.0, count=2)
    dry = np.concatenate([first.y, np.zeros(3 * SR), second.y, np.zeros(SR)])
    wet = fftconvolve(dry, datasets.rooms("bundled", sr=SR)[1].y)[: len(dry)]
    lecture = wet + 0.05 * wet.std() * hum(len(wet), mains)
    assert_kept_only_by_the_switch(lecture, part=slice(3 * SR, 9 * SR // 2))
    assert sdr(dry, solve(lecture)) > sdr(dry, lecture) + 1


@pytest.mark.parametrize("room", ["office", "hall"])
def test_speech_loses_nothing(room, recordings):
    """The hall's decay is four times the `rt60` that is assumed, yet it is not steady sound."""
    response = hall(rt60=2.5) if room == "hall" else datasets.rooms("recordings", sr=SR)[1].y
    for talker in datasets.speech("recordings", sr=SR, count=6)[4:]:
        dry = np.pad(talker.y, (0, SR))
        wet = fftconvolve(dry, response)[: len(dry)]
        with_switch = sdr(dry, solve(wet, rt60=0.6))
        without = sdr(dry, solve(wet, rt60=0.6, keep_steady=False))
        assert with_switch == pytest.approx(without, abs=0.05)
        assert with_switch > sdr(dry, wet) + 1


def test_every_weighting_and_every_stage_keeps_a_tone():
    tone = np.sin(2 * np.pi * 443 * TIME)
    stages = {}
    solve(tone, n_iter=20, callback=stages.__setitem__)
    compared = dereverb.compare_weightings(tone, sr=SR, n_iter=20)
    for estimate in [*stages.values(), *(result.y for result in compared.values())]:
        assert level_change_db(tone, estimate) < 0.5
