"""How a long signal is cut into blocks, each of which is solved by itself.

`dereverberate` cuts a signal this way, and so can a caller that holds only one block at a time.
Each block is short enough not to be cut again, and nothing passes from one block to the next, so
both get the same result.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tfpaper._blocks import blocks
from tfpaper.dereverb._settings import Settings, check_settings, check_weighting

# A longer block has more speech to learn the room from, and there are fewer cuts, across which the
# estimate's colouring changes. It also takes more memory. See `benchmarks/tune_dereverb.py`.
_BLOCK_SECONDS = 60
_FADE_HOPS = 4  # how far the cross-fade of `blocks` reaches to each side of a cut


class Block(NamedTuple):
    """Some samples of a signal, and the weight that each has in the result."""

    samples: slice
    fade: np.ndarray


@dataclass(frozen=True)
class BlockLayout:
    """The arguments of `tfpaper._blocks.blocks`, in samples."""

    size: int
    margin: int
    hop: int

    @classmethod
    def of(cls, settings: Settings) -> "BlockLayout":
        """The layout for checked settings."""
        hop = settings.stft.hop_length
        # No source in the block explains the tails that cross a cut. The error lasts for about
        # the length of the response, so twice that is solved beyond each cut and thrown away.
        margin = 2 * settings.n_taps * hop + settings.stft.n_fft
        size = max(round(_BLOCK_SECONDS * settings.sr), 4 * margin)
        return cls(size=size, margin=margin, hop=hop)

    @property
    def longest(self) -> int:
        """The most samples in a block, with its margins, its fades and its start on a hop."""
        return self.size + 2 * (self.margin + _FADE_HOPS * self.hop) + self.hop

    def split(self, length: int) -> list[Block]:
        """The blocks of a signal of `length` samples: only one, if it is at most `longest`."""
        if length <= self.longest:
            return [Block(samples=slice(0, length), fade=np.ones(length, np.float32))]
        cuts = blocks(length, self.size, self.margin, self.hop)
        return [Block(samples=samples, fade=fade) for samples, fade in cuts]


def block_layout(sr: float, **options: Any) -> BlockLayout:
    """The blocks of ``dereverberate(y, sr=sr, **options)``. A bad option raises ValueError."""
    weighting = options.pop("weighting", "averaged")
    of_weighting = {name: options.pop(name, None) for name in ("bounds", "average", "source")}
    settings = check_settings(sr, **options)
    check_weighting(weighting, n_iter=settings.n_iter, **of_weighting)
    return BlockLayout.of(settings)
