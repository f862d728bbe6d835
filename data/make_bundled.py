"""Make the synthetic stand-ins in data/bundled from the sentences and scores below.

Needs ``apt install flite fluidsynth fluid-soundfont-gm`` and ``pip install pyroomacoustics``.
"""

import argparse
import csv
import math
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile

from tfpaper import audio
from tfpaper.datasets._rooms import reverberation_time

SPEECH_RATE, MUSIC_RATE = 16000, 44100
TICKS = 960  # a second; a beat lasts half a second
PEAK = 0.9

CREDITS = {
    "speech": ("Synthetic speech from Flite (Carnegie Mellon University)", "BSD-style"),
    "rir": ("Synthetic room from pyroomacoustics (EPFL)", "MIT"),
    **dict.fromkeys(
        ["piano", "strings", "music"],
        ("Synthetic music from the FluidR3 soundfont (Frank Wen)", "MIT"),
    ),
}
SENTENCES = [
    ("slt", "female", "A narrow ferry carried our bicycles over the river just before the rain."),
    ("rms", "male", "Every morning the old baker opens his window and whistles to the pigeons."),
    ("slt", "female", "We measured the empty hall twice, and the echo was longer than we guessed."),
    ("awb", "male", "Nobody knew why the yellow lantern was still burning in the garden at noon."),
    ("slt", "female", "Bring a warm jacket and some fresh oranges when you visit the island."),
    ("rms", "male", "The last train rolled slowly through the valley while the village slept."),
]
# Reverberation time in seconds, then the room, the talker and the microphone in metres.
ROOMS = {
    "small": (0.37, [5.8, 4.3, 2.9], [1.6, 1.4, 1.5], [3.3, 2.5, 1.3]),
    "medium": (0.56, [7.9, 6.1, 3.6], [2.1, 2.3, 1.6], [4.2, 3.4, 1.3]),
    "large": (0.80, [11.3, 8.7, 5.2], [3.1, 3.3, 1.7], [5.9, 4.9, 1.4]),
}
# One bar of two seconds each: the bass note, then the chord, as MIDI keys.
HARMONY = [
    (38, (62, 65, 69)),
    (34, (62, 65, 70)),
    (41, (60, 65, 69)),
    (36, (60, 64, 67)),
    (43, (62, 67, 70)),
    (38, (62, 65, 69)),
    (33, (61, 64, 69)),
    (38, (62, 65, 69)),
]
# For each bar, (key, seconds).
MELODY = [
    [(74, 0.75), (77, 0.25), (76, 0.5), (69, 0.5)],
    [(70, 0.5), (74, 0.5), (77, 1.0)],
    [(81, 0.75), (79, 0.25), (77, 0.5), (72, 0.5)],
    [(76, 1.0), (79, 0.5), (72, 0.5)],
    [(74, 0.5), (79, 0.25), (81, 0.25), (82, 1.0)],
    [(81, 0.5), (77, 0.75), (74, 0.75)],
    [(73, 0.5), (76, 0.5), (79, 0.5), (76, 0.5)],
    [(74, 1.5)],
]
# The line as (key, seconds), and the vibrato's rate in Hz. The lines never meet at an octave.
VIOLAS = {
    "high": ([(64, 1.1), (67, 0.9), (69, 1.2), (65, 0.9), (64, 0.9)], 5.9),
    "low": ([(55, 1.4), (59, 1.1), (60, 1.0), (57, 1.5)], 5.1),
}
VIBRATO_CENTS = 25
PIANO, ELECTRIC_PIANO, BASS, VIOLA, FLUTE = 0, 4, 33, 41, 73  # General MIDI programs
KICK, SNARE, HI_HAT, TOMS = 36, 38, 42, (50, 47, 45, 43)

Event = tuple[float, bytes]  # seconds, and a MIDI message for channel 0
Item = tuple[str, str, np.ndarray, int]  # name, note, samples, rate


def note(start: float, length: float, key: int, velocity: int) -> list[Event]:
    return [(start, bytes([0x90, key, velocity])), (start + length, bytes([0x80, key, 0]))]


def line(notes: list[tuple[int, float]], velocity: int, start: float = 0.0) -> list[Event]:
    events = []
    for key, length in notes:
        events += note(start, length - 0.01, key, velocity)
        start += length
    return events


def midi_file(events: list[Event], channel: int) -> bytes:
    """A Standard MIDI File of one track at the default 120 beats a minute."""
    track, now = b"", 0
    for seconds, message in sorted(events, key=lambda event: event[0]):
        delta = round(seconds * TICKS) - now
        now += delta
        track += bytes([0x80 | delta >> 7]) if delta > 127 else b""
        track += bytes([delta & 127, message[0] | channel]) + message[1:]
    track += b"\x00\xff\x2f\x00"
    return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, TICKS // 2, b"MTrk", len(track)) + track


def play(events: list[Event], program: int | None, seconds: float, font: Path) -> np.ndarray:
    """Render one instrument without reverberation or chorus; no program means drums."""
    events = [(0.0, bytes([0xC0, program or 0])), *events]
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.wav")
        score.write_bytes(midi_file(events, channel=9 if program is None else 0))
        options = f"-niq -R 0 -C 0 -O float -r {MUSIC_RATE} -o synth.dynamic-sample-loading=1"
        subprocess.run(["fluidsynth", *options.split(), "-F", sound, font, score], check=True)
        y, _ = audio.load(sound, duration=seconds)
    y = np.pad(y, (0, round(seconds * MUSIC_RATE) - len(y)))
    fade = MUSIC_RATE // 50
    y[-fade:] *= np.linspace(1, 0, fade)
    return y


def normalised(y: np.ndarray) -> np.ndarray:
    return y * (PEAK / np.abs(y).max())


def speech() -> Iterator[Item]:
    for number, (voice, sex, text) in enumerate(SENTENCES, 1):
        with tempfile.TemporaryDirectory() as folder:
            sound = Path(folder, "speech.wav")
            subprocess.run(["flite", "-voice", voice, "-t", text, "-o", sound], check=True)
            y, _ = audio.load(sound, sr=SPEECH_RATE)
        yield f"speech/{voice}_{number}", sex, normalised(y), SPEECH_RATE


def piano(font: Path) -> Iterator[Item]:
    events = []
    for bar, (root, chord) in enumerate(HARMONY[:5]):
        events += note(2 * bar, 1.9, root + 12, 72) + line(MELODY[bar], 88, 2 * bar)
        for step, voice in enumerate([0, 1, 2, 1, 0, 2, 1], 1):
            events += note(2 * bar + step / 4, 0.24, chord[voice] - 12 * (voice == 2), 62)
    yield "piano/piano", "solo", normalised(play(events, PIANO, 10, font)), MUSIC_RATE


def violas(font: Path) -> Iterator[Item]:
    for name, (notes, rate) in VIOLAS.items():
        events = line(notes, 90)
        for t in np.arange(0, 5, 1 / 240):
            bend = 8192 + round(8192 * VIBRATO_CENTS / 200 * math.sin(2 * math.pi * rate * t))
            events.append((t, bytes([0xE0, bend & 127, bend >> 7])))
        y = normalised(play(events, VIOLA, 5, font))
        yield f"strings/viola_{name}", "one melodic line", y, MUSIC_RATE


def band(font: Path) -> Iterator[Item]:
    drums, bass, keys, flute = [], [], [], []
    for bar, (root, chord) in enumerate(HARMONY):
        t = 2.0 * bar
        hits = [(0, KICK, 112), (0.5, SNARE, 108), (1, KICK, 104), (1.25, KICK, 90)]
        hits += [(step / 4, HI_HAT, 96 - 22 * (step % 2)) for step in range(8)]
        fill = [(1.5 + step / 8, tom, 96) for step, tom in enumerate(TOMS)]
        for beat, key, velocity in hits + (fill if bar % 4 == 3 else [(1.5, SNARE, 112)]):
            drums += note(t + beat, 0.1, key, velocity)
        bass += line([(root, 0.75), (root, 0.5), (root + 7, 0.25), (root + 12, 0.5)], 84, t)
        for key in chord:
            keys += note(t, 0.7, key, 66) + note(t + 0.75, 1.15, key, 60)
        flute += line(MELODY[bar], 72, t)
    parts = {
        "bass": play(bass, BASS, 16, font),
        "drums": play(drums, None, 16, font),
        "flute": play(flute, FLUTE, 16, font),
        "keys": play(keys, ELECTRIC_PIANO, 16, font),
    }
    gain = PEAK / np.abs(sum(parts.values())).max()
    for name, y in parts.items():
        yield f"music/band_{name}", "stem", gain * y, MUSIC_RATE


def rooms() -> Iterator[Item]:
    """Image-source rooms; Sabine's formula is only a start, so absorption is tuned by measuring."""
    for name, (target, size, talker, microphone) in ROOMS.items():
        absorption, order = pra.inverse_sabine(target, size)
        for _ in range(4):
            pra.random.seed(0)
            room = pra.ShoeBox(
                size,
                fs=SPEECH_RATE,
                materials=pra.Material(absorption),
                max_order=order,
                use_rand_ism=True,
            )
            room.add_source(talker).add_microphone(microphone).compute_rir()
            h = room.rir[0][0][: round(1.25 * target * SPEECH_RATE)]
            absorption = 1 - (1 - absorption) ** (reverberation_time(h, SPEECH_RATE) / target)
        yield f"rir/room_{name}", f"RT60 about {1000 * target:.0f} ms", normalised(h), SPEECH_RATE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soundfont", type=Path, default="/usr/share/sounds/sf2/FluidR3_GM.sf2")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("bundled"))
    args = parser.parse_args()
    font = args.soundfont
    if not font.is_file():
        parser.error(f"there is no soundfont {font}: install fluid-soundfont-gm")
    rows = [("name", "credit", "licence", "note")]
    for name, remark, y, sr in [*speech(), *rooms(), *piano(font), *violas(font), *band(font)]:
        kind, path = name.split("/")[0], args.out / f"{name}.flac"
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, y, sr, "PCM_24" if kind == "rir" else "PCM_16")
        rows.append((f"{name}.flac", *CREDITS[kind], remark))
    with (args.out / "index.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
