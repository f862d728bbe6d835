"""The dereverberation task: the mixtures of the paper's Fig. 1."""

from functools import partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from scipy.signal import fftconvolve

from tfpaper import _checks, datasets, dereverb, metrics
from tfpaper.evaluation._item import Baseline, Item
from tfpaper.evaluation._task import Task
from tfpaper.transforms import STFT

_PAPER_SPANS = [0.4, 0.56, 0.8]  # seconds: the paper's 50, 70 and 100 taps
_TUNING_SPEAKERS = ("p228", "p230", "p243", "p254")
_TUNED = ("default", "WPE, long", "WPE, short")
_SHORTEST = 0.5  # seconds of speech; STOI needs about 0.4


def load(
    data: str,
    *,
    speech_dir: str = "",
    speaker_depth: int | None = None,
    rir_dir: str = "",
    count: int = 20,
    n_rooms: int = 3,
    duration: float | None = None,
    sr: int | None = None,
    n_iter: int | None = None,
    rho: float = 400.0,
) -> Task:
    """Every utterance in every room."""
    # The bundled set is for trying code out, so it has the size of the notebook's preview.
    small = data == "bundled" and not speech_dir
    if duration is None:
        duration = 1.0 if small else 3.0
    if sr is None:
        sr = 8000 if small else 16000
    if n_iter is None:
        n_iter = 60 if small else 1000
    settings: dict[str, Any] = {
        "n_iter": _checks.integer("n_iter", n_iter),
        "rho": _checks.number("rho", rho, above=0),
    }
    utterances = datasets.speech(
        data,
        sr=sr,
        duration=_checks.number("duration", duration, at_least=_SHORTEST),
        folder=speech_dir,
        count=count,
        speaker_depth=speaker_depth,
        min_duration=_SHORTEST,
    )
    rooms = datasets.rooms(data, sr=sr, folder=rir_dir, count=n_rooms)
    spans = [room.rt60 or 0.0 for room in rooms]
    if len(rooms) == 3 and not rir_dir:
        spans = _PAPER_SPANS

    items = []
    for utterance in utterances:
        stem = PurePosixPath(utterance.name).stem
        tuned = _TUNED if utterance.group in _TUNING_SPEAKERS else ()
        for room, number, span in zip(rooms, _room_numbers(rooms), spans, strict=True):
            dry = np.pad(utterance.y, (0, round(span * sr)))  # time for the room to decay
            item = Item(
                name=f"{stem}_room{number}",
                unit=utterance.group,
                condition=f"Room {number}, {1000 * (room.rt60 or 0.0):.0f} ms",
                input=fftconvolve(dry, room.y)[: len(dry)],
                reference=dry,
                arguments={"sr": sr, "rt60": span},
                clips=(utterance, room),
                tuned=tuned,
            )
            items.append(item)

    cost = 2 * (n_iter / 1000) * (sr / 16000)
    baselines = {
        "input": Baseline(np.copy),
        "unweighted": Baseline(partial(_as_printed, weighting="none", **settings), cost),
        "reweighted": Baseline(partial(_as_printed, weighting="reweighted", **settings), cost),
        "averaged": Baseline(partial(_as_printed, weighting="averaged", **settings), cost),
        "default": Baseline(partial(_default, **settings), cost),
        "WPE, long": Baseline(partial(_wpe, window=0.064, delay=2, iterations=5), 0.2),
        "WPE, short": Baseline(partial(_wpe, window=0.032, delay=1, iterations=3), 0.15),
    }
    scorers: dict[str, Any] = {"SDR (dB)": metrics.sdr, "STOI": metrics.stoi}
    return Task("dereverb", items, utterances + rooms, baselines, scorers, settings)


def _room_numbers(rooms: list[datasets.Clip]) -> list[str]:
    """1, 2 and 3 for three rooms; 1.1, 1.2 and 2 if the first two responses are of one room."""
    groups = [room.group for room in rooms]
    distinct = list(dict.fromkeys(groups))
    numbers = []
    for place, group in enumerate(groups):
        response = f".{groups[: place + 1].count(group)}" if groups.count(group) > 1 else ""
        numbers.append(f"{distinct.index(group) + 1}{response}")
    return numbers


def _as_printed(
    y: np.ndarray, sr: int, rt60: float, *, weighting: str, n_iter: int, rho: float
) -> np.ndarray:
    """The paper's method, on a four-term Nuttall window of 32 ms."""
    hop = round(0.008 * sr)
    stft = STFT(4 * hop, hop, window=("general_cosine", np.array([10, 15, 6, 1]) / 32))
    return dereverb.dereverberate(
        y,
        sr=sr,
        rt60=rt60,
        weighting=weighting,
        n_iter=n_iter,
        rho=rho,
        stft=stft,
        pad=False,
        keep_steady=False,
    ).y


def _default(y: np.ndarray, sr: int, rt60: float, *, n_iter: int, rho: float) -> np.ndarray:
    return dereverb.dereverberate(y, sr=sr, rt60=rt60, n_iter=n_iter, rho=rho).y


def _wpe(y: np.ndarray, sr: int, *, window: float, delay: int, iterations: int) -> np.ndarray:
    from nara_wpe.wpe import wpe_v8

    stft = STFT(round(window * sr), round(window * sr / 4))
    X = stft.forward(y.astype(float))
    taps = min(60, X.shape[1] // 4)  # with more, it would predict the speech itself
    Y = wpe_v8(X[:, None, :], taps=taps, delay=delay, iterations=iterations)  # one microphone
    return stft.inverse(Y[:, 0, :], length=len(y))
