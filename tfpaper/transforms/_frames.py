"""Framing and overlap-add, for solvers that transform thousands of times."""

import numpy as np

from tfpaper._jit import kernel


@kernel
def cut_frames(y: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray, left: int) -> None:
    """Write the windowed frames of `y` into the rows of `frames`, from column `left`."""
    for t in range(len(frames)):
        part, frame = y[t * hop + left :], frames[t][left:]
        for i in range(len(window)):
            frame[i] = part[i] * window[i]


@kernel
def add_frames(y: np.ndarray, window: np.ndarray, hop: int, frames: np.ndarray, left: int) -> None:
    """The adjoint of `cut_frames`, added to `y`."""
    for t in range(len(frames)):
        part, frame = y[t * hop + left :], frames[t][left:]
        for i in range(len(window)):
            part[i] += frame[i] * window[i]
