"""Harmonic/percussive separation beside librosa's.

`rows` gives the speed, for ``python -m benchmarks hpss``. For the quality on pianos that no default
was tuned on, run ``python -m benchmarks.bench_hpss [RATE]``.
"""

import sys
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product

import librosa
import numpy as np
import pandas as pd

from benchmarks.harness import Row, race, scaling
from tfpaper import companion, datasets, hpss, metrics
from tfpaper.transforms import STFT

SR = 16000
SECONDS = 14
MIX_SECONDS = 6.0  # as long as the mixes that the blend was tuned on
METHODS = ("blend", "smooth", "median", "l1", "lp")


def rows() -> Iterator[Row]:
    y = datasets.music("recordings", duration=SECONDS).y
    magnitude = abs(STFT(1024, 256).forward(y))
    yield median(magnitude, taps=17)
    yield median(magnitude, taps=31)

    yield separate("blend", SR)
    yield separate("blend", 44100)
    yield separate("smooth", SR)

    yield long_reach(np.sqrt(magnitude))
    long = partial(hpss.separate, np.tile(y, 10), sr=SR)
    short = partial(hpss.separate, y, sr=SR)
    yield scaling("`hpss.separate`", long, short, repeats=7)


def median(magnitude: np.ndarray, taps: int) -> Row:
    """The same median filters and masks as librosa's."""
    ours, peer = race(
        partial(hpss.decompose, magnitude, kernel_size=taps),
        partial(librosa.decompose.hpss, magnitude, kernel_size=taps),
    )
    error = np.abs(np.subtract(ours.result, peer.result)).max() / magnitude.max()
    work = f"`hpss.decompose`, median, {taps} taps, {SECONDS} s"
    return Row(work, "librosa.decompose.hpss", ours, peer, f"equal within {error:.0e}")


def separate(method: str, sr: int) -> Row:
    """On the half of the song that the defaults were not tuned on, repeated to length."""
    stems = datasets.stems("recordings", sr=sr, offset=9.0)
    drums = np.resize(stems.pop("drums").y, SECONDS * sr)
    pitched = np.resize(sum(clip.y for clip in stems.values()), SECONDS * sr)
    mix = pitched + drums
    score = partial(mean_si_sdr, pitched, drums)

    ours, peer = race(
        partial(hpss.separate, mix, sr=sr, method=method),
        partial(librosa.effects.hpss, mix),
        repeats=3,
    )
    work = f"`hpss.separate`, {method}, {SECONDS} s at {sr / 1000:g} kHz"
    quality = f"SI-SDR {score(ours.result):.2f} dB against {score(peer.result):.2f} dB"
    return Row(work, "librosa.effects.hpss", ours, peer, quality)


def long_reach(Y: np.ndarray) -> Row:
    """With a running sum, the time of an iteration should not depend on the reach."""
    n_iter = 100
    iterate = partial(hpss.minimize, Y, n_iter=n_iter, record=False)
    ours, peer = race(
        partial(iterate, reach=20), partial(iterate, reach=1), scale=(1 / n_iter, 1 / n_iter)
    )
    return Row(f"HPSS, one iteration at M = 20, {SECONDS} s", "M = 1", ours, peer)


def mean_si_sdr(pitched: np.ndarray, drums: np.ndarray, parts: Iterable[np.ndarray]) -> float:
    """The mean over the two parts, in dB."""
    harmonic, percussive = parts
    return (metrics.si_sdr(pitched, harmonic) + metrics.si_sdr(drums, percussive)) / 2


def scores_on_pianos(sr: int) -> pd.DataFrame:
    """A row for each piano over each drum loop, and a column for librosa and for each method."""
    pianos = datasets.pianos("recordings", sr=sr, duration=MIX_SECONDS)
    _, drum_loops = datasets.loops("recordings", sr=sr, duration=MIX_SECONDS)
    scores = {}
    for piano, drums in product(pianos, drum_loops):
        pitched = piano.y * (drums.y.std() / piano.y.std())  # as loud as the drums
        mix = pitched + drums.y
        estimates: dict[str, Iterable[np.ndarray]] = {"librosa": librosa.effects.hpss(mix)}
        for method in METHODS:
            estimates[method] = hpss.separate(mix, sr=sr, method=method)
        scores[piano.group, drums.group] = {
            name: mean_si_sdr(pitched, drums.y, parts) for name, parts in estimates.items()
        }
    return pd.DataFrame.from_dict(scores, orient="index").rename_axis(["piano", "drums"])


def report_quality(sr: int) -> None:
    """Print each method's lead over librosa's defaults.

    Mixes that share a piano or a loop are not independent. So there are two intervals, one with
    each piano as a unit and one with each loop, and neither counts the mixes.
    """
    scores = scores_on_pianos(sr)
    print(f"librosa's defaults score {scores['librosa'].mean():.2f} dB on {len(scores)} mixes.")
    print("| `method` | Lead (dB) | By piano | By drum loop | Worst mix |")
    print("|---|---|---|---|---|")
    for method in METHODS:
        leads = scores[method] - scores["librosa"]
        cells = [f'`"{method}"`', f"{leads.mean():+.2f}"]
        for unit in ("piano", "drums"):
            by_unit = scores.groupby(unit).mean()
            interval = companion.paired_difference(by_unit[method], by_unit["librosa"]).iloc[0]
            cells.append(f"{interval['low']:+.2f} to {interval['high']:+.2f}")
        print(f"| {' | '.join(cells)} | {leads.min():+.2f} |")


if __name__ == "__main__":
    report_quality(int(sys.argv[1]) if len(sys.argv) > 1 else SR)
