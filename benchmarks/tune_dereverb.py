"""Score settings of `dereverberate` and of WPE on the rooms and talkers that are kept for tuning.

Usage: python -m benchmarks.tune_dereverb [clips | blocks | held-out]

clips      Iterations, ρ and the window on clips of 3 s, and a grid for WPE. This is the default.
blocks     The length of the blocks, and ρ, on three minutes of speech.
held-out   The chosen blocks beside shorter ones, on the talkers and rooms not used for tuning.
"""

import argparse
from dataclasses import dataclass
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np
import soxr
from nara_wpe.wpe import wpe_v8
from threadpoolctl import threadpool_limits

from tests.dereverb.long_speech import FULL_RATE, gain_as_a_whole, gain_in_parts, in_room, lecture
from tfpaper import datasets, dereverb, metrics
from tfpaper._threads import thread_map
from tfpaper.datasets import Clip, _registry, _rooms
from tfpaper.dereverb import _layout, _waveform
from tfpaper.transforms import STFT

# The bins are solved almost independently, so a low band shows the trend at a part of the cost.
CLIP_RATE = 8000
LONG_RATE = 2000

TUNING_TALKERS = 4  # the first of the data set


@dataclass(frozen=True)
class Case:
    """One talker in one room, at `CLIP_RATE`."""

    dry: np.ndarray
    wet: np.ndarray
    rt60: float


def tuning_rooms() -> list[Clip]:
    entries = _registry.entries("recordings", "rir/")
    sources = [_registry.source(entry) for entry in entries if "tuning" in entry["note"]]
    return [_rooms._response(source, sr=FULL_RATE) for source in sources]


def print_header(rooms: list[Clip]) -> None:
    names = " | ".join(room.name for room in rooms)
    print(f"| SDR gain (dB) | {names} | Mean |")
    print("|---" * (len(rooms) + 2) + "|")


def print_row(setting: str, gains: list[float]) -> None:
    cells = " | ".join(f"{gain:.2f}" for gain in gains)
    print(f"| {setting} | {cells} | {np.mean(gains):.2f} |", flush=True)


def transform(window: float) -> STFT:
    return STFT(round(window * CLIP_RATE), round(window * CLIP_RATE / 4))


def ours(case: Case, window: float, n_iter: int, rho: float) -> np.ndarray:
    result = dereverb.dereverberate(
        case.wet, sr=CLIP_RATE, rt60=case.rt60, stft=transform(window), n_iter=n_iter, rho=rho
    )
    return result.y


def wpe(case: Case, window: float, **options: int) -> np.ndarray:
    stft = transform(window)
    X = stft.forward(case.wet.astype(float))[:, None]  # WPE wants an axis of microphones
    return stft.inverse(wpe_v8(X, **options)[:, 0], length=len(case.wet))


def clip_gain(method: partial, case: Case) -> float:
    """The gain in SDR, scored at the full rate so that SDR's filter has its usual duration."""
    at_full_rate = partial(soxr.resample, in_rate=CLIP_RATE, out_rate=FULL_RATE)
    dry = at_full_rate(case.dry)
    before = metrics.sdr(dry, at_full_rate(case.wet))
    after = metrics.sdr(dry, at_full_rate(method(case)))
    return after - before


def clip_methods() -> list[partial]:
    methods = []
    for n_iter, rhos in {150: [100, 155, 250], 250: [200, 400], 1000: [400]}.items():
        methods += [partial(ours, window=0.064, n_iter=n_iter, rho=rho) for rho in rhos]
    methods += [partial(ours, window=window, n_iter=250, rho=200) for window in (0.032, 0.096)]
    for window, taps, delay, n in product((0.032, 0.064), (40, 60, 90), (1, 2), (2, 3, 5)):
        methods.append(partial(wpe, window=window, taps=taps, delay=delay, iterations=n))
    return methods


def tune_clips() -> None:
    rooms = tuning_rooms()
    cases = []
    for talker, room in product(datasets.speech("recordings", count=TUNING_TALKERS), rooms):
        dry = np.pad(talker.y, (0, round(room.rt60 * FULL_RATE)))
        wet = in_room(dry, room, CLIP_RATE)
        cases.append(Case(dry=soxr.resample(dry, FULL_RATE, CLIP_RATE), wet=wet, rt60=room.rt60))

    print_header(rooms)
    for method in clip_methods():
        gains = thread_map(partial(clip_gain, method), cases)
        by_room = np.reshape(gains, (-1, len(rooms))).mean(axis=0)
        print_row(f"{method.func.__name__} {method.keywords}", list(by_room))


def gain_in_blocks(dry: np.ndarray, room: Clip, sr: int, seconds: int, factor: float) -> float:
    """The gain with blocks of `seconds`, and with ρ times `factor` in place of the usual rule."""

    def scaled_rho(length, settings):
        return factor * settings.rho

    with (
        patch.object(_layout, "_BLOCK_SECONDS", seconds),
        patch.object(_waveform, "_rho_for_block", scaled_rho),
    ):
        return gain_as_a_whole(dry, room, sr)


def score_long(talkers: list[Clip], rooms: list[Clip], factors: dict[int, list[float]]) -> None:
    """Print the default, short recordings, and each length of block with its factors on ρ."""
    methods = {"The default": gain_as_a_whole, "Separate recordings of 20 s": gain_in_parts}
    for seconds, choices in factors.items():
        for factor in choices:
            name = f"Blocks of {seconds} s, ρ × {factor}"
            methods[name] = partial(gain_in_blocks, seconds=seconds, factor=factor)

    dry = lecture(talkers, seconds=180)
    print_header(rooms)
    for name, method in methods.items():
        print_row(name, [method(dry, room, LONG_RATE) for room in rooms])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", nargs="?", default="clips", choices=["clips", "blocks", "held-out"])
    what = parser.parse_args().what
    if what == "clips":
        tune_clips()
        return
    talkers = datasets.speech("recordings", duration=None)
    if what == "blocks":
        factors = {15: [1], 30: [1, 1.4], 60: [1, 1.7], 90: [1.73]}
        score_long(talkers[:TUNING_TALKERS], tuning_rooms(), factors)
    else:
        score_long(talkers[TUNING_TALKERS:], datasets.rooms("recordings"), {30: [1]})


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
