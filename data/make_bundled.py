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
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile

from tfpaper import audio
from tfpaper.datasets._rooms import reverberation_time

SPEECH_RATE = 16000
MUSIC_RATE = 44100
TICKS = 960  # MIDI's units of time in a second; a beat lasts half a second
BAR = 2.0  # seconds
PEAK = 0.9

# The credit and the licence of each folder.
SOUNDFONT = ("Synthetic music from the FluidR3 soundfont (Frank Wen)", "MIT")
CREDITS = {
    "speech": ("Synthetic speech from Flite (Carnegie Mellon University)", "BSD-style"),
    "rir": ("Synthetic room from pyroomacoustics (EPFL)", "MIT"),
    "piano": SOUNDFONT,
    "strings": SOUNDFONT,
    "music": SOUNDFONT,
}
# Flite's voice, its sex, and what it says.
SENTENCES = [
    ("slt", "female", "A narrow ferry carried our bicycles over the river just before the rain."),
    ("rms", "male", "Every morning the old baker opens his window and whistles to the pigeons."),
    ("slt", "female", "We measured the empty hall twice, and the echo was longer than we guessed."),
    ("awb", "male", "Nobody knew why the yellow lantern was still burning in the garden at noon."),
    ("slt", "female", "Bring a warm jacket and some fresh oranges when you visit the island."),
    ("rms", "male", "The last train rolled slowly through the valley while the village slept."),
]


@dataclass(frozen=True)
class Room:
    """A box-shaped room. Lengths and positions are in metres."""

    rt60: float  # the wanted reverberation time, in seconds
    size: list[float]
    talker: list[float]
    microphone: list[float]


ROOMS = {
    "small": Room(0.37, size=[5.8, 4.3, 2.9], talker=[1.6, 1.4, 1.5], microphone=[3.3, 2.5, 1.3]),
    "medium": Room(0.56, size=[7.9, 6.1, 3.6], talker=[2.1, 2.3, 1.6], microphone=[4.2, 3.4, 1.3]),
    "large": Room(0.80, size=[11.3, 8.7, 5.2], talker=[3.1, 3.3, 1.7], microphone=[5.9, 4.9, 1.4]),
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

# General MIDI: programs, the keys of the drum kit, and the first byte of each kind of message.
PIANO = 0
ELECTRIC_PIANO = 4
BASS = 33
VIOLA = 41
FLUTE = 73
KICK = 36
SNARE = 38
HI_HAT = 42
TOMS = (50, 47, 45, 43)
DRUM_CHANNEL = 9
NOTE_OFF = 0x80
NOTE_ON = 0x90
PROGRAM_CHANGE = 0xC0
PITCH_BEND = 0xE0
END_OF_TRACK = b"\x00\xff\x2f\x00"


@dataclass(frozen=True)
class Event:
    """A MIDI message for channel 0, and its time in seconds."""

    time: float
    message: bytes


@dataclass(frozen=True)
class Sound:
    """One file of the bundle."""

    name: str
    note: str
    y: np.ndarray
    sr: int


def note(start: float, *, length: float, key: int, velocity: int) -> list[Event]:
    """Press a key and let it go."""
    return [
        Event(start, bytes([NOTE_ON, key, velocity])),
        Event(start + length, bytes([NOTE_OFF, key, 0])),
    ]


def line(notes: list[tuple[int, float]], *, velocity: int, start: float = 0.0) -> list[Event]:
    """Play each (key, seconds) in turn, with 10 ms between them."""
    events = []
    for key, length in notes:
        events += note(start, length=length - 0.01, key=key, velocity=velocity)
        start += length
    return events


def midi_file(events: list[Event], channel: int) -> bytes:
    """A Standard MIDI File of one track, at the default 120 beats a minute."""
    track = b""
    now = 0
    for event in sorted(events, key=lambda event: event.time):
        # The wait before a message takes seven bits a byte, and the top bit says that more follow.
        wait = round(event.time * TICKS) - now
        now += wait
        high, low = divmod(wait, 128)
        if high:
            track += bytes([0x80 | high])
        track += bytes([low, event.message[0] | channel]) + event.message[1:]
    track += END_OF_TRACK
    header = b"MThd" + struct.pack(">IHHH", 6, 0, 1, TICKS // 2)  # 6 bytes: format 0, one track
    return header + b"MTrk" + struct.pack(">I", len(track)) + track


def play(events: list[Event], program: int | None, *, seconds: float, font: Path) -> np.ndarray:
    """Render one instrument without reverberation or chorus. No program means drums."""
    events = [Event(0.0, bytes([PROGRAM_CHANGE, program or 0])), *events]
    with tempfile.TemporaryDirectory() as folder:
        score = Path(folder, "score.mid")
        sound = Path(folder, "sound.wav")
        score.write_bytes(midi_file(events, channel=DRUM_CHANNEL if program is None else 0))
        options = f"-niq -R 0 -C 0 -O float -r {MUSIC_RATE} -o synth.dynamic-sample-loading=1"
        subprocess.run(["fluidsynth", *options.split(), "-F", sound, font, score], check=True)
        y, _ = audio.load(sound, duration=seconds)
    y = np.pad(y, (0, round(seconds * MUSIC_RATE) - len(y)))
    fade = MUSIC_RATE // 50  # 20 ms, so that the end does not click
    y[-fade:] *= np.linspace(1, 0, fade)
    return y


def normalised(y: np.ndarray) -> np.ndarray:
    return y * (PEAK / np.abs(y).max())


def speech() -> Iterator[Sound]:
    for number, (voice, sex, text) in enumerate(SENTENCES, 1):
        with tempfile.TemporaryDirectory() as folder:
            sound = Path(folder, "speech.wav")
            subprocess.run(["flite", "-voice", voice, "-t", text, "-o", sound], check=True)
            y, _ = audio.load(sound, sr=SPEECH_RATE)
        yield Sound(f"speech/{voice}_{number}", note=sex, y=normalised(y), sr=SPEECH_RATE)


def piano(font: Path) -> Iterator[Sound]:
    """Five bars: a held bass note, the melody, and the chord broken into quavers."""
    events = []
    for bar, (root, chord) in enumerate(HARMONY[:5]):
        start = BAR * bar
        events += note(start, length=1.9, key=root + 12, velocity=72)
        events += line(MELODY[bar], velocity=88, start=start)
        keys = [chord[0], chord[1], chord[2] - 12]  # the top note an octave down
        for step, voice in enumerate([0, 1, 2, 1, 0, 2, 1], 1):
            events += note(start + step / 4, length=0.24, key=keys[voice], velocity=62)
    y = play(events, PIANO, seconds=10, font=font)
    yield Sound("piano/piano", note="solo", y=normalised(y), sr=MUSIC_RATE)


def violas(font: Path) -> Iterator[Sound]:
    for name, (notes, rate) in VIOLAS.items():
        events = line(notes, velocity=90)
        for time in np.arange(0, 5, 1 / 240):
            # A bend has 14 bits. Its middle, 8192, is in tune, and either end is 200 cents away.
            swing = 8192 * VIBRATO_CENTS / 200 * math.sin(2 * math.pi * rate * time)
            high, low = divmod(8192 + round(swing), 128)
            events.append(Event(time, bytes([PITCH_BEND, low, high])))
        y = normalised(play(events, VIOLA, seconds=5, font=font))
        yield Sound(f"strings/viola_{name}", note="one melodic line", y=y, sr=MUSIC_RATE)


def drum_bar(start: float, *, fill: bool) -> list[Event]:
    """One bar of a rock beat, which may end in a fill down the toms."""
    # Each hit is (seconds into the bar, key, velocity).
    hits = [(0, KICK, 112), (0.5, SNARE, 108), (1, KICK, 104), (1.25, KICK, 90)]
    hits += [(step / 4, HI_HAT, 74 if step % 2 else 96) for step in range(8)]
    if fill:
        hits += [(1.5 + step / 8, tom, 96) for step, tom in enumerate(TOMS)]
    else:
        hits.append((1.5, SNARE, 112))
    events = []
    for time, key, velocity in hits:
        events += note(start + time, length=0.1, key=key, velocity=velocity)
    return events


def band(font: Path) -> Iterator[Sound]:
    """Eight bars in four stems, at levels that let them be added without clipping."""
    drums = []
    bass = []
    keys = []
    flute = []
    for bar, (root, chord) in enumerate(HARMONY):
        start = BAR * bar
        drums += drum_bar(start, fill=bar % 4 == 3)
        riff = [(root, 0.75), (root, 0.5), (root + 7, 0.25), (root + 12, 0.5)]
        bass += line(riff, velocity=84, start=start)
        for key in chord:
            keys += note(start, length=0.7, key=key, velocity=66)
            keys += note(start + 0.75, length=1.15, key=key, velocity=60)
        flute += line(MELODY[bar], velocity=72, start=start)
    parts = {
        "bass": play(bass, BASS, seconds=16, font=font),
        "drums": play(drums, None, seconds=16, font=font),
        "flute": play(flute, FLUTE, seconds=16, font=font),
        "keys": play(keys, ELECTRIC_PIANO, seconds=16, font=font),
    }
    gain = PEAK / np.abs(sum(parts.values())).max()
    for name, y in parts.items():
        yield Sound(f"music/band_{name}", note="stem", y=gain * y, sr=MUSIC_RATE)


def rooms() -> Iterator[Sound]:
    """Image-source rooms. Sabine's formula is only a start, so absorption is tuned by measuring."""
    for name, room in ROOMS.items():
        absorption, order = pra.inverse_sabine(room.rt60, room.size)
        for _ in range(4):
            pra.random.seed(0)
            box = pra.ShoeBox(
                room.size,
                fs=SPEECH_RATE,
                materials=pra.Material(absorption),
                max_order=order,
                use_rand_ism=True,
            )
            box.add_source(room.talker)
            box.add_microphone(room.microphone)
            box.compute_rir()
            h = box.rir[0][0][: round(1.25 * room.rt60 * SPEECH_RATE)]
            # The decay in dB a second is proportional to the logarithm of what a wall reflects.
            too_long_by = reverberation_time(h, SPEECH_RATE) / room.rt60
            absorption = 1 - (1 - absorption) ** too_long_by
        remark = f"RT60 about {1000 * room.rt60:.0f} ms"
        yield Sound(f"rir/room_{name}", note=remark, y=normalised(h), sr=SPEECH_RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soundfont", type=Path, default="/usr/share/sounds/sf2/FluidR3_GM.sf2")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("bundled"))
    args = parser.parse_args()
    font = args.soundfont
    if not font.is_file():
        parser.error(f"there is no soundfont {font}: install fluid-soundfont-gm")
    rows = [("name", "credit", "licence", "note")]
    for sound in [*speech(), *rooms(), *piano(font), *violas(font), *band(font)]:
        path = args.out / f"{sound.name}.flac"
        kind = path.parent.name
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, sound.y, sound.sr, "PCM_24" if kind == "rir" else "PCM_16")
        credit, licence = CREDITS[kind]
        rows.append((f"{sound.name}.flac", credit, licence, sound.note))
    with (args.out / "index.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
