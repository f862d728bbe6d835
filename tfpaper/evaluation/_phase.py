"""The phase retrieval task: magnitudes of piano pieces, from several random initialisations."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from tfpaper import _checks, datasets, phase
from tfpaper.audio._read import expand
from tfpaper.evaluation._item import Baseline, Item
from tfpaper.evaluation._task import Task
from tfpaper.transforms import CQT, STFT

_RATE = 16000
_CQT_GRID: dict[str, Any] = {"sr": _RATE, "hop_length": 128, "fmin": 55.0, "bins_per_octave": 24}
_CQT_ROWS = 168  # seven octaves


def load(
    data: str,
    *,
    audio: str = "",
    transform: str = "stft",
    count: int = 7,
    duration: float | None = None,
    offset: float = 0.0,
    n_seeds: int = 3,
    n_iter: int = 200,
) -> Task:
    """An item for each excerpt and seed."""
    is_stft = _checks.choice("transform", transform, ("stft", "cqt")) == "stft"
    _checks.integer("n_seeds", n_seeds)
    _checks.integer("n_iter", n_iter)
    _checks.integer("count", count)
    if duration is None:
        duration = 3.0 if data == "bundled" and not audio else 7.0
    _checks.number("duration", duration, at_least=0.5)
    operator = STFT(1024, 512) if is_stft else CQT(n_bins=_CQT_ROWS, **_CQT_GRID)
    pieces, excerpts = _excerpts(data, audio, count, duration, offset)

    items = []
    for unit, piece, y in excerpts:
        magnitude = abs(operator.forward(y))
        arguments = {"sr": _RATE, "transform": operator, "length": len(y), "n_iter": n_iter}
        for seed in range(1, n_seeds + 1):
            name = f"{unit}_seed{seed}"
            seeded = arguments | {"seed": seed}
            items.append(Item(name, unit, transform.upper(), magnitude, y, seeded, (piece,)))

    cost = n_iter * (3e-4 if is_stft else 3e-3)
    baselines = {"random phase": Baseline(_random_phase)}
    if is_stft:  # these need an inverse transform
        baselines["GLA"] = Baseline(partial(_recover, method="gla"), cost)
        baselines["Fast GLA"] = Baseline(partial(_recover, method="fgla"), cost)
        baselines["ADMM"] = Baseline(partial(_recover, method="admm", rho=0.08), cost)
        paper = partial(_recover, partition="frequency", phi=0.75, rho=0.01)
        baselines["SDCA-ADMM"] = Baseline(paper, cost)
        baselines["librosa"] = Baseline(_by_librosa, 2 * cost)
    else:
        baselines["SDCA-ADMM"] = Baseline(_recover, cost)
        # Each of librosa's iterations approximates an inverse CQT. Its default 32 take about
        # as long as 300 of SDCA-ADMM.
        baselines["librosa, 32 iterations"] = Baseline(_by_librosa_cqt, 0.8)
    return Task("phase", items, pieces, baselines, {"Spectral SNR (dB)": _spectral_snr})


def _excerpts(
    data: str, audio: str, count: int, duration: float, offset: float
) -> tuple[list[datasets.Clip], list[tuple[str, datasets.Clip, np.ndarray]]]:
    """The pieces, and (unit, piece, samples) for one excerpt of each, or several of a lone one."""
    many_pieces = expand(audio).is_dir() if audio else data == "recordings"
    per_piece = 1 if many_pieces else count
    # One more excerpt is read than is scored, so that the notebook can tune on other audio.
    stretch: dict[str, Any] = {"duration": (per_piece + 1) * duration, "offset": offset}
    if many_pieces:
        pieces = datasets.pianos(data, folder=audio, count=count, min_duration=0.5, **stretch)
    elif audio:
        pieces = [datasets.from_file(audio, skip_silence=True, **stretch)]
    else:
        pieces = [datasets.piano(data, **stretch)]

    size = round(duration * _RATE)
    excerpts = []
    for piece in pieces:
        n_whole = max(len(piece.y) // size, 1)  # a piece that is too short is taken whole
        for index in range(min(n_whole, per_piece)):
            y = piece.y[index * size : (index + 1) * size]
            begin = offset + index * duration
            times = "" if many_pieces else f" {begin:g}–{begin + len(y) / _RATE:g} s"
            if y.any():  # silence has no relative error
                excerpts.append((piece.group + times, piece, y))
    return pieces, excerpts


def _spectral_snr(reference: np.ndarray, estimate: np.ndarray, transform: Any) -> float:
    """Spectral convergence in decibels, with the sign changed so that higher is better."""
    weights = transform.weights if isinstance(transform, STFT) else None
    magnitude = abs(transform.forward(reference))
    percent = phase.error(magnitude, transform.forward(estimate), weights=weights)
    return -20 * np.log10(max(percent / 100, 1e-6))  # at most 120 dB, as in `metrics`


def _random_phase(magnitude: np.ndarray, transform: Any, length: int, seed: int) -> np.ndarray:
    """The initial phase of the baselines, as a waveform at the level that fits best."""
    angles = 2 * np.pi * np.random.default_rng(seed).random(magnitude.shape)
    y = transform.adjoint((magnitude * np.exp(1j * angles)).astype(np.complex64), length=length)
    found = abs(transform.forward(y))
    return y * np.sum(found * magnitude) / np.sum(found**2)


def _recover(
    magnitude: np.ndarray, transform: Any, length: int, n_iter: int, seed: int, **options: Any
) -> np.ndarray:
    return phase.recover(magnitude, transform, length=length, n_iter=n_iter, seed=seed, **options).y


def _by_librosa(magnitude: np.ndarray, length: int, n_iter: int, seed: int) -> np.ndarray:
    import librosa

    return _seeded(librosa.griffinlim, seed)(
        magnitude, n_iter=n_iter, hop_length=512, length=length
    )


def _by_librosa_cqt(magnitude: np.ndarray, length: int, seed: int) -> np.ndarray:
    import librosa

    return _seeded(librosa.griffinlim_cqt, seed)(magnitude, n_iter=32, length=length, **_CQT_GRID)


def _seeded(solve: Any, seed: int) -> Any:
    """librosa 1.0 renamed the argument that seeds the initial phase."""
    name = "rng" if "rng" in inspect.signature(solve).parameters else "random_state"
    return partial(solve, **{name: np.random.default_rng(seed)})
