"""The music: a piano, a mix, stems and bowed strings.

`data` is "bundled" or "recordings" and `sr` a rate in Hz (None keeps the file's). `duration` and
`offset` are in seconds, as in `tfpaper.audio.load`.
"""

import hashlib
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _registry
from tfpaper.datasets._clip import Clip


def piano(
    data: str, *, sr: int | None = 16000, duration: float | None = None, offset: float = 0.0
) -> Clip:
    """Solo piano: 57 s of the Goldberg Variations, or 10 s bundled."""
    return _load(_registry.entries(data, "piano/"), sr, duration, offset)[0]


def music(
    data: str, *, sr: int | None = 16000, duration: float | None = None, offset: float = 0.0
) -> Clip:
    """A mix of drums and pitched instruments: 61 s of Vibe Ace, or the sum of the bundled stems."""
    if data != "bundled":
        mixes = [entry for entry in _registry.entries(data, "music/") if entry["note"] == "mix"]
        return _load(mixes, sr, duration, offset)[0]
    parts = list(stems(data, sr=sr, duration=duration, offset=offset).values())
    return replace(
        parts[0],
        name="music/band",
        y=np.sum([part.y for part in parts], axis=0),
        sha256=hashlib.sha256("".join(part.sha256 for part in parts).encode()).hexdigest(),
        note="mix",
    )


def stems(
    data: str, *, sr: int | None = 16000, duration: float | None = None, offset: float = 0.0
) -> dict[str, Clip]:
    """The parts of one song, of equal length, by instrument; all but "drums" are pitched.

    The recordings are 18 s of The Ultimate NZ Tour; the bundled band plays for 16 s.
    """
    parts = [entry for entry in _registry.entries(data, "music/") if entry["note"] == "stem"]
    clips = _load(parts, sr, duration, offset)
    return {PurePosixPath(clip.name).stem.rpartition("_")[2]: clip for clip in clips}


def strings(data: str, *, sr: int | None = 16000, duration: float | None = None) -> list[Clip]:
    """Violin notes G3, C4, E4 and G4 and a cello phrase, or two bundled viola lines of 5 s."""
    return _load(_registry.entries(data, "strings/"), sr, duration, 0.0)


def loops(data: str, *, sr: int = 16000, duration: float = 6.0) -> tuple[list[Clip], list[Clip]]:
    """Pitched recordings and drum recordings, each repeated to `duration` and at one level.

    Any of the first plus any of the second is a mix whose parts are known. There are six and five,
    or the bundled band's three and one.
    """
    if data == "bundled":
        parts = stems(data, sr=sr)
        drums, pitched = [parts.pop("drums")], list(parts.values())
    else:
        pitched, drums = (
            _load(_registry.entries(data, k), sr, None, 0) for k in ("pitched/", "drums/")
        )

    def looped(clip: Clip) -> Clip:
        y = np.resize(clip.y, round(_checks.number("duration", duration, above=0) * sr))
        return replace(
            clip, y=0.05 * y / (y.std() or 1), changes=(*clip.changes, "looped and levelled")
        )

    return list(map(looped, pitched)), list(map(looped, drums))


def _load(
    entries: list[_registry.Entry], sr: int | None, duration: float | None, offset: float
) -> list[Clip]:
    _read.check_options(sr=sr, duration=duration, offset=offset)
    return [_registry.source(e).load(sr=sr, duration=duration, offset=offset) for e in entries]
