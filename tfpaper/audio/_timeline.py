"""Keeping decoded sound in step with the file's clock.

A decoder hands out frames of some 20 ms. Put end to end they are only right if none is missing,
but the sound of a film may begin after its picture, drop out, or be damaged. So for each frame we
ask how far behind its proper place it would be, and the caller fills that time with silence.

- A gap of more than 50 ms is filled, with a warning. Sound that runs more than 50 ms ahead of its
  timestamps is cut. Nothing is added where the picture outlasts the sound.
- AVI has no timestamps, so what follows a lost stretch comes early, with no warning.
- Nor have bare MP3, AAC and AC-3 files, but there the gap is worked out from the bytes that were
  lost. That is an estimate if the bit rate varies.
- In MKV and WebM, damage can cost the rest of a cluster, which is up to a few seconds.
"""

from typing import Any, BinaryIO

from tfpaper.audio._container import TAGS, read_at

_JITTER = 0.05  # seconds that a timestamp may be off, through rounding, before we act on it
_LONGEST_OVERLAP = 1.0  # seconds; a clock that goes back further was reset, and no sound is cut
_BREAK = 10.0  # seconds with neither sound nor picture, after which a broadcast counts as joined
_SEARCH = (2**16, 2**24)  # bytes in which to look for the next frame: first a few, then many


class Timeline:
    """Frames follow one another, and nothing can be missing. The base of the other two."""

    def __init__(self) -> None:
        self.position = 0.0  # seconds handed out so far, silence included

    def see_picture(self, packet: Any) -> None:
        """Take note of a packet of the picture."""

    def place(self, frame: Any, packet: Any, after_damage: bool) -> float:
        """Seconds of silence that belong before this frame; if negative, seconds to cut from it."""
        seconds = frame.samples / frame.sample_rate
        shift = max(self._lateness(frame, packet, after_damage), -seconds)
        self.position += shift + seconds
        return shift

    def _lateness(self, frame: Any, packet: Any, after_damage: bool) -> float:
        return 0.0


class ByTimestamps(Timeline):
    """For containers such as MP4 and Matroska, which say when each frame is to be played.

    Parameters
    ----------
    start
        The time on the file's clock at which its picture begins, if it has one. Our samples begin
        then, or with the first frame of sound if that is earlier.
    first_packet
        The time at which the sound should begin, in case its first packets are damaged.
    end
        The last time that the file claims to reach. A timestamp beyond it is itself damaged.
    may_jump
        Whether the clock can jump, as it does where two broadcasts were joined.
    """

    def __init__(
        self, *, start: float | None, first_packet: float | None, end: float, may_jump: bool
    ) -> None:
        super().__init__()
        self._start = start
        self._first_packet = first_packet
        self._end = end
        self._may_jump = may_jump
        self._origin: float | None = None  # the time of our first sample, on the file's clock
        self._picture_time: float | None = None  # that of its latest packet
        self._picture_seconds = 0.0  # how long the picture has run, jumps left out

    def see_picture(self, packet: Any) -> None:
        if not self._may_jump or packet.dts is None:
            return
        time = float(packet.dts * packet.time_base)
        if self._picture_time is not None and 0 < time - self._picture_time < _BREAK:
            self._picture_seconds += time - self._picture_time
        self._picture_time = time

    def _is_jump(self, lateness: float) -> bool:
        """Whether the clock went back, or leapt on further than the picture has run."""
        unexplained = min(lateness, self.position + lateness - self._picture_seconds)
        return self._may_jump and (lateness < -_LONGEST_OVERLAP or unexplained > _BREAK)

    def _lateness(self, frame: Any, packet: Any, after_damage: bool) -> float:
        time = frame.time
        if time is None or time > self._end:
            return 0.0
        if self._origin is None:
            candidates = [time - self.position, self._start]
            if after_damage:
                candidates.append(self._first_packet)
            self._origin = min(candidate for candidate in candidates if candidate is not None)
            return time - self._origin - self.position

        lateness = time - self._origin - self.position
        if self._is_jump(lateness):
            self._origin += lateness
            return 0.0
        if lateness > _JITTER or (after_damage and lateness > 0):
            return lateness
        # Sound is only ever cut for the sake of a picture.
        if self._start is not None and -_LONGEST_OVERLAP < lateness < -_JITTER:
            return lateness
        return 0.0


class ByBytes(Timeline):
    """For bare MP3, AAC and AC-3 streams, which have no clock.

    The bytes that gave no sound tell how many frames were lost: exactly if the bit rate is
    constant, and roughly if it varies.
    """

    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._next_byte: int | None = 0  # None once we have lost our place in the file
        self._n_bytes = 0
        self._n_frames = 0

    def _lateness(self, frame: Any, packet: Any, after_damage: bool) -> float:
        if self._next_byte is None or not packet.size:
            return 0.0
        skipped = self._distance(bytes(packet), self._next_byte)
        if skipped is None:
            self._next_byte = None
            return 0.0
        lost_frames = 0
        # Where two files were joined, their tags lie between the frames.
        if skipped and self._n_frames and not self._is_tag(self._next_byte):
            lost_frames = round(skipped * self._n_frames / self._n_bytes)
        self._next_byte += skipped + packet.size
        self._n_bytes += packet.size
        self._n_frames += 1
        return lost_frames * frame.samples / frame.sample_rate

    def _distance(self, content: bytes, position: int) -> int | None:
        """How far on these bytes lie. FFmpeg's `packet.pos` leaves out what it skips in AAC."""
        for reach in (len(content), *_SEARCH):
            distance = read_at(self._file, position, reach).find(content)
            if distance >= 0:
                return distance
        return None

    def _is_tag(self, position: int) -> bool:
        return read_at(self._file, position, 8).startswith(TAGS)
