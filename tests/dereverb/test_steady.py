"""Steady sound passes through, and speech is dereverberated all the same."""

import numpy as np
import pytest
from scipy.signal import fftconvolve, resample_poly

from tests.dereverb.long_speech import FULL_RATE, in_room
from tests.dereverb.steady_sounds import HELD, PLACES, SR, gain_beside, hum, level_change_db
from tfpaper import audio, datasets, dereverb, metrics
from tfpaper.dereverb._steady import steady_shares
from tfpaper.transforms import STFT

TIME = np.arange(4 * SR) / SR


def solve(y, **options):
    """With the iterations that `tfpaper apply` uses."""
    return dereverb.dereverberate(y, **{"sr": SR, "n_iter": 150} | options).y


def sdr(dry, estimate):
    """At 16 kHz, where the filter that SDR forgives lasts 32 ms. At 4 kHz it would hide a room."""
    return metrics.sdr(resample_poly(dry, 16000, SR), resample_poly(estimate, 16000, SR))


def assert_kept_only_by_the_switch(y, part=slice(None), **options):
    kept = solve(y, **options)
    pulsed = solve(y, keep_steady=False, **options)
    assert level_change_db(y[part], kept[part]) < 0.5
    assert level_change_db(y[part], pulsed[part]) > 6


def hall(rt60):
    """A direct path, and decaying noise with twice its energy."""
    n = round(rt60 * SR)
    response = np.random.default_rng(0).standard_normal(n) * 10 ** (-3 * np.arange(n) / n)
    response /= np.linalg.norm(response)
    response[0] = np.sqrt(0.5)
    return response


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("mains", [50, 60])
def test_hum_stays_level_in_a_pause_while_speech_gets_drier(mains):
    first, second = datasets.speech("bundled", sr=SR, duration=2.0, count=2)
    dry = np.concatenate([first.y, np.zeros(3 * SR), second.y, np.zeros(SR)])
    wet = fftconvolve(dry, datasets.rooms("bundled", sr=SR)[1].y)[: len(dry)]
    lecture = wet + 0.05 * wet.std() * hum(len(wet), mains)
    assert_kept_only_by_the_switch(lecture, part=slice(3 * SR, 9 * SR // 2))
    assert sdr(dry, solve(lecture)) > sdr(dry, lecture) + 1


@pytest.mark.parametrize("place", PLACES)
def test_a_held_sound_costs_the_speech_beside_it_under_a_decibel(place):
    halves = [clip.y for clip in datasets.speech("bundled", count=2)]
    room = datasets.rooms("bundled")[1]
    options = {"sr": 1000, "place": place}
    alone = gain_beside(0 * HELD["chord"], halves, room, **options)
    assert alone > 3
    for sound in HELD.values():
        assert gain_beside(sound, halves, room, **options) > alone - 1


def test_a_held_sound_is_hidden_from_the_solver():
    """Left in, it would set its bins' norms and weights, and so change the speech."""
    sr = 1000
    speech = datasets.speech("bundled", count=1)[0].y
    room = datasets.rooms("bundled")[1]
    silence = np.zeros(FULL_RATE)

    def speech_after(sound):
        wet = in_room(np.concatenate([sound, silence, speech, silence]), room, sr)
        return solve(wet, sr=sr)[3 * sr :]

    chord = 3 * speech.std() * HELD["chord"]
    assert metrics.snr(speech_after(0 * chord), speech_after(chord)) > 20


def test_a_note_is_not_carried_on_into_the_speech_that_follows_at_once():
    speech = datasets.speech("bundled", sr=SR, count=1)[0].y
    note = 0.3 * speech.std() * np.sin(2 * np.pi * 190 * TIME[: 2 * SR])
    X = STFT(256, 64).forward(np.concatenate([note, np.trim_zeros(speech), np.zeros(SR)]))
    kept, hidden = steady_shares(X, n_heard=X.shape[1], frame_seconds=64 / SR)
    row = round(190 * 256 / SR)
    assert kept[row, 5:120].min() == hidden[row, 5:120].min() == 1
    assert not kept[row, 135:].any()


def test_hum_stays_level_in_a_pause_too_short_to_find_it_in():
    first, second = datasets.speech("bundled", sr=SR, duration=2.0, count=2)
    lecture = np.concatenate([np.zeros(2 * SR), first.y, np.zeros(SR // 2), second.y])
    lecture += 0.1 * first.y.std() * hum(len(lecture), 50)
    assert_kept_only_by_the_switch(lecture, part=slice(41 * SR // 10, 44 * SR // 10))


@pytest.mark.slow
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
