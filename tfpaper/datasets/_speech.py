"""Dry speech, from the data sets or from a folder such as VCTK's."""

import codecs
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry
from tfpaper.datasets._clip import Clip, Source, printable

_FRAME = 0.02  # seconds
_ONSET_DB = -20  # below the loudest frame; breaths and clicks in VCTK reach -25
_LEAD_FRAMES = 3  # kept before the onset, for a weak first consonant
_VCTK_NAME = re.compile(r"([ps]\d+)_\d+")  # a talker and a sentence, as in p225_001
_LIBRISPEECH_NAME = re.compile(r"(\d+)-\d+-\d{4}\.")  # a talker, a chapter and a sentence
_VCTK_ROW = re.compile(r"(?<!\S)([ps]?)(\d+)\s+\d+\s+([FM])\b")  # talker, age, sex: p225 23 F
_SEXES = {"F": "female", "M": "male"}


def speech(
    data: str,
    *,
    sr: int | None = 16000,
    duration: float | None = 3.0,
    folder: _read.PathLike | None = None,
    count: int | None = None,
) -> list[Clip]:
    """Load dry utterances, by female and male talkers in turn.

    The silence before each utterance is removed, so even a short `duration` holds speech.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        Six synthetic utterances, or one by each of 20 talkers of the VCTK corpus, which are
        downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps each file's own.
    duration : float or None, default 3.0
        Seconds to keep after the leading silence; a shorter clip stays shorter. None keeps all.
    folder : str or path, optional
        Read the audio files below this folder, in place of `data`. In a copy of VCTK the first
        microphone is used, and ``speaker-info.txt`` tells each talker's sex.
    count : int, optional
        Load at most this many, from as many different talkers as possible. The choice is always
        the same. By default, load all.

    Returns
    -------
    list of Clip
        The utterances. ``.note`` is ``"female"``, ``"male"``, or empty if that is unknown.
        ``.group`` is the talker. In a `folder` it is read from a file's name if that is one of
        VCTK's or LibriSpeech's, and otherwise the files of one folder are taken for one talker's.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded, or `folder` does not exist.
    ValueError
        If no file in `folder` can be used. If only some cannot, there is a warning.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> clips = datasets.speech("bundled", duration=2.0, count=2)
    >>> [clip.note for clip in clips]
    ['female', 'male']
    >>> clips[0].y.shape
    (32000,)
    """
    entries = _registry.entries(data, "speech/")
    _read.check_options(sr=sr, duration=duration)
    if count is not None:
        _checks.integer("count", count)
    load = partial(_utterance, sr=sr, duration=duration)
    if folder:
        return _folders.load_first(_in_folder(folder), load, count)
    female = [entry for entry in entries if entry["note"] == "female"]
    male = [entry for entry in entries if entry["note"] == "male"]
    chosen = _folders.interleave([female, male])[:count]
    clips = []
    for entry in chosen:
        talker = Path(entry["name"]).name.partition("_")[0]  # as in "speech/p228_023.wav"
        clips.append(load(replace(_registry.source(entry), group=talker)))
    return clips


def _utterance(source: Source, *, sr: int | None, duration: float | None) -> Clip:
    """Up to `duration` seconds of a file, from just before its speech begins."""
    y, sr, changes = _read.read(source.path, sr=sr)
    if not y.any():
        raise ValueError(f"{source.path} is silent")
    start = _start_of_speech(y, sr)
    end = len(y)
    if duration is not None:
        end = min(end, start + max(1, round(duration * sr)))
    if end - start < len(y):
        changes += _read.report(source.path, f"cut to {start / sr:.2f}–{end / sr:.2f} s")
    return source.clip(y[start:end].copy(), sr, changes)


def _start_of_speech(y: np.ndarray, sr: int) -> int:
    """The sample a little before the first frame that is nearly as loud as the loudest."""
    frame = max(1, round(_FRAME * sr))
    power = np.square(y - y.mean(dtype=np.float64))
    energy = np.add.reduceat(power, np.arange(0, len(y), frame))  # the sum over each frame
    onset = int(np.argmax(energy >= energy.max() * 10 ** (_ONSET_DB / 10)))
    return max(0, onset - _LEAD_FRAMES) * frame


def _in_folder(folder: _read.PathLike) -> list[Source]:
    """The files below a folder: different talkers first, and female and male in turn."""
    root, paths = _folders.find(folder, _folders.AUDIO_EXTENSIONS)
    names = {path.name for path in paths}
    paths = [path for path in paths if not _is_second_microphone(path, names)]
    sexes = _talker_sexes(root)
    by_sex: dict[str, list[Source]] = {"female": [], "male": [], "": []}
    for path in _folders.spread(paths, _talker):
        sex = sexes.get(_talker(path), "")
        source = _folders.source(path, root, note=sex)
        by_sex[sex].append(replace(source, group=_group(path, root)))
    return _folders.interleave([by_sex["female"], by_sex["male"]]) + by_sex[""]


def _is_second_microphone(path: Path, names: set[str]) -> bool:
    """Whether the same utterance is among `names` from VCTK's first microphone."""
    return "_mic2" in path.name and path.name.replace("_mic2", "_mic1") in names


def _talker(path: Path) -> str:
    """VCTK's talker, such as p310; for other files, their folder."""
    match = _VCTK_NAME.match(path.name)
    return match[1] if match else str(path.parent)


def _group(path: Path, root: Path) -> str:
    """A name for the file's talker that holds no absolute path."""
    if match := _VCTK_NAME.match(path.name) or _LIBRISPEECH_NAME.match(path.name):
        return match[1]
    if path.parent == root:
        return printable(root.name)
    return printable(path.parent.relative_to(root).as_posix())


def _talker_sexes(root: Path) -> dict[str, str]:
    """Each talker's sex, from VCTK's table, which lies up to two folders above the audio."""
    for folder in (root, *root.parents[:2]):
        table = folder / "speaker-info.txt"
        if table.is_file():
            return _read_sexes(table)
    return {}


def _read_sexes(table: Path) -> dict[str, str]:
    raw = table.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    sexes = {}
    for prefix, number, letter in _VCTK_ROW.findall(text):
        talker = (prefix or "p") + number  # version 0.80 of the corpus leaves out the "p"
        sexes[talker] = _SEXES[letter]
    return sexes
