"""What the two decoders, `_sndfile` and `_ffmpeg`, hand to their caller.

A decoder does not know the name of its file. So the message of a ValueError that it raises is
the rest of a sentence, such as "has no sound track", and the caller puts the name in front.
"""

from dataclasses import dataclass, field

import numpy as np

BLOCK_LENGTH = 2**16  # the most samples that a decoder should hand over at once


@dataclass(frozen=True)
class Block:
    """A run of samples. Each block of a file begins where the one before it ended."""

    samples: np.ndarray  # float32, (sample, channel)
    rate: int  # in Hz
    start: int  # how many samples of the file come before these
    total: int = 0  # how many samples the file says that it has; 0 if it does not say

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)


@dataclass(frozen=True)
class Gap:
    """A stretch that was damaged or missing, and is silent. Times are in seconds."""

    start: float
    stop: float


@dataclass
class Findings:
    """What a decoder has noticed so far, which the user should be told."""

    changes: list[str] = field(default_factory=list)  # such as "sound track 1 of 2"
    gaps: list[Gap] = field(default_factory=list)
