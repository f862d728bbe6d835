"""What libsndfile leaves to us in an Ogg file: joins, damage, and the order of the channels.

An Ogg file is a row of pages, each with a checksum. Files that are put end to end, as in a
recording of internet radio, make a valid file too, and each of them is then called a link.
"""

import io
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

from tfpaper.audio._container import TAGS, read_at

_PAGE_START = b"OggS\0"
_HEADER_LENGTH = 27
_LONGEST_PAGE = _HEADER_LENGTH + 255 + 255 * 255
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

# Vorbis and Opus order 5.1 as left, centre, right, rear left, rear right, bass. WAV has left,
# right, centre, bass, rear left, rear right. For each number of channels, this lists where Ogg
# keeps the first channel of a WAV, the second, and so on.
_WAV_FROM_OGG = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}


@dataclass(frozen=True)
class Chain:
    """A file as the links that it is made of."""

    links: list[BinaryIO]
    plain: bool  # whether every page is intact, and each link holds one stream
    whole: bool = False  # whether it is an Ogg file, and so has been found not to be cut off
    broken_end: bool = False  # whether the last pages are damaged, and with them the duration


def split(file: BinaryIO) -> Chain:
    """The links of an Ogg file. A file of any other format is its own single link."""
    if read_at(file, 0, 4) != b"OggS":
        return Chain([file], plain=True)
    size = file.seek(0, os.SEEK_END)
    # The flag that closes a stream is no test of a cut, since recorded broadcasts lack it.
    tail = read_at(file, max(0, size - 2 * _LONGEST_PAGE), 2 * _LONGEST_PAGE)
    last_page = tail[max(0, tail.rfind(_PAGE_START)) :]
    if len(last_page) < _page_length(last_page):
        raise ValueError("is truncated: its last page is cut")

    starts = [0]
    plain = True
    expected = 0
    after_opening = False
    for position, page in _intact_pages(file):
        opens_a_stream = bool(page[5] & 2)
        if position != expected or (opens_a_stream and after_opening):
            plain = False
        if opens_a_stream and not after_opening and position > 0:
            starts.append(position)
        after_opening = opens_a_stream
        expected = position + len(page)

    stops = [*starts[1:], size]
    links = [_Part(file, start, stop) for start, stop in zip(starts, stops, strict=True)]
    rest = read_at(file, expected, 8)
    broken_end = any(rest) and not rest.startswith(TAGS)
    return Chain(cast(list[BinaryIO], links), plain=plain, whole=True, broken_end=broken_end)


def wav_order(n_channels: int) -> list[int]:
    """Indices that take the channels of a Vorbis or Opus stream into the order of a WAV."""
    return _WAV_FROM_OGG.get(n_channels, list(range(n_channels)))


def has_speaker_order(link: BinaryIO) -> bool:
    """Whether the channels are loudspeakers in Ogg's order, and not, say, ambisonics."""
    head = read_at(link, 0, 128)
    if not head.startswith(_PAGE_START):
        return False
    _, is_opus, opus_header = head.partition(b"OpusHead")
    if is_opus:
        return opus_header[10] == 1  # the "channel mapping family"
    return b"\1vorbis" in head


def _page_length(page: bytes) -> int:
    """The length that a page states: its header ends with a table of the sizes of its parts."""
    if len(page) < _HEADER_LENGTH:
        return _HEADER_LENGTH
    n_parts = page[_HEADER_LENGTH - 1]
    return _HEADER_LENGTH + n_parts + sum(page[_HEADER_LENGTH : _HEADER_LENGTH + n_parts])


def _intact_pages(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """The position and the bytes of each page whose checksum is right."""
    position = 0
    while head := read_at(file, position, _HEADER_LENGTH + 255):
        if head.startswith(_PAGE_START):
            page = read_at(file, position, _page_length(head))
            if _checksum_is_right(page):
                yield position, page
                position += len(page)
                continue
        # Search on for the next page, whose first bytes may lie across the end of `head`.
        found = head.find(_PAGE_START, 1)
        position += found if found > 0 else max(1, len(head) - len(_PAGE_START))


def _checksum_is_right(page: bytes) -> bool:
    """Ogg's CRC is zlib's with the bits in the other order, and with no inversion at either end."""
    stated = int.from_bytes(page[22:26], "little")
    blanked = page[:22] + bytes(4) + page[26:]
    mirrored = zlib.crc32(blanked.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return stated == int(f"{mirrored:032b}"[::-1], 2)


class _Part(io.RawIOBase):
    """The bytes of a file from `start` to `stop`, as a file of their own, without a copy."""

    def __init__(self, file: BinaryIO, start: int, stop: int) -> None:
        self._file = file
        self._start = start
        self._length = stop - start
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._length}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), max(0, self._length - self._position))
        data = read_at(self._file, self._start + self._position, wanted)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
