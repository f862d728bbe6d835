"""Bytes to blocks of samples: libsndfile for PCM, FLAC and Ogg, and otherwise FFmpeg.

Errors are predicates, to follow the file's name.
"""

import io
import re
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import chain, groupby, pairwise
from typing import Any, BinaryIO

import numpy as np
import soundfile

from tfpaper.audio import _container

# The rate, the stated length or 0, the first sample's position, and float32 (sample, channel).
Block = tuple[int, int, int, np.ndarray]
_BLOCK = 2**18
_UNSTATED = 2**39  # a file that states no length is reported to have more samples than this
_ESTIMATED = {"mp3", "aac", "ac3", "eac3", "amr", "mpeg", "mpegts", "wav"}  # of unsure length
# libsndfile stops early in MP3 files, misreads float W64 and misses cuts in the rest.
_FFMPEG_FIRST = (b"ID3", b"\xff", b"riff", b".snd", b"NIST")
_SLACK = 0.25  # seconds that a stream may fall short of its stated length


def decode(file: BinaryIO, offset: float) -> Generator[Block, None, None]:
    """The file's samples, from `offset` seconds or earlier."""
    if problem := _container.problem(file):
        raise ValueError(problem)
    if not _container.at(file, 0, 4).startswith(_FFMPEG_FIRST):
        with suppress(soundfile.LibsndfileError):
            sounds = [_Stream(link) for link in _links(file)]
            alike = len({(sound.samplerate, sound.channels) for sound in sounds}) == 1
            if alike and sounds[0].frames and not sounds[0].subtype.startswith("MPEG"):
                return _by_libsndfile(sounds, offset)
    return _by_ffmpeg(file)


class _Stream(soundfile.SoundFile):
    """Read straight through: a seek after each read fails on a FLAC file of unstated length."""

    def seekable(self) -> bool:
        return False


def _by_libsndfile(sounds: list[_Stream], offset: float) -> Generator[Block, None, None]:
    rate, total, position = sounds[0].samplerate, sum(sound.frames for sound in sounds), 0
    total = total if total < _UNSTATED else 0
    try:
        if offset and total and sounds[0].subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
            position = sounds[0].seek(min(round(offset * rate), total - 1))
        for sound in sounds:
            while len(block := sound.read(_BLOCK, dtype="float32", always_2d=True)):
                yield rate, total, position, block
                position += len(block)
    except soundfile.LibsndfileError:
        raise ValueError("is truncated or damaged: decoding stops early") from None
    if position < total:
        raise ValueError(
            f"is truncated: it ends at {position / rate:.2f} s of {total / rate:.2f} s"
        )


def _by_ffmpeg(file: BinaryIO) -> Generator[Block, None, None]:
    """Joined files may differ in rate and channels, and all take those of the first."""
    import av

    frames = (frame for link in _links(file) for frame in _frames(link))
    first, position = None, 0
    for _, run in groupby(frames, lambda f: (f.sample_rate, f.layout.name, f.format.name)):
        resampler = None
        for frame in chain(run, [None]):
            first = first or frame
            resampler = resampler or av.AudioResampler("flt", first.layout, first.sample_rate)
            for part in resampler.resample(frame):
                yield first.sample_rate, 0, position, part.to_ndarray().reshape(part.samples, -1)
                position += part.samples


def _links(file: BinaryIO) -> list[BinaryIO]:
    """The Ogg files that were joined to make this one; any other file whole."""
    if _container.at(file, 0, 4) != b"OggS":
        file.seek(0)
        return [file]
    data = _container.at(file, 0, -1)
    pages = [(m.start(), m[1][0] & 2) for m in re.finditer(rb"OggS\0([\0-\7])", data)]
    starts = [at for (_, before), (at, opens) in pairwise(pages) if opens and not before]
    return [io.BytesIO(data[a:b]) for a, b in pairwise([0, *starts, len(data)])]


def _frames(file: BinaryIO) -> Iterator[Any]:
    import av

    # Before version 19, PyAV refuses tags that are not UTF-8 unless it is told otherwise.
    tags: Any = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:  # with no protocol allowed, a playlist cannot make FFmpeg open anything else
        with av.open(file, "r", options={"protocol_whitelist": "none"}, **tags) as media:
            if not media.streams.audio:
                raise ValueError("has no sound track")
            stream, loose, end = media.streams.audio[0], media.format.name in _ESTIMATED, 0.0
            for packet in media.demux(stream):
                if packet.is_corrupt and not loose:
                    raise ValueError(f"is truncated or damaged at {end:.2f} s")
                with suppress(*[av.InvalidDataError] * loose):  # tags and part frames in between
                    for frame in packet.decode():
                        end = max(end, frame.time or 0) + frame.samples / frame.sample_rate
                        frame.pts = None
                        yield frame
            stated = (media.duration or 0) / av.time_base if len(media.streams) == 1 else 0
            if stream.duration and stream.time_base:
                stated = float(stream.duration * stream.time_base)
    except (av.FFmpegError, OSError):
        raise ValueError("is damaged, or is not WAV, MP3, M4A or any other audio format") from None
    if end < stated - _SLACK and not loose:
        raise ValueError(f"is truncated: it ends at {end:.2f} s of {stated:.2f} s")
