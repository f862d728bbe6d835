"""Independent pieces of music, from the data sets or from a folder such as MUSDB18-HQ's."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from tfpaper import _checks
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry
from tfpaper.datasets._clip import Clip, Source, printable
from tfpaper.datasets._music import MIXTURE, music, piano

# Where a song has both drums and notes, as its note in the registry gives it.
_START = re.compile(r"offset (\d+) s")


def songs(
    data: str,
    *,
    sr: int | None = 16000,
    duration: float | None = None,
    offset: float = 0.0,
    count: int | None = None,
    folder: _read.PathLike | None = None,
    min_duration: float = 0.0,
) -> list[Clip]:
    """Load songs with drums and pitched instruments, one clip of each.

    The recordings are twelve pieces by twelve artists, mostly instrumental music for games. Each
    clip begins at a point, noted in the registry, where both drums and notes are playing.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The one synthetic stand-in, or the real recordings, which are downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps each file's own.
    duration : float, optional
        Read at most this many seconds of each. By default, read to the end.
    offset : float, default 0.0
        Start this many seconds later.
    count : int, optional
        Load at most this many. The choice is always the same. By default, load all.
    folder : str or path, optional
        Read each audio file below this folder from its first sound, in place of `data`. A folder
        that holds a file named ``mixture``, as a track of MUSDB18-HQ does, gives that file alone.
    min_duration : float, default 0.0
        Skip, with a warning, a file of `folder` that gives fewer seconds than this.

    Returns
    -------
    list of Clip
        One channel of each song. ``.group`` names the song.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded, or `folder` does not exist.
    ValueError
        If no file in `folder` can be used. If only some cannot, there is a warning.

    See Also
    --------
    stems : The parts of one song, so that a separation can be scored.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> [(clip.group, clip.y.shape) for clip in datasets.songs("bundled", duration=2.0)]
    [('band', (32000,))]
    """
    entries = _chosen(data, "songs/", count, sr=sr, duration=duration, offset=offset)
    if folder:
        return _in_folder(folder, count, min_duration, sr=sr, duration=duration, offset=offset)
    if data == "bundled":
        return [music(data, sr=sr, duration=duration, offset=offset)]
    clips = []
    for entry in entries:
        start = _START.search(entry["note"])
        skipped = offset + (int(start[1]) if start else 0)
        clips.append(_registry.source(entry).load(sr=sr, duration=duration, offset=skipped))
    return clips


def pianos(
    data: str,
    *,
    sr: int | None = 16000,
    duration: float | None = None,
    offset: float = 0.0,
    count: int | None = None,
    folder: _read.PathLike | None = None,
    min_duration: float = 0.0,
) -> list[Clip]:
    """Load pieces for solo piano, one clip of each.

    The recordings are seven classical pieces, most of them in lossy formats. The recording of
    `piano` is not among them. Each clip begins at the first sound that follows `offset`.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The one synthetic stand-in, or the real recordings, which are downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps each file's own.
    duration : float, optional
        Read at most this many seconds of each. By default, read to the end.
    offset : float, default 0.0
        Start this many seconds in.
    count : int, optional
        Load at most this many. The choice is always the same. By default, load all.
    folder : str or path, optional
        Read each audio file below this folder, in place of `data`. A folder that holds a file
        named ``mixture``, as a track of MUSDB18-HQ does, gives that file alone.
    min_duration : float, default 0.0
        Skip, with a warning, a file of `folder` that gives fewer seconds than this.

    Returns
    -------
    list of Clip
        One channel of each piece. ``.group`` names the piece.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded, or `folder` does not exist.
    ValueError
        If no file in `folder` can be used. If only some cannot, there is a warning.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> [(clip.group, clip.y.shape) for clip in datasets.pianos("bundled", duration=2.0)]
    [('piano', (32000,))]
    """
    entries = _chosen(data, "pianos/", count, sr=sr, duration=duration, offset=offset)
    if folder:
        return _in_folder(folder, count, min_duration, sr=sr, duration=duration, offset=offset)
    if data == "bundled":
        return [piano(data, sr=sr, duration=duration, offset=offset)]
    sources = (_registry.source(entry) for entry in entries)
    return [source.load_sound(sr=sr, duration=duration, offset=offset) for source in sources]


def _chosen(
    data: str,
    prefix: str,
    count: int | None,
    *,
    sr: int | None,
    duration: float | None,
    offset: float,
) -> list[_registry.Entry]:
    """The rows to load, once the options have been checked, which is before any download."""
    _read.check_options(sr=sr, duration=duration, offset=offset)
    if count is not None:
        _checks.integer("count", count)
    return _registry.entries(data, prefix)[:count]


def _in_folder(
    folder: _read.PathLike,
    count: int | None,
    min_duration: float,
    *,
    sr: int | None,
    duration: float | None,
    offset: float,
) -> list[Clip]:
    root, paths = _folders.find(folder, _folders.AUDIO_EXTENSIONS)
    tracks = {path.parent for path in paths if path.stem == MIXTURE}
    pieces: dict[str, Source] = {}
    for path in paths:
        if path.parent not in tracks or path.stem == MIXTURE:
            source = _piece(path, root)
            pieces.setdefault(source.group, source)  # song.mp3 beside song.wav is the same piece
    load = partial(Source.load_sound, sr=sr, duration=duration, offset=offset)
    return _folders.load_first(pieces.values(), _folders.long_enough(load, min_duration), count)


def _piece(path: Path, root: Path) -> Source:
    """A file whose group is its path with no extension or, for a mixture, its track's folder."""
    source = _folders.source(path, root)
    within = PurePosixPath(source.name)
    if path.stem != MIXTURE:
        return replace(source, group=str(within.with_suffix("")))
    if path.parent == root:
        return replace(source, group=printable(root.name))
    return replace(source, group=str(within.parent))
