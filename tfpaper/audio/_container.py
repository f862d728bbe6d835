"""Whether all of a file is there.

The decoders read a cut-off WAV, AIFF, Ogg or MP3 file as a shorter clip, without complaint.
"""

import os
from typing import BinaryIO, Literal

_LONGEST_OGG_PAGE = 27 + 255 + 255 * 255


def problem(file: BinaryIO) -> str | None:
    """Why the file cannot be audio that we read whole, as a predicate; None if it may be."""
    size = file.seek(0, os.SEEK_END)
    head = at(file, 0, 512)
    if size == 0:
        return "is empty (0 bytes)"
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


def at(file: BinaryIO, position: int, n_bytes: int) -> bytes:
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
        chunk = at(file, position, 8)
        length = int.from_bytes(chunk[4:], order)
        if chunk[:4] in (b"data", b"SSND"):
            if head[12:16] == b"ds64":
                length = int.from_bytes(head[28:36], "little")
            # A program writing to a pipe leaves a huge round length, cut to whole frames.
            unstated = any(abs(length - n) < 2**13 for n in (0x7F000000, 2**31, 2**32, 2**64))
            return 0 if unstated else position + 8 + length
        if not any(chunk):
            break
        position += 8 + length + length % 2
    return 8 + int.from_bytes(head[4:8], order)


def _ends_with_whole_page(file: BinaryIO, size: int) -> bool:
    """Whether the last Ogg page is whole. Its closing flag is no test: recorded streams lack it."""
    tail = at(file, max(0, size - 2 * _LONGEST_OGG_PAGE), 2 * _LONGEST_OGG_PAGE)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    return len(page) >= 27 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


def _end_of_mp3(file: BinaryIO) -> int:
    """The least size that an MP3 file's ID3 tag and Xing header allow."""
    start = 0
    while (tag := at(file, start, 10)).startswith(b"ID3"):
        start += 10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(tag[6:]))
    frame = at(file, start, 64)
    mark = max(frame.find(b"Xing"), frame.find(b"Info")) if frame.startswith(b"\xff") else -1
    has_counts = mark > 0 and int.from_bytes(frame[mark + 4 : mark + 8]) & 3 == 3
    # Encoders differ on whether the byte count includes the tags, so take the smaller reading.
    return max(start, int.from_bytes(frame[mark + 12 : mark + 16]) if has_counts else 0)
