"""What a file's bytes say it is, and whether all of it is there.

libsndfile reads a cut-off WAV, AIFF, Ogg or MP3 file as a shorter clip without complaint, and
gives one message for everything it cannot open.
"""

import io
import os
from typing import BinaryIO, Literal

CONVERSION = "convert it first, for example with `ffmpeg -i INPUT output.flac`"

# (position, signature, name) of formats people bring that libsndfile does not decode.
_FOREIGN = [
    (4, b"ftyp", "M4A or MP4"),
    (0, b"\x1a\x45\xdf\xa3", "WebM or Matroska"),
    (0, b"\x30\x26\xb2\x75", "WMA"),
    (0, b"\xff\xf1", "AAC"),
    (0, b"\xff\xf9", "AAC"),
    (0, b"#!AMR", "AMR"),
    (0, b"wvpk", "WavPack"),
]
_LONGEST_OGG_PAGE = 27 + 255 + 255 * 255
# A program writing to a pipe cannot go back to fill in a length, and leaves one of these.
_UNKNOWN_SIZES = {0x7FFFFFFF, 0x7FFFF000, 0x80000000, 0xFFFFFFFF, 2**64 - 1}


def problem(file: BinaryIO) -> str | None:
    """Why the file cannot be audio that we read whole, as a predicate; None if it may be."""
    size = file.seek(0, os.SEEK_END)
    head = _at(file, 0, 512)
    if size == 0:
        return "is empty (0 bytes)"
    for position, signature, name in _FOREIGN:
        if head.startswith(signature, position):
            return f"is {name}, which is not supported; {CONVERSION}"
    if head[:4] in (b"RIFF", b"RF64", b"RIFX", b"FORM"):
        needed = _end_of_samples(file, head, size)
    elif head[:4] == b"OggS":
        return None if _ends_with_whole_page(file, size) else "is truncated: its last page is cut"
    elif _is_text(head):
        return "holds text, not audio (a saved web page or a Git LFS pointer, perhaps)"
    else:
        needed = _end_of_mp3(file)
    if needed > size:
        return f"is truncated: its header calls for {needed:,} bytes, but it has {size:,}"
    return None


def open_ended_mp3(file: BinaryIO) -> BinaryIO | None:
    """For an MP3 file of unstated length, a copy that will be decoded to its end; else None.

    libsndfile would guess the length from the first frame's bit rate and stop there, which can
    lose half of a variable-rate file. The copy starts with a Xing frame that states no end.
    """
    start, frame = _first_mp3_frame(file)
    if not frame or _xing_header(frame):
        return None
    version, mono = frame[1] >> 3 & 3, frame[3] >> 6 == 3
    mpeg1 = version == 3
    rate = (44100, 48000, 32000)[frame[2] >> 2 & 3] // {3: 1, 2: 2}.get(version, 4)
    header = bytes([0xFF, frame[1] | 1, 0x90 | frame[2] & 12, frame[3]])  # no CRC, ninth bit rate
    length = (144 * 128_000 if mpeg1 else 72 * 80_000) // rate
    side_info = (17 if mono else 32) if mpeg1 else (9 if mono else 17)
    xing = header + bytes(side_info) + b"Xing\0\0\0\1\x7f\xff\xff\xff"
    return io.BytesIO(xing.ljust(length, b"\0") + _at(file, start, -1))


def _at(file: BinaryIO, position: int, n_bytes: int) -> bytes:
    file.seek(position)
    return file.read(n_bytes)


def _is_text(head: bytes) -> bool:
    if head.startswith(b"NIST_1A"):  # SPHERE audio, as in TIMIT, has a text header
        return False
    text = head.decode("utf-8-sig", errors="replace")[:-1]
    return "\ufffd" not in text and all(c.isprintable() or c.isspace() for c in text)


def _end_of_samples(file: BinaryIO, head: bytes, size: int) -> int:
    """Where the chunk of samples of a WAV or AIFF file should end; 0 if that is not stated."""
    order: Literal["big", "little"] = "big" if head[:4] in (b"RIFX", b"FORM") else "little"
    position = 12
    while position + 8 <= size:
        chunk = _at(file, position, 8)
        length = int.from_bytes(chunk[4:], order)
        if chunk[:4] in (b"data", b"SSND"):
            if head[12:16] == b"ds64":
                length = int.from_bytes(head[28:36], "little")
            return 0 if length in _UNKNOWN_SIZES else position + 8 + length
        if not any(chunk):
            break
        position += 8 + length + length % 2
    return 8 + int.from_bytes(head[4:8], order)


def _ends_with_whole_page(file: BinaryIO, size: int) -> bool:
    """Whether the last Ogg page is whole. Its closing flag is no test: recorded streams lack it."""
    tail = _at(file, max(0, size - 2 * _LONGEST_OGG_PAGE), 2 * _LONGEST_OGG_PAGE)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    if len(page) < 27:
        return False
    return len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


def _first_mp3_frame(file: BinaryIO) -> tuple[int, bytes]:
    """Where the audio starts after any ID3 tag, and its first bytes if it is MPEG layer III."""
    start = 0
    while (tag := _at(file, start, 10)).startswith(b"ID3"):
        start += 10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(tag[6:]))
    frame = _at(file, start, 64)
    is_mp3 = len(frame) > 3 and frame[0] == 0xFF and frame[1] & 0xE6 == 0xE2 and frame[2] & 12 != 12
    return start, frame if is_mp3 else b""


def _xing_header(frame: bytes) -> bytes:
    """What follows the mark: four bytes each of flags, frame count and byte count."""
    mark = max(frame.find(b"Xing"), frame.find(b"Info"))
    return frame[mark + 4 : mark + 16] if mark > 0 else b""


def _end_of_mp3(file: BinaryIO) -> int:
    """The least size that an MP3 file's tag and Xing header allow."""
    start, frame = _first_mp3_frame(file)
    xing = _xing_header(frame)
    has_counts = int.from_bytes(xing[:4], "big") & 3 == 3
    # Encoders differ on whether the byte count includes the tags, so take the smaller reading.
    return max(start, int.from_bytes(xing[8:], "big") if has_counts else 0)
