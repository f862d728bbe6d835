"""The inner loops.

Each update walks down the rows of its array in order, as the descent proof requires, and treats
the columns, which do not interact, as SIMD lanes. H therefore comes as (time, frequency) and P as
(frequency, time). No inner loop reads and writes different rows of one array: LLVM could not rule
out their overlap, and would not vectorise.
"""

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals

LANES = 128  # columns whose sorted windows fit in the first-level cache together
_TINY = 1e-30  # stands for zero beside a spectrogram scaled to a peak near 1
f32 = np.float32


@inline
def _power(x: float, exponent: float) -> np.float32:
    """``x ** exponent`` to six digits, for positive normal numbers. Unlike pow, it vectorises."""
    bits = f32(x).view(np.int32)
    octave = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa in [√½, √2)
    mantissa = np.int32(bits - (octave << 23)).view(np.float32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    atanh = s * (f32(1) + q * (f32(1 / 3) + q * (f32(1 / 5) + q * f32(1 / 7))))
    log2 = f32(exponent) * (f32(octave) + f32(2 / np.log(2)) * atanh)
    whole = np.floor(log2 + f32(0.5))
    t = (log2 - whole) * f32(np.log(2))
    tail = f32(1 / 6) + t * (f32(1 / 24) + t * (f32(1 / 120) + t * f32(1 / 720)))
    exp = f32(1) + t * (f32(1) + t * (f32(1 / 2) + t * tail))
    return exp * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@kernel
def transpose(A: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = A.T``, eight rows at a time so that each cache line is used while it is held."""
    n_rows, n_columns = A.shape
    for tile in range(n_rows // 8):
        for j in range(n_columns):
            for i in range(8):
                out[j, 8 * tile + i] = A[8 * tile + i, j]
    for i in range(n_rows - n_rows % 8, n_rows):
        for j in range(n_columns):
            out[j, i] = A[i, j]


def transposed(A: np.ndarray) -> np.ndarray:
    out = np.empty(A.shape[::-1], A.dtype)
    transpose(A, out)
    return out


@kernel
def share(H: np.ndarray, P: np.ndarray, fit: np.ndarray, norm: float, out: np.ndarray) -> None:
    """(8), fused with its product: θ·fit into `out` and (1 - θ)·fit over `P`. All are flat."""
    state = flush_denormals()
    tiny = H.dtype.type(_TINY)
    for i in range(len(H)):
        h, p = H[i], P[i]
        if norm == 2:
            h, p = h * h, p * p
        elif norm != 1:
            h, p = _power(h * h + tiny, norm / 2), _power(p * p + tiny, norm / 2)
        h, p = h + tiny, p + tiny
        scale = fit[i] / (h + p)
        out[i], P[i] = h * scale, p * scale
    restore_denormals(state)


@kernel
def update_l2(A: np.ndarray, first: int, target: np.ndarray, reach: int, mu: float) -> None:
    """(13) as a running sum, then (7), on the rows of `A` from `first`; `target` is their θY²."""
    state = flush_denormals()
    real = A.dtype.type
    last, lanes = A.shape[0] - 1, A.shape[1]
    total = np.zeros(lanes, A.dtype)
    for m in range(max(first - reach, 0), min(first + reach, last) + 1):
        if m != first:
            for j in range(lanes):
                total[j] += A[m, j]
    for i in range(len(target)):
        n = first + i
        a = (min(n, reach) + min(last - n, reach)) / reach + mu
        to_b, to_c = real(1 / (2 * reach * a)), real(mu / a)
        for j in range(lanes):
            b = total[j] * to_b
            A[n, j] = b + np.sqrt(b * b + to_c * target[i, j])
        if n < last:
            enters, leaves = min(n + 1 + reach, last), max(n - reach, 0)
            gain, loss = real(n + 1 + reach <= last), real(n >= reach)
            for j in range(lanes):
                total[j] += A[n, j] - A[n + 1, j] + gain * A[enters, j] - loss * A[leaves, j]
    restore_denormals(state)


@kernel
def update_lp(
    A: np.ndarray, first: int, target: np.ndarray, reach: int, mu: float, norm: float, eps: float
) -> None:
    """(7) with each neighbour in (13) weighted by its closeness; `target` is θY^norm."""
    state = flush_denormals()
    real = A.dtype.type
    last, lanes = A.shape[0] - 1, A.shape[1]
    exponent, floor, tiny = norm / 2 - 1, real(eps * eps + _TINY), real(_TINY)
    smooth, faithful = real(1 / (reach * (1 + mu))), real(mu / (1 + mu))  # scaled against overflow
    weights, total = np.empty(lanes, A.dtype), np.empty(lanes, A.dtype)
    for i in range(len(target)):
        n = first + i
        for j in range(lanes):
            weights[j], total[j] = faithful * _power(A[n, j] * A[n, j] + tiny, exponent), 0
        for m in range(max(n - reach, 0), min(n + reach, last) + 1):
            if m != n:
                for j in range(lanes):
                    d = A[n, j] - A[m, j]
                    weight = smooth * _power(d * d + floor, exponent)
                    weights[j] += weight
                    total[j] += weight * A[m, j]
        for j in range(lanes):
            b = real(0.5) * total[j] / weights[j]
            A[n, j] = b + np.sqrt(b * b + faithful * target[i, j] / weights[j])
    restore_denormals(state)


@kernel
def _empty_window(size: int, like: np.ndarray) -> np.ndarray:
    """Sorted columns of `size` vacant (infinite) places, in rows 1 to `size`, between guards."""
    window = np.empty((size + 2, LANES), like.dtype)
    for r in range(size + 2):
        for j in range(LANES):
            window[r, j] = np.inf if r else -np.inf
    return window


@kernel
def _exchange(window: np.ndarray, old: np.ndarray, new: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the sorted columns of `window` with `old` taken out and `new` put in."""
    for r in range(len(window) - 2):
        for j in range(len(new)):
            below, here, above, gone = window[r, j], window[r + 1, j], window[r + 2, j], old[j]
            low = below if below < gone else here  # two neighbours once `old` has left
            high = here if here < gone else above
            value = new[j] if new[j] < high else high
            out[r + 1, j] = value if value > low else low


@kernel
def running_median(A: np.ndarray, rows: np.ndarray, size: int, out: np.ndarray) -> None:
    """``out[n]`` is the (upper) median of ``A[rows[n : n + size]]``, in `size` branchless steps."""
    for left in range(0, A.shape[1], LANES):
        right = min(left + LANES, A.shape[1])
        window, spare = _empty_window(size, A), _empty_window(size, A)
        vacant = _empty_window(0, A)[1]
        for i in range(len(rows)):
            old = A[rows[i - size]][left:right] if i >= size else vacant
            _exchange(window, old, A[rows[i]][left:right], spare)
            window, spare = spare, window
            if i >= size - 1:
                median = out[i - size + 1][left:right]
                for j in range(len(median)):
                    median[j] = window[size // 2 + 1, j]


@kernel
def update_l1(A: np.ndarray, first: int, target: np.ndarray, reach: int, mu: float) -> None:
    """The exact minimiser of §4.3's auxiliary function in each bin; `target` is θY.

    With r of the m neighbours below it, the slope is zero at h_r = θY μ / (μ + (2r - m) / reach).
    These fall with r while the sorted neighbours s_r rise, so the minimiser is where the two
    cross: the least of max(s_r, h_r).
    """
    state = flush_denormals()
    real = A.dtype.type
    last, size = A.shape[0] - 1, min(2 * reach, A.shape[0])
    for left in range(0, A.shape[1], LANES):
        right = min(left + LANES, A.shape[1])
        window, spare = _empty_window(size, A), _empty_window(size, A)
        vacant = _empty_window(0, A)[1][: right - left]
        for m in range(max(first - reach, 0), min(first + reach, last) + 1):
            if m != first:
                _exchange(window, vacant, A[m][left:right], spare)
                window, spare = spare, window
        for i in range(len(target)):
            n = first + i
            row, fit = A[n][left:right], target[i][left:right]
            count = min(n, reach) + min(last - n, reach)
            for j in range(len(row)):
                row[j] = np.inf
            for r in range(count + 1):
                slope = mu + (2 * r - count) / reach
                if slope > 0:
                    factor = real(mu / slope)
                    for j in range(len(row)):
                        root = factor * fit[j]
                        value = root if root > window[r, j] else window[r, j]
                        row[j] = value if value < row[j] else row[j]
            if n < last:
                _exchange(window, A[n + 1][left:right], row, spare)
                leaves = A[n - reach][left:right] if n >= reach else vacant
                enters = A[n + 1 + reach][left:right] if n + 1 + reach <= last else vacant
                _exchange(spare, leaves, enters, window)
    restore_denormals(state)
