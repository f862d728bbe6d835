"""Dry speech, from the data sets or from a folder such as VCTK's."""

import codecs
import re
from functools import partial
from pathlib import Path

import numpy as np

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry
from tfpaper.datasets._clip import Clip, Source

_FRAME = 0.02  # seconds
_ONSET_DB = -20  # below the loudest frame; breaths and clicks in VCTK reach -25
_LEAD_FRAMES = 3  # kept before the onset, for a weak first consonant
_VCTK_NAME = re.compile(r"([ps]\d+)_\d+")


def speech(
    data: str,
    *,
    sr: int | None = 16000,
    duration: float | None = 3.0,
    folder: _read.PathLike | None = None,
    count: int | None = None,
) -> list[Clip]:
    """Utterances, female and male in turn, each with its leading silence removed.

    Parameters
    ----------
    data
        "recordings" (20 talkers of VCTK) or "bundled" (6 synthetic utterances).
    sr
        Rate in Hz; None keeps each file's.
    duration
        Seconds to keep after the leading silence; None keeps all. A shorter clip stays shorter.
    folder
        Read the audio files below this folder in place of `data`. Of a VCTK tree, the first
        microphone is used and ``speaker-info.txt`` supplies each clip's `note`.
    count
        Load at most this many, from as many talkers as possible; the choice is always the same.
    """
    entries = _registry.entries(data, "speech/")
    _read.check_options(sr=sr, duration=duration)
    if count is not None:
        _checks.integer("count", count)
    load = partial(_utterance, sr=sr, duration=duration)
    if folder:
        return _folders.load_first(_in_folder(folder), load, count)
    by_sex = ([e for e in entries if e["note"] == sex] for sex in ("female", "male"))
    return [load(_registry.source(entry)) for entry in _folders.interleave(by_sex)[:count]]


def _utterance(source: Source, *, sr: int | None, duration: float | None) -> Clip:
    y, sr, changes = _read.read(source.path, sr=sr)
    if not y.any():
        raise ValueError(f"{source.path} is silent")
    frame = max(1, round(_FRAME * sr))
    energy = np.add.reduceat(np.square(y - y.mean(dtype=np.float64)), np.arange(0, len(y), frame))
    onset = int(np.argmax(energy >= energy.max() * 10 ** (_ONSET_DB / 10)))
    start = max(0, onset - _LEAD_FRAMES) * frame
    end = len(y) if duration is None else min(len(y), start + max(1, round(duration * sr)))
    if end - start < len(y):
        changes += _read.report(source.path, f"cut to {start / sr:.2f}–{end / sr:.2f} s")
    return source.clip(y[start:end].copy(), sr, changes)


def _in_folder(folder: _read.PathLike) -> list[Source]:
    root, paths = _folders.find(folder, _folders.AUDIO_EXTENSIONS)
    names = {path.name for path in paths}
    paths = [p for p in paths if "_mic2" not in p.name or _first_microphone(p) not in names]
    sexes = _talker_sexes(root)
    by_sex: dict[str, list[Source]] = {"female": [], "male": [], "": []}
    for path in _folders.spread(paths, _talker):
        sex = sexes.get(_talker(path), "")
        by_sex[sex].append(_folders.source(path, root, sex))
    return _folders.interleave([by_sex["female"], by_sex["male"]]) + by_sex[""]


def _first_microphone(path: Path) -> str:
    return path.name.replace("_mic2", "_mic1")


def _talker(path: Path) -> str:
    """VCTK's talker, such as p310; for other files, their folder."""
    match = _VCTK_NAME.match(path.name)
    return match[1] if match else str(path.parent)


def _talker_sexes(root: Path) -> dict[str, str]:
    """From VCTK's table, which lies up to two folders above the audio. Version 0.80 omits "p"."""
    for folder in (root, *root.parents[:2]):
        if (table := folder / "speaker-info.txt").is_file():
            raw = table.read_bytes()
            wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
            rows = re.findall(r"(?<!\S)([ps]?)(\d+)\s+\d+\s+([FM])\b", text)
            return {(p or "p") + n: "female" if sex == "F" else "male" for p, n, sex in rows}
    return {}
