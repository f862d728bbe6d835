"""Decoding with libsndfile, which is quick and exact for PCM, FLAC and Ogg files."""

from collections.abc import Generator
from contextlib import ExitStack

import soundfile

from tfpaper.audio import _ogg
from tfpaper.audio._container import read_at
from tfpaper.audio._decoded import BLOCK_LENGTH, Block

# The first bytes of formats that libsndfile opens but gets wrong. It stops early in MP3 files,
# misreads W64 files of floats, and does not notice a cut in AU or SPHERE.
_MISREAD = (b"ID3", b"\xff", b"riff", b".snd", b"NIST")
_UNSTATED = 2**39  # a file that states no length is reported to have more samples than this


class Unsuited(Exception):
    """libsndfile cannot read this file, or not all of it. FFmpeg should start afresh."""


class _Stream(soundfile.SoundFile):
    """A file that is read straight through.

    soundfile otherwise seeks after each read, which fails on a FLAC file of unstated length.
    """

    def seekable(self) -> bool:
        return False


def decode(chain: _ogg.Chain, offset: float) -> Generator[Block, None, None]:
    """The samples of a file, from `offset` seconds or earlier."""
    # In a damaged Ogg file libsndfile skips pages without a word, so all that follows is early.
    if not chain.plain:
        raise Unsuited
    if read_at(chain.links[0], 0, 4).startswith(_MISREAD):
        raise Unsuited
    try:
        with ExitStack() as stack:
            sounds = []
            for link in chain.links:
                link.seek(0)
                sounds.append(stack.enter_context(_Stream(link)))
            yield from _blocks(chain, sounds, offset)
    except soundfile.LibsndfileError:
        raise Unsuited from None


def _blocks(
    chain: _ogg.Chain, sounds: list[_Stream], offset: float
) -> Generator[Block, None, None]:
    first = sounds[0]
    alike = len({(sound.samplerate, sound.channels) for sound in sounds}) == 1
    if not alike or not first.frames or first.subtype.startswith("MPEG"):
        raise Unsuited
    total = sum(sound.frames for sound in sounds)
    if total >= _UNSTATED:
        total = 0

    position = 0
    # In a lossy file, a seek gives slightly different samples from reading up to that point.
    if offset and total and first.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
        position = first.seek(min(round(offset * first.samplerate), total - 1))

    for link, sound in zip(chain.links, sounds, strict=True):
        reorder = sound.channels > 2 and _ogg.has_speaker_order(link)
        while len(samples := sound.read(BLOCK_LENGTH, dtype="float32", always_2d=True)):
            if reorder:
                samples = samples[:, _ogg.wav_order(sound.channels)]
            yield Block(samples, rate=first.samplerate, start=position, total=total)
            position += len(samples)
    if position < total:
        raise Unsuited
