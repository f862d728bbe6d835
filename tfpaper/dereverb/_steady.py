"""Find steady sound in a spectrogram, so that it can be kept out of the method's way.

The method looks for the sparsest source that explains each frequency bin. For a steady tone that
is a train of clicks, heard through a "room" that never decays, so the tone would come out as
beeps. Speech does not hold its level for long, and a room's decay fluctuates as it falls. A bin
that stays level for a whole second therefore holds something else: a tone, a long note or hum.

The test reads the input alone. The estimated response is a poorer witness: its tail is as heavy
for speech in a hall as for a note that starts and stops, and hum hardly shows in it where speech
shares the bin.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

# A bin is steady if, for this long, its magnitude's standard deviation is below this share of its
# mean. For noise and for late reverberation that share is about 0.5.
_HOLD_SECONDS = 1.0
_MAX_VARIATION = 0.2

# As multiples of the steady level: a coefficient up to the first is kept as it is, one above the
# second is taken from the estimate, and those between are blended.
_KEEP_BELOW = 1.5
_REPLACE_ABOVE = 3.0


def steady_share(X: np.ndarray, *, n_heard: int, frame_seconds: float) -> np.ndarray:
    """How much of each coefficient of `X`, ``(frequency, frame)``, to keep as it is: 0 to 1.

    Only what is not much louder than its bin's steady sound is kept. Speech that rises above a
    hum is therefore still dereverberated, and the hum stays level in the pauses. The frames after
    the first `n_heard` are appended silence, and are not searched.
    """
    magnitude = abs(X)
    hold_frames = max(round(_HOLD_SECONDS / frame_seconds), 2)
    level = np.array([_held_level(row, hold_frames) for row in magnitude[:, :n_heard]])

    # A tone leaks into the bins beside it, where noise or another tone can hide its steadiness.
    level = maximum_filter1d(level, size=3)

    steady = level > 0
    relative = magnitude[steady] / level[steady, None]
    share = np.zeros_like(magnitude)
    share[steady] = np.interp(relative, [_KEEP_BELOW, _REPLACE_ABOVE], [1, 0])
    return share


def _held_level(magnitude: np.ndarray, hold_frames: int) -> float:
    """The highest level that one bin holds for `hold_frames`, or throughout; 0 if there is none."""
    magnitude = magnitude.astype(np.float64)
    width = min(hold_frames, len(magnitude))
    window = np.full(width, 1 / width)
    mean = np.convolve(magnitude, window, mode="valid")
    variance = np.convolve(magnitude**2, window, mode="valid") - mean**2
    held = variance < (_MAX_VARIATION * mean) ** 2
    return float(mean[held].max(initial=0))
