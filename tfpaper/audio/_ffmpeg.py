"""Decoding with FFmpeg, through PyAV: films, MP3, M4A, damaged files and all the rest.

FFmpeg splits a file into packets, each of which belongs to one stream (a sound track, the
picture, subtitles), and decodes a packet of sound into frames of samples.

MP3, Ogg or broadcast files that were joined end to end are all read, with the rate and the channels
of the first.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import av
import numpy as np

from tfpaper.audio._decoded import BLOCK_LENGTH, Block, Findings, Gap
from tfpaper.audio._timeline import ByBytes, ByTimestamps, Timeline

# FFmpeg's names for the formats that need a rule of their own.
_BARE = {"mp3", "aac", "ac3", "eac3"}  # frames with no container around them
_UNTIMED = {"wav", "amr"}  # FFmpeg makes up their timestamps
_BROADCAST = {"mpeg", "mpegts"}  # their clock may jump
# These may begin and end in the middle of a frame, and FFmpeg only estimates their duration.
_OPEN_ENDED = _BARE | _UNTIMED | _BROADCAST

_SLACK = 0.25  # seconds by which a whole file may fall short of its stated duration
_RETRIES = 100  # failures in a row to find the next packet, before we give up


@dataclass(frozen=True)
class _Piece:
    """A frame of sound, and what has to come before it."""

    frame: Any  # None after the last frame
    shift: float  # seconds of silence before the frame; if negative, seconds to cut from it
    lost: bool  # whether sound is damaged or missing here, as opposed to not yet begun


def decode(
    links: list[BinaryIO],
    findings: Findings,
    *,
    track: int | None,
    whole: bool,
    ignore_length: bool,
) -> Generator[Block, None, None]:
    """The samples of one sound track, in step with the file's clock.

    `links` are the files that were joined to make this one, or else just the file. `whole` says
    that its size has shown it not to be cut off. `ignore_length` reads a WAV to the end of the
    file, whatever its header says.
    """
    converter = _Converter(findings)
    try:
        for link in links:
            with _open(link, ignore_length) as media:
                sound = _choose_track(media, track, findings)
                for piece in _pieces(media, sound, link, whole):
                    yield from converter.convert(piece)
        yield from converter.flush()
    except (av.FFmpegError, OSError):
        raise ValueError("is damaged, or is not WAV, MP3, M4A or any other audio format") from None


def _open(file: BinaryIO, ignore_length: bool) -> Any:
    # With no protocol allowed, a playlist cannot make FFmpeg open another file or an address.
    # As `options`, this would go to the streams too, and crash PyAV 13 to 16 on MPG and FLV.
    settings: dict[str, Any] = {"container_options": {"protocol_whitelist": "none"}}
    if ignore_length:
        settings["container_options"]["ignore_length"] = "1"
    if int(av.__version__.split(".")[0]) < 19:  # these refuse tags that are not UTF-8
        settings["metadata_errors"] = "ignore"
    file.seek(0)
    return av.open(file, "r", **settings)


def _choose_track(media: Any, track: int | None, findings: Findings) -> Any:
    """The stream of the wanted sound track, with a note if there was a choice."""
    tracks = media.streams.audio
    number = track or 1
    if not tracks:
        raise ValueError("has no sound track")
    if number > len(tracks):
        raise ValueError(f"has no sound track {number}: it has only {len(tracks)}")
    if len(tracks) > 1:
        note = f"sound track {number} of {len(tracks)}"
        languages = [stream.language or "und" for stream in tracks]  # "und" is undetermined
        if set(languages) != {"und"}:
            note += f" ({', '.join(languages)})"
        findings.changes.append(note)
    sound = tracks[number - 1]
    if sound.codec_context is None:
        raise ValueError("has a sound track in a format that FFmpeg cannot decode")
    return sound


def _pieces(media: Any, sound: Any, file: BinaryIO, whole: bool) -> Iterator[_Piece]:
    """Every frame of the sound that can be decoded, each with its place."""
    open_ended = media.format.name in _OPEN_ENDED
    timeline = _timeline(media, sound, file)
    reached = 0.0  # the latest time in any stream
    undecoded = 0.0  # seconds of packets that have failed since the last frame
    damaged = False
    cut_short = False

    for packet in _packets(media):
        if packet.pts is not None:
            reached = max(reached, _seconds(packet.pts + (packet.duration or 0), packet))
        if packet.stream.type == "video":
            timeline.see_picture(packet)
        if packet.stream is not sound:
            continue
        if packet.size:  # an empty packet comes last, to drain the decoder
            cut_short = packet.is_corrupt
        try:
            frames = packet.decode()
        except av.FFmpegError:
            damaged = True
            undecoded += _seconds(packet.duration or 0, packet)
            continue
        for frame in frames:
            begun = timeline.position > 0
            if open_ended and not begun:
                damaged = False
            shift = timeline.place(frame, packet, after_damage=damaged)
            yield _Piece(frame, shift, lost=shift > 0 and (begun or damaged))
            damaged = False
            undecoded = 0.0

    if open_ended:
        return
    stated = (media.duration or 0) / av.time_base
    reached = max(reached, timeline.position)
    # A FLAC file counts its samples, so any shortfall is a cut.
    ends_early = reached < stated - (0.001 if media.format.name == "flac" else _SLACK)
    if not whole and ends_early:
        raise ValueError(f"is truncated: it ends at {reached:.2f} s of {stated:.2f} s")
    if not whole and (cut_short or (damaged and media.format.name == "flac")):
        raise ValueError(f"is truncated or damaged at {timeline.position:.2f} s")
    # These two readers skip damage without an error, even if it takes them to the end.
    if ends_early and media.format.name.startswith(("matroska", "ogg")):
        undecoded += stated - reached
    if undecoded:
        yield _Piece(None, undecoded, lost=True)


def _packets(media: Any) -> Iterator[Any]:
    """The packets of all streams, going on past places where the container is damaged."""
    failures = 0
    while True:
        try:
            for packet in media.demux():
                failures = 0
                yield packet
            return
        except av.InvalidDataError:
            failures += 1
            if failures == _RETRIES:
                raise
        except IndexError:
            # PyAV raises this after the last packet, if a stream appeared in mid-file.
            return


def _timeline(media: Any, sound: Any, file: BinaryIO) -> Timeline:
    """The way to tell where this format's frames belong."""
    name = media.format.name
    if name in _BARE:
        return ByBytes(file)
    if name in _UNTIMED:
        return Timeline()

    starts = [_start(stream) for stream in media.streams.video]
    end = math.inf
    if media.duration and name not in _BROADCAST:
        end = (max(media.start_time or 0, 0) + media.duration) / av.time_base + _SLACK
    return ByTimestamps(
        start=min((start for start in starts if start is not None), default=None),
        first_packet=_start(sound),
        end=end,
        may_jump=name in _BROADCAST,
    )


def _start(stream: Any) -> float | None:
    return None if stream.start_time is None else _seconds(stream.start_time, stream)


def _seconds(ticks: int, owner: Any) -> float:
    """A time in the units of a stream or of a packet, in seconds."""
    unit = owner.time_base
    return ticks * unit.numerator / unit.denominator if unit else 0.0


class _Converter:
    """Turns pieces into blocks of float32, all with the rate and the channels of the first.

    Those can change in mid-file, where files were joined or a broadcast went from stereo to 5.1.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._first: Any = None
        self._resampler: Any = None
        self._kind: tuple[int, str, str] | None = None  # of the frames that the resampler takes
        self._position = 0

    def convert(self, piece: _Piece) -> Iterator[Block]:
        """The silence that belongs before a frame, and then the frame."""
        if self._first is None:
            self._first = piece.frame
        if self._first is None:
            return
        if piece.shift > 0:
            yield from self._silence(piece)
        frame = piece.frame
        if frame is None:
            return

        kind = (frame.sample_rate, frame.layout.name, frame.format.name)
        if kind != self._kind:
            yield from self.flush()
            self._kind = kind
            self._resampler = av.AudioResampler("flt", self._first.layout, self._first.sample_rate)
        frame.pts = None  # the resampler is not to have opinions on timing
        cut = 0
        if piece.shift < 0:
            cut = round(-piece.shift * self._first.sample_rate)
            self._note("cut where it ran ahead of the picture")
        yield from self._resample(frame, cut)

    def flush(self) -> Iterator[Block]:
        """The samples that the resampler still holds."""
        if self._resampler is not None:
            yield from self._resample(None, cut=0)

    def _resample(self, frame: Any, cut: int) -> Iterator[Block]:
        for part in self._resampler.resample(frame):
            samples = part.to_ndarray().reshape(part.samples, -1)
            yield self._block(samples[cut:])
            cut = max(0, cut - len(samples))

    def _silence(self, piece: _Piece) -> Iterator[Block]:
        rate = self._first.sample_rate
        length = round(piece.shift * rate)
        if piece.lost:
            start = self._position / rate
            self._findings.gaps.append(Gap(start, start + piece.shift))
        elif piece.shift >= 0.01:
            self._note(f"begun with {piece.shift:.2f} s of silence, in step with the picture")
        n_channels = len(self._first.layout.channels)
        for done in range(0, length, BLOCK_LENGTH):
            yield self._block(np.zeros((min(BLOCK_LENGTH, length - done), n_channels), np.float32))

    def _block(self, samples: np.ndarray) -> Block:
        block = Block(samples, rate=self._first.sample_rate, start=self._position)
        self._position = block.stop
        return block

    def _note(self, change: str) -> None:
        if change not in self._findings.changes:
            self._findings.changes.append(change)
