"""Dry speech, from the data sets or from a folder such as VCTK's."""

import codecs
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry, _speakers
from tfpaper.datasets._clip import Clip, Source

_FRAME = 0.02  # seconds
_ONSET_DB = -20  # below the loudest frame; breaths and clicks in VCTK reach -25
_LEAD_FRAMES = 3  # kept before the onset, for a weak first consonant
_ACTIVE_DB = -40  # below the loudest frame; STOI too leaves out what is quieter
_VCTK_ROW = re.compile(r"(?<!\S)([ps]?)(\d+)\s+\d+\s+([FM])\b")  # talker, age, sex: p225 23 F
_SEXES = {"F": "female", "M": "male"}


def speech(
    data: str,
    *,
    sr: int | None = 16000,
    duration: float | None = 3.0,
    folder: _read.PathLike | None = None,
    count: int | None = None,
    speaker_depth: int | None = None,
    min_duration: float = 0.0,
) -> list[Clip]:
    """Load dry utterances, by female and male speakers in turn.

    The silence before each utterance is removed, so even a short `duration` holds speech.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        Six synthetic utterances, or one by each of 20 speakers of the VCTK corpus, which are
        downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps each file's own.
    duration : float or None, default 3.0
        Seconds to keep after the leading silence; a shorter clip stays shorter. None keeps all.
    folder : str or path, optional
        Read the audio files below this folder, in place of `data`. In a copy of VCTK the first
        microphone is used, and ``speaker-info.txt`` tells each speaker's sex.
    count : int, optional
        Load at most this many, from as many different speakers as possible. The choice is always
        the same. By default, load all.
    speaker_depth : int, optional
        The level below `folder` that names the speaker: 1 for ``anna/day1/take.wav``, and 2 for
        ``train/anna/take.wav``. With 0 all files are one speaker's. The level of the files
        themselves makes each file a speaker. By default the speaker is read from a file name of
        VCTK, LibriSpeech or LibriTTS, and otherwise is the first level at which the folders
        differ. The grouping is printed, and there is a warning if the layout is ambiguous.
    min_duration : float, default 0.0
        Skip, with a warning, a file of `folder` that gives fewer seconds of speech than this.

    Returns
    -------
    list of Clip
        The utterances. ``.note`` is ``"female"``, ``"male"``, or empty if that is unknown.
        ``.group`` is the speaker.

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
        if speaker_depth is not None:
            _checks.integer("speaker_depth", speaker_depth, at_least=0)
        checked = _folders.long_enough(load, min_duration, _seconds_of_speech)
        found = _folders.load_first(_in_folder(folder, speaker_depth), checked, count)
        _folders.report(found, "Speakers", "If that is wrong, set speaker_depth.")
        return found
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


def _frame_energies(y: np.ndarray, frame: int) -> np.ndarray:
    power = np.square(y - y.mean(dtype=np.float64))
    return np.add.reduceat(power, np.arange(0, len(y), frame))


def _start_of_speech(y: np.ndarray, sr: int) -> int:
    """The sample a little before the first frame that is nearly as loud as the loudest."""
    frame = max(1, round(_FRAME * sr))
    energy = _frame_energies(y, frame)
    onset = int(np.argmax(energy >= energy.max() * 10 ** (_ONSET_DB / 10)))
    return max(0, onset - _LEAD_FRAMES) * frame


def _seconds_of_speech(clip: Clip) -> float:
    """The clip's length without its pauses."""
    frame = max(1, round(_FRAME * clip.sr))
    energy = _frame_energies(clip.y, frame)
    active = energy >= energy.max() * 10 ** (_ACTIVE_DB / 10)
    return min(int(active.sum()) * frame, len(clip.y)) / clip.sr


def _in_folder(folder: _read.PathLike, depth: int | None) -> list[Source]:
    """The files below a folder: different speakers first, and female and male in turn."""
    root, paths = _folders.find(folder, _folders.AUDIO_EXTENSIONS)
    names = {path.name for path in paths}
    paths = [path for path in paths if not _is_second_microphone(path, names)]
    speakers = _speakers.speakers(root, paths, depth)
    sexes = _talker_sexes(root)
    by_sex: dict[str, list[Source]] = {"female": [], "male": [], "": []}
    for path in _folders.spread(paths, speakers.get):
        sex = sexes.get(path.name.partition("_")[0], "")
        source = _folders.source(path, root, note=sex)
        by_sex[sex].append(replace(source, group=speakers[path]))
    return _folders.interleave([by_sex["female"], by_sex["male"]]) + by_sex[""]


def _is_second_microphone(path: Path, names: set[str]) -> bool:
    """Whether the same utterance is among `names` from VCTK's first microphone."""
    return "_mic2" in path.name and path.name.replace("_mic2", "_mic1") in names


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
