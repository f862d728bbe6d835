"""Held sounds and hum beside speech, and what they cost it.

``python -m tests.dereverb.steady_sounds`` prints the manual's figures. It needs the recordings.
"""

import numpy as np
import soxr

from tests.dereverb.long_speech import FULL_RATE, in_room
from tfpaper import datasets, dereverb, metrics

SR = 4000
PLACES = {"before": 0, "between": 1, "after": 2}  # how many halves of the speech come first


def level_change_db(before, after):
    """The most that the level of any 100 ms has changed, up or down."""
    frame = SR // 10
    whole = len(before) // frame * frame
    level_before = before[:whole].reshape(-1, frame).std(axis=1)
    level_after = after[:whole].reshape(-1, frame).std(axis=1)
    return abs(20 * np.log10(level_after / level_before)).max()


def hum(length, mains, sr=SR):
    """Seven harmonics, with unit power, of a mains frequency that drifts a little."""
    t = np.arange(length) / sr
    phase = 2 * np.pi * mains * (t + 0.002 * np.sin(t / 2))
    harmonics = sum(np.sin(k * phase + k) / k for k in range(1, 8))
    return harmonics / harmonics.std()


def held(pitches, formant=None):
    """Two seconds of harmonic notes, with unit power."""
    t = np.arange(2 * FULL_RATE) / FULL_RATE
    sound = np.zeros_like(t)
    for pitch in pitches:
        for k in range(1, 13):
            resonance = 0 if formant is None else 1 / (1 + ((k * pitch - formant) / 100) ** 2)
            sound += (1 / k + resonance) * np.sin(2 * np.pi * k * pitch * t + k)
    return sound / sound.std()


HELD = {"vowel": held([120], formant=700), "chord": held([220, 277.2, 329.6])}


def speech_gain(dry, wet, room, sr, scored=slice(None), **options):
    """The gain in SDR, below half of `sr`, on the samples `scored` of the full rate."""
    estimate = dereverb.dereverberate(wet, sr=sr, rt60=room.rt60, n_iter=150, **options).y
    signals = (soxr.resample(dry, FULL_RATE, sr), wet, estimate)
    dry, wet, estimate = (soxr.resample(y, sr, FULL_RATE)[scored] for y in signals)
    return metrics.sdr(dry, estimate) - metrics.sdr(dry, wet)


def gain_beside(sound, halves, room, *, sr, place, pause=1.0, **options):
    """The gain of two halves of speech, in a room that also holds `sound` 3.5 dB louder."""
    silence = np.zeros(round(pause * FULL_RATE))
    pieces = list(halves)
    sound = 1.5 * np.concatenate(halves).std() * sound
    pieces.insert(PLACES[place], np.concatenate([silence, sound, silence]))
    pieces.append(np.zeros(FULL_RATE))  # for the last decay

    piece_numbers = np.repeat(range(4), [len(piece) for piece in pieces])
    scored = np.flatnonzero(~np.isin(piece_numbers, [PLACES[place], 3]))
    dry = np.concatenate(pieces)
    return speech_gain(dry, in_room(dry, room, sr), room, sr, scored, **options)


def gain_over_hum(halves, room, *, sr, **options):
    """The gain of speech over hum that is 20 dB below it, and is heard alone for 2 s first."""
    dry = np.concatenate([np.zeros(2 * FULL_RATE), *halves, np.zeros(FULL_RATE)])
    wet = in_room(dry, room, sr)
    wet += 0.1 * wet.std() * hum(len(wet), 60, sr)
    return speech_gain(dry, wet, room, sr, slice(2 * FULL_RATE, -FULL_RATE), **options)


def main():
    """Each room has two talkers of its own. None of them was used for tuning."""
    talkers = datasets.speech("recordings", duration=None)[4:]
    for number, room in enumerate(datasets.rooms("recordings")):
        halves = [talker.y[: 5 * FULL_RATE] for talker in talkers[2 * number : 2 * number + 2]]
        print(room.name)
        for place in PLACES:
            for name, sound in {"silence": 0 * HELD["chord"], **HELD}.items():
                gain = gain_beside(sound, halves, room, sr=2000, place=place)
                print(f"  {name} {place}: {gain:.2f}", flush=True)
        gain = gain_beside(HELD["chord"], halves, room, sr=2000, place="before", pause=0)
        print(f"  chord before, with no pause: {gain:.2f}")
        for keep_steady in (True, False):
            gain = gain_over_hum(halves, room, sr=2000, keep_steady=keep_steady)
            print(f"  hum, keep_steady={keep_steady}: {gain:.2f}", flush=True)


if __name__ == "__main__":
    main()
