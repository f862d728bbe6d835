"""Copy a part of a file's sound, as raw samples, into memory or into a scratch file."""

import math
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from tfpaper.audio import _container, _ogg, _sndfile
from tfpaper.audio._decoded import Block, Findings, Gap

_GAPS_LISTED = 5

# Given the number of samples that the part is so far known to have, its channels and its rate.
Watcher = Callable[[int, int, int], object]


@dataclass(frozen=True)
class Selection:
    """The wanted part of a file, as for `tfpaper.audio.load`."""

    offset: float = 0.0
    duration: float | None = None
    track: int | None = None


@dataclass(frozen=True)
class Extract:
    """What was copied: float32 samples, in the layout ``(sample, channel)``."""

    rate: int
    n_channels: int
    length: int
    changes: list[str]  # a short phrase for each way in which they are not simply the file


def extract(
    file: BinaryIO, sink: BinaryIO, *, name: str, selection: Selection, watch: Watcher
) -> Extract:
    """Decode the selected part of `file` into `sink`, with a warning if sound is missing.

    `name` is what messages call the file. `watch` is called before each write, and may raise a
    ValueError whose message can follow that name.
    """
    findings = Findings()
    try:
        whole = _container.check(file)
        uncounted = _container.has_uncounted_samples(file)
        # FFmpeg can be told to ignore the stated length of a WAV, but not that of an AIFF.
        # It would misread RIFX, the big-endian WAV.
        read_on = uncounted and _container.read_at(file, 0, 4) not in (b"FORM", b"RIFX")
        chain = _ogg.split(file)
        whole = whole or chain.whole
        try:
            if read_on or selection.track not in (None, 1):
                raise _sndfile.Unsuited
            copied = _copy(_sndfile.decode(chain, selection.offset), sink, selection, watch)
        except _sndfile.Unsuited:
            from tfpaper.audio import _ffmpeg  # PyAV is slow to import, and seldom needed

            sink.seek(0)
            sink.truncate()
            blocks = _ffmpeg.decode(
                chain.links, findings, track=selection.track, whole=whole, ignore_length=read_on
            )
            copied = _copy(blocks, sink, selection, watch)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None

    if uncounted:
        outcome = "all of it is read" if read_on else "the rest may be left out"
        warnings.warn(
            f"{name} goes on past the length in its header, as after a recorder's crash: {outcome}",
            stacklevel=4,
        )

    rate = copied.rate
    if copied.start >= copied.reached:
        raise ValueError(
            f"offset {selection.offset:g} s is past the end of {name}, "
            f"which lasts {copied.reached / rate:.2f} s"
        )
    if copied.stop == copied.start:
        raise ValueError(f"duration {selection.duration:g} s is less than one sample of {name}")

    start = copied.start / rate
    stop = copied.stop / rate
    changes = findings.changes
    if gaps := [gap for gap in findings.gaps if gap.start < stop and gap.stop > start]:
        where = _describe(gaps)
        changes.append(f"silent where sound is missing, at {where}")
        warnings.warn(
            f"{name} is damaged or has no sound at {where}: "
            "silence is put there, so that the rest stays in step",
            stacklevel=4,
        )
    if chain.broken_end and copied.stop == copied.reached:
        warnings.warn(f"{name} is damaged after {stop:.2f} s, and ends there", stacklevel=4)
    if copied.start > 0 or copied.stop < copied.reached:
        changes.append(f"cut to {start:.2f}–{stop:.2f} s")
    return Extract(rate, copied.n_channels, copied.stop - copied.start, changes)


@dataclass(frozen=True)
class _Copied:
    """Positions are in samples from the start of the file."""

    rate: int
    n_channels: int
    start: int
    stop: int
    reached: int  # where decoding ended: past `stop` if the file goes on


def _copy(
    blocks: Generator[Block, None, None], sink: BinaryIO, selection: Selection, watch: Watcher
) -> _Copied:
    """Write the selected samples of the blocks, and decode no further than is needed."""
    block = None
    with closing(blocks):
        for block in blocks:
            start = round(selection.offset * block.rate)
            stop: float = math.inf
            if selection.duration is not None:
                stop = start + round(selection.duration * block.rate)
            if block.stop > start:
                expected = int(min(stop, max(block.total, block.stop))) - start
                watch(expected, block.samples.shape[1], block.rate)
                first = max(start - block.start, 0)
                last = int(min(stop, block.stop)) - block.start
                sink.write(np.ascontiguousarray(block.samples[first:last]).data)
            if block.stop > stop:
                break
    if block is None:
        raise ValueError("is damaged or empty: it has no samples")
    return _Copied(
        rate=block.rate,
        n_channels=block.samples.shape[1],
        start=start,
        stop=int(min(stop, block.stop)),
        reached=block.stop,
    )


def _describe(gaps: list[Gap]) -> str:
    """The places of the first few gaps, and the extent of the rest."""
    text = ", ".join(f"{gap.start:.2f}–{gap.stop:.2f} s" for gap in gaps[:_GAPS_LISTED])
    if len(gaps) > _GAPS_LISTED:
        seconds = sum(gap.stop - gap.start for gap in gaps)
        text += f" and {len(gaps) - _GAPS_LISTED} more places, {seconds:.2f} s in all"
    return text
