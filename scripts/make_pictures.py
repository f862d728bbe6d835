"""Draw a before-and-after picture of each method, and save its sound, from the bundled audio.

Usage: python scripts/make_pictures.py

Each notebook opens with its picture, from notebooks/pictures. The README shows all five together,
and links the sounds in docs/sounds.
"""

from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from scipy.signal import fftconvolve

from tfpaper import companion, convex, datasets, dereverb, hpss, periodic, phase
from tfpaper._paths import DOCS, NOTEBOOKS
from tfpaper.transforms import CQT, STFT

SAMPLE_RATE = 16000
DB_RANGE = 55
PAUSE_SECONDS = 0.6


@dataclass
class Example:
    """One method's input and result. Each mapping and list holds the two, in that order."""

    spectrograms: dict[str, np.ndarray]  # by title
    sounds: list[np.ndarray]
    hop_length: int
    limits: dict[str, Any] = field(default_factory=dict)  # the part that is drawn
    frequencies: np.ndarray | None = None


def on_stft(sounds: dict[str, np.ndarray], stft: STFT, **limits: Any) -> Example:
    spectrograms = {title: stft.forward(y) for title, y in sounds.items()}
    return Example(spectrograms, list(sounds.values()), stft.hop_length, limits)


def hpss_example() -> Example:
    mix = datasets.music("bundled", duration=4.0).y
    drums = hpss.separate(mix, sr=SAMPLE_RATE).percussive
    sounds = {"music": mix, "its drums": drums}
    return on_stft(sounds, STFT(1024, 64), xlim=(0, 2.5), ylim=(0, 3))


def phase_example() -> Example:
    piano = datasets.piano("bundled", duration=4.0).y
    cqt = CQT(sr=SAMPLE_RATE, hop_length=128, fmin=55.0, n_bins=168, bins_per_octave=24)
    magnitude = abs(cqt.forward(piano))
    sounds = {
        title: phase.recover(magnitude, cqt, n_iter=n_iter, length=len(piano)).y
        for title, n_iter in {"random phase": 1, "recovered phase": 300}.items()
    }
    spectrograms = {title: cqt.forward(y) for title, y in sounds.items()}
    limits = {"xlim": (0, 2.5), "ylim": (150, 2500)}
    return Example(spectrograms, list(sounds.values()), 128, limits, cqt.frequencies)


def dereverb_example() -> Example:
    # The voice of the notebook's Try it, in the largest room.
    voice = datasets.speech("bundled", duration=2.5, count=4)[3].y
    room = datasets.rooms("bundled")[2]  # RT60 of 800 ms
    dry = np.pad(voice, (0, SAMPLE_RATE // 2))
    reverberant = fftconvolve(dry, room.y)[: len(dry)]
    estimate = dereverb.dereverberate(reverberant, sr=SAMPLE_RATE, rt60=room.rt60).y
    sounds = {"reverberant": reverberant, "dereverberated": estimate}
    return on_stft(sounds, STFT(1024, 64, win_length=640), xlim=(1.4, 3), ylim=(0, 1.2))


def convex_example() -> Example:
    speech = datasets.speech("bundled", duration=2.0, count=1)[0].y
    stft = STFT(1024, 64, win_length=512)
    plain = stft.forward(speech)
    shaped = convex.analyze(speech, stft=stft, penalty="harmonic", lam=0.25, n_iter=300).x
    # Both give the signal back exactly, so they sound different only once coefficients are dropped.
    sounds = []
    for X in plain, shaped:
        largest = np.where(abs(X) >= np.percentile(abs(X), 99), X, 0)
        sounds.append(stft.inverse(largest, length=len(speech)))
    spectrograms = {"plain STFT": plain, "sparser STFT": shaped}
    limits = {"xlim": (0.2, 1.0), "ylim": (0, 1.5)}
    return Example(spectrograms, sounds, stft.hop_length, limits)


def periodic_example() -> Example:
    violas = [clip.y / clip.y.std() for clip in datasets.strings("bundled", duration=4.0)]
    duet = np.sum(violas, axis=0)
    upper = periodic.separate(duet, sr=SAMPLE_RATE).sources[-1]
    sounds = {"two violas": duet, "the upper viola": upper}
    return on_stft(sounds, STFT(2048, 64), xlim=(0, 2.5), ylim=(0.1, 1.5))


EXAMPLES = {
    "hpss": hpss_example,
    "phase": phase_example,
    "dereverb": dereverb_example,
    "convex": convex_example,
    "periodic": periodic_example,
}


def draw_pair(panels: list[Axes], example: Example) -> Any:
    """Draw the input and the result, each against its own peak. Returns an image for the key."""
    titled = zip(panels, ["Before", "After"], example.spectrograms.items(), strict=True)
    for panel, when, (title, X) in titled:
        image = companion.spectrogram(
            panel,
            X,
            sr=SAMPLE_RATE,
            hop_length=example.hop_length,
            frequencies=example.frequencies,
            db_range=DB_RANGE,
            colorbar=False,
        )
        panel.set(title=f"{when}: {title}", **example.limits)
        if example.frequencies is not None:  # in the unit of the other pictures
            panel.yaxis.set_major_formatter(lambda hertz, _: f"{hertz / 1000:g}")
            panel.set_ylabel("Frequency (kHz)")
    return image


def draw_one(example: Example) -> Figure:
    figure, panels = companion.subplots(1, 2, height=2.6, sharey=True)
    image = draw_pair(panels, example)
    panels[1].set_ylabel("")
    figure.colorbar(image, ax=panels, label="Level (dB re peak)")
    return figure


def draw_all(examples: dict[str, Example]) -> Figure:
    figure, grid = companion.subplots(2, len(examples), figsize=(11.5, 4.4), sharex="col")
    for (top, bottom), (name, example) in zip(grid.T, examples.items(), strict=True):
        image = draw_pair([top, bottom], example)
        top.set_xlabel("")
        heading = {"xycoords": "axes fraction", "ha": "center", "size": 13, "weight": "bold"}
        top.annotate(name, (0.5, 1.17), **heading)
    for panel in grid[:, 1:].flat:
        panel.set_ylabel("")
    figure.colorbar(image, ax=grid, label="Level relative to the peak (dB)", pad=0.01, aspect=35)
    return figure


def save_picture(figure: Figure, path: Path) -> None:
    """Save a figure with a palette, which makes the file a third of the size."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png")
    image = Image.open(buffer).convert("RGB").quantize(256, method=Image.Quantize.MAXCOVERAGE)
    path.parent.mkdir(exist_ok=True)
    image.save(path, optimize=True)


def save_sound(example: Example, path: Path) -> None:
    """Save the input, a pause and the result as one file, each at the same peak level."""
    before, after = (0.8 * y / abs(y).max() for y in example.sounds)
    pause = np.zeros(round(PAUSE_SECONDS * SAMPLE_RATE))
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.concatenate([before, pause, after]), SAMPLE_RATE)


if __name__ == "__main__":
    examples = {name: make() for name, make in EXAMPLES.items()}
    for name, example in examples.items():
        save_picture(draw_one(example), NOTEBOOKS / "pictures" / f"{name}.png")
        save_sound(example, DOCS / "sounds" / f"{name}.mp3")
    save_picture(draw_all(examples), DOCS / "overview.png")
