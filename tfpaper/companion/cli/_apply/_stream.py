"""Working through a file a piece at a time, so that memory does not grow with its length.

The sound is first decoded into a scratch file. That costs disk space, but it gives the exact
length, on which the cuts depend, and finds a cut-off file before an hour is spent on it.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from tqdm import tqdm

from tfpaper._blocks import Progress
from tfpaper.audio._extract import Extract, Selection, extract
from tfpaper.audio._read import opened
from tfpaper.companion.cli._apply._results import Writer, marked_wav

# Given a piece ``(channel, sample)``, it reports its progress and returns signals of that shape.
Solver = Callable[[np.ndarray, Progress], list[np.ndarray]]


@dataclass(frozen=True)
class Recording:
    """Decoded sound that is held on disk."""

    name: str
    about: Extract
    _file: BinaryIO

    def read(self, part: slice) -> np.ndarray:
        """These samples, as ``(channel, sample)``."""
        n_channels = self.about.n_channels
        self._file.seek(4 * n_channels * part.start)
        raw = self._file.read(4 * n_channels * (part.stop - part.start))
        samples = np.frombuffer(raw, np.float32).reshape(-1, n_channels)
        finite = np.isfinite(samples)
        if not finite.all():
            first = part.start + finite.argmin() // n_channels
            raise ValueError(
                f"{self.name} holds NaN or infinite values, {first / self.about.rate:.2f} s in"
            )
        return samples.T.copy()


@contextmanager
def decoded(path: Path, selection: Selection, *, scratch: Path) -> Iterator[Recording]:
    """The selected part of a file, decoded into the folder `scratch` for as long as it is used."""
    with tempfile.TemporaryFile(dir=scratch) as sink:
        # The line shows only if decoding takes a while.
        line = tqdm(desc=path.name, bar_format="{desc}: reading, {elapsed}", delay=2, leave=False)
        with line, opened(path) as (file, _):
            about = extract(
                file, sink, name=str(path), selection=selection, watch=lambda *_: line.update()
            )
        yield Recording(str(path), about, sink)


def solve_in_pieces(
    recording: Recording,
    pieces: Iterable[tuple[slice, np.ndarray]],
    solve: Solver,
    outputs: list[Path],
    progress: Progress,
    *,
    origin: str,
) -> None:
    """Solve each piece, weigh its results by its fade, and add them up in the output files.

    `pieces` are as `tfpaper._blocks.blocks` yields them: overlapping, and in order.
    """
    about = recording.about
    _check_disk(outputs[0].parent, 4 * about.n_channels * about.length * len(outputs))
    with ExitStack() as stack:
        sums = []
        for path in outputs:
            wav = marked_wav(
                path,
                origin=origin,
                rate=about.rate,
                n_channels=about.n_channels,
                length=about.length,
            )
            sums.append(_OverlapAdd(stack.enter_context(wav), about.n_channels))

        done = 0
        for part, fade in pieces:
            within = _portion(progress, done / about.length, part.stop / about.length)
            signals = solve(recording.read(part), within)
            for total, signal in zip(sums, signals, strict=True):
                signal *= fade
                total.add(signal, start=part.start)
            done = part.stop
        for total in sums:
            total.finish()


def _portion(progress: Progress, start: float, stop: float) -> Progress:
    """A report on one piece, which takes the whole from the share `start` to the share `stop`."""
    return lambda share: progress(start + share * (stop - start))


def _check_disk(folder: Path, n_bytes: int) -> None:
    free = shutil.disk_usage(folder).free
    if n_bytes > free:
        raise OSError(
            f"the results need {n_bytes / 1e9:.2f} GB, and the disk has {free / 1e9:.2f} GB free: "
            "choose another --out, or a part with --offset and --duration"
        )


class _OverlapAdd:
    """Adds up overlapping signals, and writes each sample once no later signal can reach it."""

    def __init__(self, writer: Writer, n_channels: int) -> None:
        self._writer = writer
        self._pending = np.zeros((n_channels, 0), np.float32)
        self._start = 0  # the position of the first pending sample

    def add(self, signal: np.ndarray, *, start: int) -> None:
        """Take over a signal that begins and ends no earlier than the last one did."""
        n_finished = start - self._start
        self._writer.write(self._pending[:, :n_finished])
        overlap = self._pending[:, n_finished:]
        signal[:, : overlap.shape[1]] += overlap
        self._pending = signal
        self._start = start

    def finish(self) -> None:
        self._writer.write(self._pending)
