"""Choose the settings that `hpss.separate` averages, and score that choice on sources left out.

Usage: python -m benchmarks.tune_hpss [RATE]
"""

import sys
from itertools import combinations, product

import librosa
import numpy as np
from scipy import stats

from tfpaper import datasets, hpss
from tfpaper._threads import thread_map

SR = int(sys.argv[1]) if len(sys.argv) > 1 else 16000
CAP = 3.0  # dB of lead that count, so that a few easy mixes do not decide
WINDOWS = (0.032, 0.064, 0.128, 0.256)
SMOOTH = [
    {"method": "smooth", "window": window, "time_reach": seconds, "frequency_reach": hertz, "w": w}
    for window, seconds, hertz, w in product(WINDOWS, (0.08, 0.24), (32, 128), (0.5, 1))
]
# The median method with these options is librosa's, so its best member is librosa tuned.
MEDIAN = [
    {
        "method": "median",
        "window": window,
        "time_reach": s,
        "frequency_reach": hertz,
        "power": power,
    }
    for window, s, hertz, power in product(WINDOWS, (0.16, 0.32), (32, 64, 128), (1, 2))
]
SETTINGS = SMOOTH + MEDIAN
SINGLES = np.arange(len(SMOOTH), len(SETTINGS))[:, None]
TRIPLES = np.array([c for c in combinations(range(len(SETTINGS)), 3) if c[0] < len(SMOOTH)])


def products(parts: np.ndarray) -> np.ndarray:
    """Inner products of each estimate of each part and, last, the part itself."""
    mix = parts.sum(0)
    found = [hpss.separate(mix, sr=SR, **setting).harmonic for setting in SETTINGS]
    found += [hpss.separate(mix, sr=SR).harmonic, librosa.effects.hpss(mix)[0], parts[0]]
    harmonic = np.array(found, float)
    return np.array([A @ A.T for A in (harmonic, mix - harmonic)])


def si_sdr(gram: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Mean SI-SDR of both parts, for the average of each row of `members`."""
    wanted = gram[:, -1, members].sum(-1) ** 2 / gram[:, -1, -1:]
    energy = gram[:, members[:, :, None], members[:, None]].sum((-1, -2))
    return 10 * np.log10(wanted / (energy - wanted)).mean(0)


def report(name: str, lead: np.ndarray, units: np.ndarray) -> None:
    """The interval is over pitched sources, since mixes that share one are not independent."""
    means = [lead[units == unit].mean() for unit in np.unique(units)]
    low, high = stats.ttest_1samp(means, 0).confidence_interval()
    print(f"| {name} | {np.mean(means):+.2f} | {low:+.2f} to {high:+.2f} | {lead.min():+.2f} |")
    print("    the two songs:", lead[-2:].round(2))


def song(data: str) -> np.ndarray:
    """The first half, as pitched sound and drums."""
    stems = datasets.stems(data, sr=SR, duration=9.0)
    drums = stems.pop("drums").y
    return np.stack([sum(stem.y for stem in stems.values()), drums])


def main() -> None:
    pitched, drums = datasets.loops("recordings", sr=SR)
    solos = [f("recordings", sr=SR, duration=6.0) for f in (datasets.piano, datasets.strings)]
    tunes = [clip.y * 0.05 / clip.y.std() for clip in (*pitched, solos[0], solos[1][-1])]
    pairs = list(np.ndindex(len(tunes), len(drums)))
    mixes = [np.stack([tunes[i], drums[j].y]) for i, j in pairs]
    mixes += [song("recordings"), song("bundled")]
    # A song's parts were played together, so each song counts as much as a quarter of all the rest.
    weights = np.r_[np.ones(len(pairs)), [len(pairs) / 4] * 2]
    pairs = np.array([*pairs, (-1, -1), (-2, -2)])
    grams = thread_map(products, mixes)
    others = (pairs[:, None] != pairs).all(-1)  # the mixes that share no source with each mix

    shipped, plain = np.transpose([si_sdr(gram, np.array([[-3], [-2]])) for gram in grams])

    def left_out(members: np.ndarray) -> np.ndarray:
        scores = np.array([si_sdr(gram, members) for gram in grams])
        merit = np.minimum(scores - plain[:, None], CAP)
        print("Best on all mixes:", *(SETTINGS[i] for i in members[(weights @ merit).argmax()]))
        return scores[np.arange(len(scores)), (others * weights @ merit).argmax(1)]

    blend, tuned = left_out(TRIPLES), left_out(SINGLES)
    print("| Lead in SI-SDR (dB) | Mean | 95 % interval | Worst mix |\n|---|---|---|---|")
    report("Over librosa as it comes, sources left out", blend - plain, pairs[:, 0])
    report("Over librosa tuned, sources left out for both", blend - tuned, pairs[:, 0])
    report("The shipped blend over librosa as it comes", shipped - plain, pairs[:, 0])


main()
