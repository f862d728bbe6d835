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
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import find_objects, label, maximum_filter1d

# A bin is steady if, for this long, its magnitude's standard deviation is below this share of its
# mean. For noise and for late reverberation that share is about 0.5.
_HOLD_SECONDS = 1.0
_MAX_VARIATION = 0.2

# The sound has ended if its bin stays below this share of its level for this long. Speech on top
# of a hum can cancel it, but only for a moment.
_ENDED_BELOW = 0.5
_ENDED_SECONDS = 0.25

# As multiples of the steady level: a coefficient up to the first is kept as it is, one above the
# second is taken from the estimate, and those between are blended.
_KEEP_BELOW = 1.5
_REPLACE_ABOVE = 3.0


def steady_shares(
    X: np.ndarray, *, n_heard: int, frame_seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """How much of each coefficient of `X` to keep as it is, and how much to hide from the solver.

    Both run from 0 to 1, and are ``(frequency, frame)`` like `X`. The frames after the first
    `n_heard` are appended silence, and are not searched.

    While a steady sound lasts, what is not much louder is kept. Speech that rises above a hum is
    therefore still dereverberated, and the hum stays level in the pauses. It is hidden only where
    it is heard alone: elsewhere, the solver would lose the tails of the speech along with it.
    """
    magnitude = abs(X)
    hold_frames = max(round(_HOLD_SECONDS / frame_seconds), 2)
    ended_frames = max(round(_ENDED_SECONDS / frame_seconds), 1)
    heard = magnitude[:, :n_heard]
    held = np.array([_held_level(row, hold_frames) for row in heard])
    lasting = held.copy()
    for row in np.flatnonzero(held.any(axis=1)):
        lasting[row] = _lasting_level(heard[row], held[row], ended_frames)

    lasting = _widened(lasting, X.shape[1])
    steady = lasting > 0
    relative = magnitude[steady] / lasting[steady]
    kept = np.zeros_like(magnitude)
    kept[steady] = np.interp(relative, [_KEEP_BELOW, _REPLACE_ABOVE], [1, 0])
    return kept, kept * (_widened(held, X.shape[1]) > 0)


def _held_level(magnitude: np.ndarray, hold_frames: int) -> np.ndarray:
    """At each frame of one bin, the highest level held for `hold_frames` around it, or else 0.

    A signal that is shorter than that must hold its level throughout.
    """
    n_frames = len(magnitude)
    magnitude = magnitude.astype(np.float64)
    width = min(hold_frames, n_frames)
    window = np.full(width, 1 / width)
    mean = np.convolve(magnitude, window, mode="valid")
    variance = np.convolve(magnitude**2, window, mode="valid") - mean**2
    is_held = variance < (_MAX_VARIATION * mean) ** 2
    if not is_held.any():  # as in nearly every bin of speech
        return np.zeros(n_frames)
    # So far there is a value for each window. A frame takes the highest of those that cover it.
    of_windows = np.pad(mean * is_held, width - 1)
    return sliding_window_view(of_windows, width).max(axis=1)


def _lasting_level(magnitude: np.ndarray, held: np.ndarray, ended_frames: int) -> np.ndarray:
    """One bin's `held` level, carried across each gap in it that the sound lasts right through.

    Hum lasts through speech. A note that has ended somewhere in a gap gets none of that gap: it may
    have stopped at the very start, with speech keeping the bin loud.
    """
    level = held[held > 0].min()
    nearby_peak = maximum_filter1d(magnitude, ended_frames)
    gaps, _ = label(held == 0)
    lasting = held.copy()
    for gap in find_objects(gaps):
        if nearby_peak[gap].min() > _ENDED_BELOW * level:
            lasting[gap] = level
    return lasting


def _widened(level: np.ndarray, n_frames: int) -> np.ndarray:
    """Levels that also cover the bins on either side, and the appended frames."""
    # A tone leaks into the bins beside it, where noise or another tone can hide its steadiness.
    level = maximum_filter1d(level, size=3, axis=0)
    return np.pad(level, ((0, 0), (0, n_frames - level.shape[1])), mode="edge")
