"""Writing results, and putting them in place without losing anything of the user's.

Each WAV that we write carries a mark in its comment, with a checksum of its samples and a hash of
its origin: the input, the stretch and the track. A file that is in the way of a new result is
replaced only if both still fit. Anything else is kept under a new name: a file of the user's own,
a result that they have edited, or one of another origin. A table cannot carry a comment, so its
checksum goes into the mark of the WAV files that were written with it.
"""

import errno
import hashlib
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from tfpaper._paths import free_name
from tfpaper.audio._extract import Selection
from tfpaper.audio._write import wav_container

_MARK = "Written by tfpaper apply."
_BLOCK = 2**18  # samples read at a time to check a mark


class Writer:
    """Appends samples to a WAV file, and keeps their checksum."""

    def __init__(self, sound: soundfile.SoundFile) -> None:
        self._sound = sound
        self.checksum = 0

    def write(self, y: np.ndarray) -> None:
        """Append samples of shape ``(channel, sample)``."""
        interleaved = np.ascontiguousarray(y.T, dtype=np.float32)
        self._sound.write(interleaved)
        self.checksum = zlib.crc32(interleaved.data, self.checksum)


def origin_of(path: Path, selection: Selection) -> str:
    """A hash that tells this part of this file from any other, and gives no path away."""
    # Size and date tell apart the takes that a recorder gives one name, without reading a film.
    status = path.stat()
    file = (os.fsencode(path.resolve()), status.st_size, status.st_mtime_ns)
    part = (selection.offset, selection.duration, selection.track or 1)
    return hashlib.sha256(repr((file, part)).encode()).hexdigest()[:16]


@contextmanager
def marked_wav(
    path: Path, *, origin: str, rate: int, n_channels: int, length: int, table: Path | None = None
) -> Iterator[Writer]:
    """A new WAV of 32-bit floats with room for `length` samples, which is marked as it closes."""
    container = wav_container(n_channels * length)
    try:
        # By descriptor, since soundfile cannot open a name that is in a legacy encoding.
        with (
            path.open("wb") as file,
            soundfile.SoundFile(
                file.fileno(), "w", rate, n_channels, "FLOAT", format=container, closefd=False
            ) as sound,
        ):
            writer = Writer(sound)
            yield writer
            mark = f"{_MARK} Origin: {origin}. CRC-32 of the samples: {writer.checksum:08x}."
            if table is not None:
                mark += f" Of the table: {_checksum_of_table(table)}."
            sound.comment = mark
    except soundfile.LibsndfileError:
        raise OSError(errno.EIO, f"{path.name} could not be written: is the disk full?") from None


def is_marked(path: Path) -> bool:
    """Whether this file began as one of our results."""
    return path.suffix == ".wav" and _comment(path).startswith(_MARK)


def publish(drafts: list[Path], targets: list[Path], *, stale: list[Path], origin: str) -> None:
    """Move one input's finished results into place. The first of them must be a WAV.

    A file with one of the names in `stale` would pass for one of these results, so it goes too.
    """
    earlier = [path for path in targets if os.path.lexists(path)]
    earlier += [path for path in stale if path.is_file()]
    # Judge them all before any is moved, since the first vouches for the table.
    to_keep = [path for path in earlier if not _is_replaceable(path, targets[0], origin)]
    for path in earlier:
        if path in to_keep:
            kept = free_name(path, "_kept")
            path.rename(kept)
            print(
                f"{path} is not an unchanged result of this input, stretch and track, "
                f"so it is kept as {kept}",
                file=sys.stderr,
            )
        elif path in stale:
            path.unlink()
    for draft, target in zip(drafts, targets, strict=True):
        draft.replace(target)


class Protected:
    """The files that one command must leave where they are: its inputs and its results so far."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._identities = {_identity(path) for path in paths if path.exists()}

    def add(self, path: Path) -> None:
        self._identities.add(_identity(path))

    def __contains__(self, path: Path) -> bool:
        return path.exists() and _identity(path) in self._identities

    def check(self, target: Path) -> None:
        """Refuse to write a result here if that would displace one of them, or a folder."""
        if target.is_dir():
            raise ValueError(f"{target} is a folder: choose another --out")
        if target in self:
            raise ValueError(
                f"{target} is an input, or another's result: "
                "run this file by itself, with another --out"
            )


def _identity(path: Path) -> tuple[int, int]:
    """What stays the same however a file is named: through a link, or in another case."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _is_replaceable(path: Path, first_wav: Path, origin: str) -> bool:
    """Whether the file is exactly what an earlier command wrote from this origin."""
    is_table = path.suffix == ".csv"
    mark = _comment(first_wav if is_table else path)
    if f"Origin: {origin}." not in mark:  # as in the marks of 0.2.0, which name none
        return False
    try:
        if is_table:
            return f"table: {_checksum_of_table(path)}." in mark
        return f"samples: {_checksum_of_samples(path)}." in mark
    except (OSError, soundfile.LibsndfileError):
        return False


def _comment(path: Path) -> str:
    """The comment of a WAV file. It is empty if there is none, or no such file can be read."""
    try:
        with _reading(path) as sound:
            return sound.comment
    except (OSError, soundfile.LibsndfileError):
        return ""


def _checksum_of_samples(path: Path) -> str:
    checksum = 0
    with _reading(path) as sound:
        while len(samples := sound.read(_BLOCK, dtype="float32")):
            checksum = zlib.crc32(samples.data, checksum)
    return f"{checksum:08x}"


def _checksum_of_table(path: Path) -> str:
    return f"{zlib.crc32(path.read_bytes()):08x}"


@contextmanager
def _reading(path: Path) -> Iterator[soundfile.SoundFile]:
    if not path.is_file():  # opening a pipe would wait for ever
        raise FileNotFoundError(path)
    with path.open("rb") as file, soundfile.SoundFile(file) as sound:
        yield sound
