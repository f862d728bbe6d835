"""Choosing files from a user's folder without opening the rest."""

import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain, zip_longest
from pathlib import Path
from typing import TypeVar

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets._clip import Clip, Source, printable

T = TypeVar("T")

_EXTENSIONS = (
    "wav wave bwf rf64 w64 flac aif aiff aifc au snd caf sph nist voc sf ircam paf pvf htk sds avr "
    "ogg oga opus spx mp2 mp3 m4a m4b aac ac3 amr wma wv ape tta mka eac3 dts "
    "3gp mp4 m4v mov mkv webm avi wmv flv mpg mpeg vob ts mts m2ts ogv"
)
AUDIO_EXTENSIONS = tuple(f".{extension}" for extension in _EXTENSIONS.split())
_HIDDEN = (".", "__MACOSX")  # macOS puts the second into zip files, full of stubs named like audio
_CAUSES_LISTED = 3
_GROUPS_LISTED = 30


def find(folder: _read.PathLike, extensions: tuple[str, ...]) -> tuple[Path, list[Path]]:
    """The folder's absolute path, and the visible files below it with these extensions, sorted."""
    root = _read.expand(folder).absolute()
    if not root.exists():
        raise FileNotFoundError(f"there is no folder {root}")
    if not root.is_dir():
        raise ValueError(f"{root} is a file, not a folder")
    root = root.resolve()
    found: list[Path] = []
    seen = set()
    for parent, folders, files in os.walk(root, followlinks=True):
        here = Path(parent)
        if here.resolve() in seen:  # a link back into the tree
            folders.clear()
            continue
        seen.add(here.resolve())
        # os.walk enters only the folders that are left in this list, and in this order.
        folders[:] = sorted(name for name in folders if not name.startswith(_HIDDEN))
        for name in sorted(files):
            if not name.startswith(".") and name.lower().endswith(extensions):
                found.append(here / name)
    if not found:
        raise ValueError(f"{root} holds no audio files")
    return root, found


def source(path: Path, root: Path, note: str = "") -> Source:
    """A file named by its path within the folder."""
    return Source(path, name=printable(path.relative_to(root).as_posix()), note=note)


def interleave(groups: Iterable[list[T]]) -> list[T]:
    """The first item of every group, then the second of every group, and so on."""
    return [item for item in chain.from_iterable(zip_longest(*groups)) if item is not None]


def spread(paths: list[Path], group_of: Callable[[Path], object]) -> list[Path]:
    """The paths, ordered so that any first few come from as many groups as they can.

    Group k starts at its k-th file, since VCTK's talkers all begin with the same sentence.
    """
    groups: dict[object, list[Path]] = {}
    for path in paths:
        groups.setdefault(group_of(path), []).append(path)
    rotated = []
    for k, group in enumerate(groups.values()):
        first = k % len(group)
        rotated.append(group[first:] + group[:first])
    return interleave(rotated)


def load_first(
    sources: Iterable[Source], load: Callable[[Source], Clip], count: int | None
) -> list[Clip]:
    """The first `count` distinct files that load, with one warning for the others."""
    clips: dict[str, Clip] = {}  # by the file's hash
    failures = []
    for candidate in sources:
        try:
            clip = load(candidate)
            if clip.sha256 in clips:
                raise ValueError(f"{clip.name} is a copy of {clips[clip.sha256].name}")
            clips[clip.sha256] = clip
        except (ValueError, OSError) as error:
            failures.append(str(error).replace(str(candidate.path), candidate.name))
        if len(clips) == count:
            break
    causes = "; ".join(failures[:_CAUSES_LISTED])
    if len(failures) > _CAUSES_LISTED:
        causes += "; and more"
    if not clips:
        raise ValueError(f"no file in the folder can be used: {causes}")
    if failures:
        warnings.warn(f"skipped {len(failures)} of the folder's files: {causes}", stacklevel=3)
    return list(clips.values())


def long_enough(
    load: Callable[[Source], Clip],
    min_duration: float,
    seconds_of: Callable[[Clip], float] = lambda clip: len(clip.y) / clip.sr,
) -> Callable[[Source], Clip]:
    """`load`, but with a ValueError for a clip that is too short."""
    _checks.number("min_duration", min_duration, at_least=0)

    def checked(candidate: Source) -> Clip:
        clip = load(candidate)
        seconds = seconds_of(clip)
        if seconds < min_duration:
            raise ValueError(
                f"{clip.name} gives {seconds:.2f} s of sound, and {min_duration:g} s are needed"
            )
        return clip

    return checked


def report(clips: list[Clip], kind: str, remedy: str) -> None:
    """Print how the files were grouped. Standard error reaches a terminal from a notebook too."""
    counts = Counter(clip.group for clip in clips)
    listed = [f"{group} ({n_files})" for group, n_files in counts.items()]
    if len(listed) > _GROUPS_LISTED:
        listed[_GROUPS_LISTED:] = ["and more"]
    text = f"{kind}: {len(counts)}. With the number of files from each: {', '.join(listed)}."
    print(text, remedy, file=sys.stderr)
