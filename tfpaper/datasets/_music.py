"""The music: a piano, a mix, its stems, bowed strings, and loops to mix at will."""

import hashlib
import warnings
from dataclasses import replace

import numpy as np

from tfpaper import _checks, metrics
from tfpaper.audio import _read
from tfpaper.datasets import _folders, _registry
from tfpaper.datasets._clip import Clip, printable

MIXTURE = "mixture"  # MUSDB18-HQ's name for the sum of the stems beside it
# Sums of several stems, which some copies of MUSDB and some separators write beside them.
_SUBMIXES = ("accompaniment", "instrumental", "linear_mix", "linear_mixture", "mix", "no_vocals")
_ADDS_UP_DB = 15  # the least SI-SDR of the stems' sum, which allows for lossy coding
_LOOP_LEVEL = 0.05  # the standard deviation of each loop, low enough that a mix does not clip


def piano(
    data: str, *, sr: int | None = 16000, duration: float | None = None, offset: float = 0.0
) -> Clip:
    """Load a piece for solo piano.

    The recording is 57 s of the Goldberg Variations, played by Kimiko Ishizaka. The bundled
    stand-in lasts 10 s.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The synthetic stand-in, or the real recording, which is downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps the file's own.
    duration : float, optional
        Read at most this many seconds. By default, read to the end.
    offset : float, default 0.0
        Start this many seconds in.

    Returns
    -------
    Clip
        One channel, with the samples in ``.y`` and their rate in ``.sr``.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> clip = datasets.piano("bundled", sr=22050, offset=4.0, duration=2.0)
    >>> clip.y.shape, clip.sr
    ((44100,), 22050)
    """
    return _load(_registry.entries(data, "piano/"), sr=sr, duration=duration, offset=offset)[0]


def music(
    data: str, *, sr: int | None = 16000, duration: float | None = None, offset: float = 0.0
) -> Clip:
    """Load a mix of drums and pitched instruments.

    The recording is 61 s of *Vibe Ace* by Kevin MacLeod, whose parts are not available. The
    bundled stand-in is the sum of the bundled `stems`, and lasts 16 s.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The synthetic stand-in, or the real recording, which is downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps the file's own.
    duration : float, optional
        Read at most this many seconds. By default, read to the end.
    offset : float, default 0.0
        Start this many seconds in.

    Returns
    -------
    Clip
        One channel, with the samples in ``.y`` and their rate in ``.sr``.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded.

    See Also
    --------
    stems : A song whose parts are known, so that a separation can be scored.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> clip = datasets.music("bundled", duration=3.0)
    >>> clip.name, clip.y.shape
    ('music/band', (48000,))
    """
    if data != "bundled":
        mixes = [entry for entry in _registry.entries(data, "music/") if entry["note"] == "mix"]
        return _load(mixes, sr=sr, duration=duration, offset=offset)[0]
    parts = list(stems(data, sr=sr, duration=duration, offset=offset).values())
    hashes = "".join(part.sha256 for part in parts)
    return replace(
        parts[0],
        name="music/band",
        y=np.sum([part.y for part in parts], axis=0),
        sha256=hashlib.sha256(hashes.encode()).hexdigest(),
        note="mix",
    )


def stems(
    data: str,
    *,
    sr: int | None = 16000,
    duration: float | None = None,
    offset: float = 0.0,
    folder: _read.PathLike | None = None,
) -> dict[str, Clip]:
    """Load the parts of one song, an instrument at a time.

    The recordings are five stems, 18 s long, of *The Ultimate NZ Tour* from SiSEC 2011. They may
    not be used commercially. The bundled band has four, and plays for 16 s.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The synthetic stand-ins, or the real recordings, which are downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps the file's own.
    duration : float, optional
        Read at most this many seconds. By default, read to the end.
    offset : float, default 0.0
        Start this many seconds in.
    folder : str or path, optional
        Read the stems of one track, in place of `data`. As in MUSDB18-HQ, each file is named for
        its instrument, and one is ``drums``. Sums of stems, such as ``mixture``, ``accompaniment``
        and ``linear_mix``, are left out. A warning tells if the rest do not add up to ``mixture``.

    Returns
    -------
    dict of str to Clip
        Clips of equal length, by instrument. All but ``"drums"`` are pitched.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded, or `folder` does not exist.
    ValueError
        If `folder` lacks the drums or a pitched stem, or their lengths differ.

    Examples
    --------
    Make a mix whose harmonic and percussive parts are known:

    >>> from tfpaper import datasets
    >>> parts = datasets.stems("bundled", duration=2.0)
    >>> list(parts)
    ['bass', 'drums', 'flute', 'keys']
    >>> percussive = parts.pop("drums").y
    >>> harmonic = sum(clip.y for clip in parts.values())
    >>> (harmonic + percussive).shape
    (32000,)
    """
    entries = [entry for entry in _registry.entries(data, "music/") if entry["note"] == "stem"]
    if folder:
        return _stems_in(folder, sr=sr, duration=duration, offset=offset)
    by_instrument = {}
    for clip in _load(entries, sr=sr, duration=duration, offset=offset):
        song, _, instrument = clip.group.rpartition("_")  # as in "band_drums"
        by_instrument[instrument] = replace(clip, group=song)
    return by_instrument


def _stems_in(
    folder: _read.PathLike, *, sr: int | None, duration: float | None, offset: float
) -> dict[str, Clip]:
    root, paths = _folders.find(folder, _folders.AUDIO_EXTENSIONS)
    files = {path.stem: path for path in paths if path.parent == root}
    mixture = files.pop(MIXTURE, None)
    single = {name: path for name, path in files.items() if name.lower() not in _SUBMIXES}
    if len(single) > 1:  # otherwise "accompaniment" is all that plays beside the drums
        files = single
    if "drums" not in files or len(files) < 2:
        raise ValueError(f"{root} needs a stem named drums, and at least one other")
    by_instrument = {}
    for instrument, path in files.items():
        source = replace(_folders.source(path, root.parent), group=printable(root.name))
        by_instrument[instrument] = source.load(sr=sr, duration=duration, offset=offset)
    if len({(len(clip.y), clip.sr) for clip in by_instrument.values()}) > 1:
        raise ValueError(f"the stems in {root} differ in length or in rate")
    if mixture:
        whole, _, _ = _read.read(mixture, sr=sr, duration=duration, offset=offset)
        if not _add_up([clip.y for clip in by_instrument.values()], whole):
            warnings.warn(
                f"the stems of {printable(root.name)} ({', '.join(by_instrument)}) do not add up "
                "to its mixture: remove any file that is a sum of others, and add any missing stem",
                stacklevel=3,
            )
    return by_instrument


def _add_up(parts: list[np.ndarray], mixture: np.ndarray) -> bool:
    length = min(len(parts[0]), len(mixture))
    total = np.sum(parts, axis=0)[:length]
    if not mixture[:length].any():
        return not total.any()
    return metrics.si_sdr(mixture[:length], total) >= _ADDS_UP_DB


def strings(data: str, *, sr: int | None = 16000, duration: float | None = None) -> list[Clip]:
    """Load bowed strings, each playing one note at a time.

    The recordings are the violin notes G3, C4, E4 and G4, and a phrase on the cello. The bundled
    stand-ins are two viola lines of 5 s, with vibrato.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The synthetic stand-ins, or the real recordings, which are downloaded on first use.
    sr : int or None, default 16000
        Resample to this rate in Hz. None keeps the file's own.
    duration : float, optional
        Read at most this many seconds. By default, read to the end.

    Returns
    -------
    list of Clip
        Five recordings, or two stand-ins. The recordings differ in length.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> high, low = datasets.strings("bundled", duration=1.0)
    >>> high.name, low.name
    ('strings/viola_high.flac', 'strings/viola_low.flac')
    >>> duet = high.y + low.y
    """
    return _load(_registry.entries(data, "strings/"), sr=sr, duration=duration)


def loops(data: str, *, sr: int = 16000, duration: float = 6.0) -> tuple[list[Clip], list[Clip]]:
    """Load pitched sounds and drum sounds, all of one length and one level.

    Any pitched clip plus any drum clip is a mix whose parts are known. Each is cut or repeated to
    `duration`, and scaled to a standard deviation of 0.05.

    Parameters
    ----------
    data : {"bundled", "recordings"}
        The synthetic stand-ins, or the real recordings, which are downloaded on first use.
    sr : int, default 16000
        Resample to this rate in Hz.
    duration : float, default 6.0
        The length of every clip, in seconds.

    Returns
    -------
    pitched : list of Clip
        Six recordings, or the three pitched stems of the bundled band.
    drums : list of Clip
        Five recordings, or the drums of the bundled band.

    Raises
    ------
    OSError
        If a recording is not on disk and cannot be downloaded.

    Examples
    --------
    >>> from tfpaper import datasets
    >>> pitched, drums = datasets.loops("bundled", duration=2.0)
    >>> mixes = [one.y + other.y for one in pitched for other in drums]
    >>> len(mixes), mixes[0].shape
    (3, (32000,))
    """
    duration = _checks.number("duration", duration, above=0)
    if data == "bundled":
        parts = stems(data, sr=sr)
        drums = [parts.pop("drums")]
        pitched = list(parts.values())
    else:
        pitched = _load(_registry.entries(data, "pitched/"), sr=sr)
        drums = _load(_registry.entries(data, "drums/"), sr=sr)
    length = round(duration * sr)
    return [_looped(clip, length) for clip in pitched], [_looped(clip, length) for clip in drums]


def _looped(clip: Clip, length: int) -> Clip:
    """The clip cut or repeated to `length` samples, at the common level."""
    y = np.resize(clip.y, length)
    levelled = _LOOP_LEVEL * y / (y.std() or 1)
    return replace(clip, y=levelled, changes=(*clip.changes, "looped and levelled"))


def _load(
    entries: list[_registry.Entry],
    *,
    sr: int | None,
    duration: float | None = None,
    offset: float = 0.0,
) -> list[Clip]:
    _read.check_options(sr=sr, duration=duration, offset=offset)  # before any download
    sources = (_registry.source(entry) for entry in entries)
    return [source.load(sr=sr, duration=duration, offset=offset) for source in sources]
