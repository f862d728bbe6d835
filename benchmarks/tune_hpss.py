"""Choose the settings that `hpss.separate` averages, and score that choice on sources left out.

Usage: python -m benchmarks.tune_hpss [RATE]

There are tens of thousands of triples of settings to score. SI-SDR needs only inner products, and
those of an average follow from those of its members. So each mix is separated once for each
setting, and all the rest is arithmetic on the matrix of inner products.
"""

import sys
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product

import librosa
import numpy as np
from scipy import stats

from tfpaper import datasets, hpss
from tfpaper._threads import thread_map

CAP = 3.0  # dB of lead that count, so that a few easy mixes do not decide
WINDOWS = (0.032, 0.064, 0.128, 0.256)


def grid(method: str, **options: tuple[float, ...]) -> list[dict]:
    """Every combination of the options' values."""
    return [
        {"method": method, **dict(zip(options, values, strict=True))}
        for values in product(*options.values())
    ]


SMOOTH = grid(
    "smooth", window=WINDOWS, time_reach=(0.08, 0.24), frequency_reach=(32, 128), w=(0.5, 1)
)
# The median method with these options is librosa's, so its best member is librosa tuned.
MEDIAN = grid(
    "median", window=WINDOWS, time_reach=(0.16, 0.32), frequency_reach=(32, 64, 128), power=(1, 2)
)
SETTINGS = SMOOTH + MEDIAN

# A matrix of inner products has a row for each setting, and then these three.
SHIPPED = len(SETTINGS)
LIBROSA = len(SETTINGS) + 1
TRUTH = len(SETTINGS) + 2

# A candidate is a row of indices, whose estimates are averaged. A triple has at least one "smooth".
MEDIANS = np.arange(len(SMOOTH), len(SETTINGS))[:, None]
TRIPLES = np.array([c for c in combinations(range(len(SETTINGS)), 3) if c[0] < len(SMOOTH)])


@dataclass(frozen=True)
class Mix:
    """Two true parts, the recordings that they come from, and the mix's weight in the choice."""

    pitched: np.ndarray
    drums: np.ndarray
    pitched_source: str
    drum_source: str
    weight: float = 1.0

    def shares_a_source(self, other: "Mix") -> bool:
        return self.pitched_source == other.pitched_source or self.drum_source == other.drum_source


def load_mixes(sr: int) -> list[Mix]:
    """Every pitched recording over every drum loop, and then the first halves of two songs."""
    pitched_loops, drum_loops = datasets.loops("recordings", sr=sr)
    piano = datasets.piano("recordings", sr=sr, duration=6.0)
    cello = datasets.strings("recordings", sr=sr, duration=6.0)[-1]
    mixes = []
    for pitched, drums in product([*pitched_loops, piano, cello], drum_loops):
        levelled = pitched.y * 0.05 / pitched.y.std()  # as loud as the drum loops
        mixes.append(Mix(levelled, drums.y, pitched_source=pitched.name, drum_source=drums.name))

    # A song's parts were played together, so each song counts as much as a quarter of all the rest.
    weight = len(mixes) / 4
    for data in ("recordings", "bundled"):
        stems = datasets.stems(data, sr=sr, duration=9.0)
        drums = stems.pop("drums").y
        pitched = sum(stem.y for stem in stems.values())
        mixes.append(Mix(pitched, drums, pitched_source=data, drum_source=data, weight=weight))
    return mixes


def inner_products(mix: Mix, sr: int) -> np.ndarray:
    """Those among the estimates and the truth: one matrix for each of the two parts."""
    y = mix.pitched + mix.drums
    rows = [hpss.separate(y, sr=sr, **setting).harmonic for setting in SETTINGS]
    rows.append(hpss.separate(y, sr=sr).harmonic)  # SHIPPED
    rows.append(librosa.effects.hpss(y)[0])  # LIBROSA
    rows.append(mix.pitched)  # TRUTH
    harmonic = np.array(rows, float)
    percussive = y - harmonic
    return np.array([harmonic @ harmonic.T, percussive @ percussive.T])


def si_sdr(products: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Each candidate's SI-SDR on one mix, as the mean over the two parts."""
    scores = []
    for matrix in products:
        # The scale does not matter, so the sum of the members stands for their average.
        with_truth = matrix[TRUTH, candidates].sum(axis=1)
        wanted = with_truth**2 / matrix[TRUTH, TRUTH]
        energy = matrix[candidates[:, :, None], candidates[:, None, :]].sum(axis=(1, 2))
        scores.append(10 * np.log10(wanted / (energy - wanted)))
    return np.mean(scores, axis=0)


def leads_over_librosa(all_products: list[np.ndarray], candidates: np.ndarray) -> np.ndarray:
    """In dB, with a row for each mix and a column for each candidate."""
    plain = np.array([[LIBROSA]])
    return np.array([si_sdr(each, candidates) - si_sdr(each, plain) for each in all_products])


def left_out(mixes: list[Mix], leads: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Each mix's lead under the candidate that is best on the mixes sharing no source with it."""
    weights = np.array([mix.weight for mix in mixes])
    merits = weights[:, None] * np.minimum(leads, CAP)
    best_overall = candidates[merits.sum(axis=0).argmax()]
    print("Best on all mixes:", *(SETTINGS[index] for index in best_overall))

    fair_leads = []
    for mix, own_leads in zip(mixes, leads, strict=True):
        unrelated = [not mix.shares_a_source(other) for other in mixes]
        fair_leads.append(own_leads[merits[unrelated].sum(axis=0).argmax()])
    return np.array(fair_leads)


def report(name: str, mixes: list[Mix], leads: np.ndarray) -> None:
    """The interval is over pitched sources, since mixes that share one are not independent."""
    sources = np.array([mix.pitched_source for mix in mixes])
    means = [leads[sources == source].mean() for source in np.unique(sources)]
    low, high = stats.ttest_1samp(means, 0).confidence_interval()
    print(f"| {name} | {np.mean(means):+.2f} | {low:+.2f} to {high:+.2f} | {leads.min():+.2f} |")
    print("    the two songs:", leads[-2:].round(2))


def main(sr: int) -> None:
    mixes = load_mixes(sr)
    all_products = thread_map(partial(inner_products, sr=sr), mixes)
    blend = left_out(mixes, leads_over_librosa(all_products, TRIPLES), TRIPLES)
    tuned = left_out(mixes, leads_over_librosa(all_products, MEDIANS), MEDIANS)
    shipped = leads_over_librosa(all_products, np.array([[SHIPPED]]))[:, 0]

    print("| Lead in SI-SDR (dB) | Mean | 95 % interval | Worst mix |")
    print("|---|---|---|---|")
    report("Over librosa as it comes, sources left out", mixes, blend)
    report("Over librosa tuned, sources left out for both", mixes, blend - tuned)
    report("The shipped blend over librosa as it comes", mixes, shipped)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 16000)
