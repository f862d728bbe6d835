"""Pickle small objects of whichever release is imported, for ``tests/test_pickles.py``.

Usage: PYTHONPATH=RELEASE python tests/pickles/make.py tests/pickles/VERSION
"""

import pickle
import sys
from pathlib import Path

import numpy as np

from tfpaper import convex, datasets, dereverb, hpss, periodic, phase
from tfpaper.transforms import CQT, STFT, Wavelet


def transforms():
    """One of each, and an STFT with every option set."""
    return {
        "stft": STFT(32),
        "stft with options": STFT(32, 12, win_length=24, window="hamming", center=False),
        "cqt": CQT(sr=1000, hop_length=16, fmin=60.0, n_bins=7, bins_per_octave=3),
        "wavelet": Wavelet(sr=1000, fmin=100.0, fmax=400.0, n_bins=12, sigma=0.1),
        "gabor": periodic.Gabor(sr=1000, frame_length=32),
    }


def results():
    """One of every other public class. They only hold values, so any values will do."""
    a, b, c = np.arange(12.0).reshape(3, 2, 2)
    history = {"iteration": np.arange(1, 3)}
    return [
        convex.Analysis(x=a, sigma=b, objective=1.0, gap=0.5, history=history),
        convex.Penalty(value=np.sum, prox=np.subtract, norm_squared=2.0),
        datasets.Clip(name="clip", y=a[0], sr=1000),
        dereverb.Dereverberation(y=a, response=b, history=history),
        hpss.Separation(harmonic=a, percussive=b),
        hpss.Solution(harmonic=a, percussive=b, history=history),
        periodic.Fit(f0=a, amplitudes=b, history=history),
        periodic.Separation(f0=a, times=b, sources=c),
        phase.Recovery(y=a, error=1.0, history=history),
    ]


if __name__ == "__main__":
    for make in (transforms, results):
        Path(f"{sys.argv[1]}-{make.__name__}.pickle").write_bytes(pickle.dumps(make()))
