"""Whether all of a file is there, judged from its bytes before any of it is decoded.

The decoders read a cut-off file as a shorter clip, without complaint. Most formats state their
size near the start, which also tells a file that is cut off from one that is damaged inside.

- A WAV or AIFF file whose stated length is up to 512 bytes too long gives the samples that it has.
- A WAV file that goes on past its stated length, as a crashed recorder leaves it, is read whole
  with a warning. An AIFF or big-endian WAV file gets the warning, but may end at its stated length.
- A CAF file ends at its stated length, and of WAV files joined end to end only the first is read.
  Neither gets a warning.
- A cut cannot be noticed where no length is stated, as in raw AAC or an MPEG broadcast.
"""

import os
import re
import uuid
from typing import BinaryIO, Literal

_CHUNKED = (b"RIFF", b"RF64", b"BW64", b"RIFX", b"FORM")  # how WAV, AVI and AIFF files begin
_BLOCK = 2**20  # bytes read at a time

# Some recorders count the header into the length of the samples. So a WAV or AIFF file may fall
# short of its stated size by this many bytes, which is 3 ms of a CD.
_MISCOUNT = 512

# A program that writes a WAV to a pipe cannot go back to fill in the length. It leaves one of
# these, rounded to whole frames.
_PLACEHOLDERS = (0x7F000000, 2**31, 2**32, 2**64)

TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")  # how titles and the like begin, around the sound

_MATROSKA = b"\x1a\x45\xdf\xa3"
_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
_ASF = uuid.UUID("75b22630-668e-11cf-a6d9-00aa0062ce6c").bytes_le
_ASF_PROPERTIES = uuid.UUID("8cabdca1-a947-11cf-8ee4-00c00c205365").bytes_le


def check(file: BinaryIO) -> bool:
    """Refuse a file that is empty, is text, or is shorter than it says.

    Returns whether the file states its size, and so is now known to be whole.
    """
    size = file.seek(0, os.SEEK_END)
    if size == 0:
        raise ValueError("is empty (0 bytes)")
    if _is_text(read_at(file, 0, 512)):
        raise ValueError("holds text, not audio (a saved web page or a Git LFS pointer, perhaps)")
    stated = _stated_size(file, size)
    allowance = _MISCOUNT if read_at(file, 0, 4) in _CHUNKED else 0
    if stated > size + allowance:
        raise ValueError(
            f"is truncated: its header calls for {stated:,} bytes, but it has {size:,}"
        )
    return stated > 0


def has_uncounted_samples(file: BinaryIO) -> bool:
    """Whether the sound of a WAV or AIFF file goes on past the length that its header states.

    A recorder brings the header up to date only now and then, so a crash leaves such a file.
    """
    head = read_at(file, 0, 512)
    if not head.startswith(_CHUNKED) or head[8:12] not in (b"WAVE", b"AIFF", b"AIFC"):
        return False
    size = file.seek(0, os.SEEK_END)
    end = _end_of_chunks(file, head, size)
    if end == 0 or size <= end + _MISCOUNT:
        return False

    # What rightly follows the samples is padding with zeros, and then tags or another chunk.
    rest = read_at(file, end, _MISCOUNT).lstrip(b"\0")
    if rest.startswith((*TAGS, b"LIST", b"id3 ")):
        return False
    fits = int.from_bytes(rest[4:8], _byte_order(head)) <= size - end
    if re.match(rb"[\w ]{4}", rest) and fits:
        return False
    blocks = (read_at(file, position, _BLOCK) for position in range(end, size, _BLOCK))
    return any(block.strip(b"\0") for block in blocks)


def read_at(file: BinaryIO, position: int, n_bytes: int) -> bytes:
    """Up to `n_bytes` from this position. The file is left where it was."""
    before = file.tell()
    file.seek(position)
    data = file.read(n_bytes)
    file.seek(before)
    return data


def _is_text(head: bytes) -> bool:
    if head.startswith(b"NIST_1A"):  # SPHERE audio, as in TIMIT, has a text header
        return False
    text = head.decode("utf-8-sig", errors="replace")
    text = text[:-1]  # the last character may have been cut in two
    return "\ufffd" not in text and all(c.isprintable() or c.isspace() for c in text)


def _stated_size(file: BinaryIO, size: int) -> int:
    """The least size in bytes that the file's header allows; 0 if it does not say."""
    head = read_at(file, 0, 512)
    if head.startswith(_CHUNKED):
        return _end_of_chunks(file, head, size)
    if head.startswith(_MATROSKA):
        return _end_of_matroska(head)
    if head.startswith(_ASF):
        return _end_of_asf(file)
    if head[4:8] == b"ftyp":
        return _end_of_mp4(file, size)
    return _end_of_mp3(file)


def _end_of_chunks(file: BinaryIO, head: bytes, size: int) -> int:
    """WAV, AIFF and AVI: a row of chunks, each a name of 4 bytes, a length of 4, and content."""
    order = _byte_order(head)
    length = int.from_bytes(head[4:8], order)
    end = 0 if _is_placeholder(length) else 8 + length
    position = 12
    while position + 8 <= size:
        chunk = read_at(file, position, 8)
        length = int.from_bytes(chunk[4:], order)
        if chunk[:4] in (b"data", b"SSND"):  # the samples; whatever follows them is only tags
            if head[12:16] == b"ds64":  # RF64 and BW64 keep the true length here, in 8 bytes
                length = int.from_bytes(head[28:36], "little")
            return 0 if _is_placeholder(length) else position + 8 + length
        if not any(chunk):
            break
        if chunk[:4] == b"RIFF":  # an AVI of over 1 GB goes on in further parts
            end = position + 8 + length
        position += 8 + length + length % 2
    return end


def _byte_order(head: bytes) -> Literal["big", "little"]:
    return "big" if head.startswith((b"RIFX", b"FORM")) else "little"


def _is_placeholder(length: int) -> bool:
    return any(abs(length - placeholder) < 2**13 for placeholder in _PLACEHOLDERS)


def _end_of_matroska(head: bytes) -> int:
    """MKV and WebM: everything lies in one segment, whose length follows its name."""
    _, found, rest = head.partition(_MATROSKA_SEGMENT)
    if not found or not rest:
        return 0
    # The length takes 1 to 8 bytes, and the place of the first set bit says how many.
    width = 9 - rest[0].bit_length()
    all_ones = 2 ** (7 * width) - 1
    length = int.from_bytes(rest[:width]) & all_ones
    if length == all_ones:  # a live recording, such as a browser makes
        return 0
    return len(head) - len(rest) + width + length


def _end_of_asf(file: BinaryIO) -> int:
    """WMV and WMA: the size is a field of the header's "file properties"."""
    _, _, properties = read_at(file, 0, 2**16).partition(_ASF_PROPERTIES)
    if len(properties) < 76 or properties[72] & 1:  # a broadcast, whose size means nothing
        return 0
    return int.from_bytes(properties[24:32], "little")


def _end_of_mp4(file: BinaryIO, size: int) -> int:
    """MP4, M4A and MOV: a row of boxes, each a length of 4 bytes, a name of 4, and content."""
    position = 0
    end_of_media = 0
    while position + 8 <= size:
        box = read_at(file, position, 16)
        length = int.from_bytes(box[:4])
        if length == 1:  # a box of over 4 GB has its length after its name
            length = int.from_bytes(box[8:])
        if length < 8:
            break
        position += length
        if box[4:8] == b"mdat":
            end_of_media = position
    return end_of_media


def _end_of_mp3(file: BinaryIO) -> int:
    """MP3: any ID3 tags, and then perhaps a Xing header that counts the bytes."""
    start = 0
    while (tag := read_at(file, start, 10)).startswith(b"ID3"):
        length = 0
        for byte in tag[6:]:  # seven bits in each
            length = 128 * length + byte
        start += 10 + length

    frame = read_at(file, start, 64)
    if not frame:
        return start
    mark = max(frame.find(b"Xing"), frame.find(b"Info"))
    if not frame.startswith(b"\xff") or mark < 0:
        return 0
    flags = int.from_bytes(frame[mark + 4 : mark + 8])
    if flags & 3 != 3:  # these two bits announce a count of frames and a count of bytes
        return 0
    # Encoders differ on whether the count includes the tags, so take the smaller reading.
    return int.from_bytes(frame[mark + 12 : mark + 16])
