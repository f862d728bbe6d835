"""Writing results, and putting them in place without losing anything of the user's.

Each WAV that we write carries a mark in its comment, with a checksum of its samples. A file that
is in the way of a new result is replaced only if its mark still fits. Anything else, whether it is
the user's own or a result that they have edited, is kept under a new name. A table cannot carry a
comment, so its checksum goes into the mark of the WAV files that were written with it.
"""

import errno
import os
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from tfpaper._paths import free_name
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


@contextmanager
def marked_wav(
    path: Path, *, rate: int, n_channels: int, length: int, table: Path | None = None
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
            mark = f"{_MARK} CRC-32 of the samples: {writer.checksum:08x}."
            if table is not None:
                mark += f" Of the table: {_checksum_of_table(table)}."
            sound.comment = mark
    except soundfile.LibsndfileError:
        raise OSError(errno.EIO, f"{path.name} could not be written: is the disk full?") from None


def is_marked(path: Path) -> bool:
    """Whether this file began as one of our results."""
    return path.suffix == ".wav" and bool(_checksums_in_mark(path))


def publish(drafts: list[Path], targets: list[Path]) -> None:
    """Move one input's finished results into place. The first of them must be a WAV."""
    # Judge them all before any is replaced, since the first vouches for the table.
    in_the_way = [
        target for target in targets if os.path.lexists(target) and not _is_ours(target, targets[0])
    ]
    for target in in_the_way:
        kept = free_name(target, "_kept")
        target.rename(kept)
        print(
            f"{target} is not an unchanged result of tfpaper apply, so it is kept as {kept}",
            file=sys.stderr,
        )
    for draft, target in zip(drafts, targets, strict=True):
        draft.replace(target)


class Protected:
    """The files that one command must leave where they are: its inputs and its results so far."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._identities = {_identity(path) for path in paths if path.exists()}

    def add(self, path: Path) -> None:
        self._identities.add(_identity(path))

    def check(self, target: Path) -> None:
        """Refuse to write a result here if that would displace one of them, or a folder."""
        if target.is_dir():
            raise ValueError(f"{target} is a folder: choose another --out")
        if target.exists() and _identity(target) in self._identities:
            raise ValueError(f"{target} is an input, or another's result: choose another --out")


def _identity(path: Path) -> tuple[int, int]:
    """What stays the same however a file is named: through a link, or in another case."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _is_ours(path: Path, first_wav: Path) -> bool:
    """Whether the file is exactly what an earlier command wrote."""
    try:
        if path.suffix == ".csv":
            return _checksum_of_table(path) in _checksums_in_mark(first_wav)
        stated = _checksums_in_mark(path)
        return bool(stated) and stated[0] == _checksum_of_samples(path)
    except (OSError, soundfile.LibsndfileError):
        return False


def _checksums_in_mark(path: Path) -> list[str]:
    """That of the samples, and then that of the table if there is one. Empty without a mark."""
    try:
        with _reading(path) as sound:
            comment = sound.comment
    except (OSError, soundfile.LibsndfileError):
        return []
    return re.findall(r"\b[0-9a-f]{8}\b", comment) if comment.startswith(_MARK) else []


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
