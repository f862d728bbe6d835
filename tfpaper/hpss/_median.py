"""FitzGerald's median filters (§4.2), which estimate both parts with no iteration."""

import numpy as np

from tfpaper.hpss import _kernels


def median_filters(Y: np.ndarray, *, n_frames: int, n_bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The harmonic and the percussive magnitude: running medians along time and along frequency."""
    harmonic = _down_the_rows(Y.T, n_frames).T
    percussive = _down_the_rows(Y, n_bins)
    return harmonic, percussive


def _down_the_rows(A: np.ndarray, size: int) -> np.ndarray:
    """The running median of `size` rows, mirrored at the ends, in the memory order of `A`."""
    # Mirroring the row numbers spares us a padded copy of the array.
    rows = np.pad(np.arange(len(A)), (size // 2, (size - 1) // 2), mode="symmetric")
    if A.flags.c_contiguous:
        medians = np.empty(A.shape, A.dtype)
        _kernels.running_median(A, rows, size, medians)
        return medians

    # The kernel needs each row in one piece, but here the columns are. Transposing a strip of
    # them at a time keeps the copy in the cache.
    columns = np.ascontiguousarray(A.T)
    median_columns = np.empty(columns.shape, A.dtype)
    for left in range(0, len(columns), _kernels.LANES):
        strip = _kernels.transposed(columns[left : left + _kernels.LANES])
        medians = np.empty_like(strip)
        _kernels.running_median(strip, rows, size, medians)
        _kernels.transpose(medians, median_columns[left : left + _kernels.LANES])
    return median_columns.T
