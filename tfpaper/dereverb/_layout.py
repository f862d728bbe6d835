"""How a long signal is cut into blocks, each of which is solved by itself.

`dereverberate` cuts a signal this way, and so can a caller that holds only one block at a time.
Each block is short enough not to be cut again, and nothing passes from one block to the next, so
both get the same result.
"""

from typing import Any

from tfpaper._blocks import BlockLayout
from tfpaper.dereverb._settings import Settings, check_settings, check_weighting

# A longer block has more speech to learn the room from, and there are fewer cuts, across which the
# estimate's colouring changes. It also takes more memory. In `benchmarks/tune_dereverb.py`, blocks
# of 60 s gained 0.7 dB more SDR than blocks of 30 s, and blocks of 90 s about 0.35 dB more again.
_BLOCK_SECONDS = 60


def layout_for(settings: Settings) -> BlockLayout:
    """The blocks for checked settings."""
    hop = settings.stft.hop_length
    # No source in the block explains the tails that cross a cut. The error lasts for about
    # the length of the response, so twice that is solved beyond each cut and thrown away.
    margin = 2 * settings.n_taps * hop + settings.stft.n_fft
    size = max(round(_BLOCK_SECONDS * settings.sr), 4 * margin)
    return BlockLayout(size=size, margin=margin, hop=hop)


def block_layout(sr: float, **options: Any) -> BlockLayout:
    """The blocks of ``dereverberate(y, sr=sr, **options)``. A bad option raises ValueError."""
    weighting = options.pop("weighting", "averaged")
    of_weighting = {name: options.pop(name, None) for name in ("bounds", "average", "source")}
    settings = check_settings(sr, **options)
    check_weighting(weighting, n_iter=settings.n_iter, **of_weighting)
    return layout_for(settings)
