"""The compiled inner loops.

Each update walks down the rows of its array in order, because the proof that J falls needs every
bin to see its neighbours' newest values. Columns do not interact, so the innermost loop runs along
a row, and the compiler turns it into vector instructions that treat several columns ("lanes") at
once. H therefore comes as (time, frequency) and P as (frequency, time).

No inner loop reads and writes different rows of one array: the compiler could not rule out their
overlap, and would not vectorise. For the same end, constants are cast to the array's own type,
since one double-precision number would promote a whole single-precision loop.

The three updates share their first arguments:

A           H or P, updated in place
first       the first row of `A` to update
target      θ Y^norm, or (1 - θ) Y^norm for P, with a row for each row to update
reach       N′ or K′
mu          μ, or μ / w for P
zero_edges  whether the rows beyond the ends of `A` count as zeros, or do not count at all
"""

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals

LANES = 128  # columns whose sorted windows fit in the first-level cache together
_TINY = 1e-30  # stands for zero beside a spectrogram scaled to a peak near 1

# A single-precision number is a sign bit, 8 bits of exponent plus a bias, and 23 bits of mantissa.
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_BITS_OF_ROOT_HALF = 0x3F3504F3  # √½
f32 = np.float32


@inline
def _log2(x: float) -> np.float32:
    """The base-2 logarithm of a positive normal number, in single precision."""
    # Read x = mantissa * 2**octave off its bits, with the mantissa in [√½, √2).
    bits = f32(x).view(np.int32)
    octave = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (octave << _MANTISSA_BITS)).view(np.float32)
    # log(mantissa) = 2 atanh(s), and |s| < 0.18, so four terms of the series are enough.
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    atanh = s * (f32(1) + q * (f32(1 / 3) + q * (f32(1 / 5) + q * f32(1 / 7))))
    return f32(octave) + f32(2 / np.log(2)) * atanh


@inline
def _exp2(x: np.float32) -> np.float32:
    """``2 ** x`` in single precision, where that is a normal number."""
    # The nearest whole power is written straight into the exponent's bits. The rest is exp(t)
    # with |t| < 0.35, by its Taylor series.
    whole = np.floor(x + f32(0.5))
    t = (x - whole) * f32(np.log(2))
    tail = f32(1 / 6) + t * (f32(1 / 24) + t * (f32(1 / 120) + t * f32(1 / 720)))
    exp = f32(1) + t * (f32(1) + t * (f32(1 / 2) + t * tail))
    return exp * np.int32((np.int32(whole) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)


@inline
def _power(x: float, exponent: float) -> np.float32:
    """``x ** exponent`` to six digits. Unlike the C library's pow, it vectorises."""
    return _exp2(f32(exponent) * _log2(x))


@inline
def _neighbours_inside(n: int, last: int, reach: int) -> int:
    """How many of the ``2 * reach`` neighbours of row `n` lie in rows 0 to `last`."""
    return min(n, reach) + min(last - n, reach)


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
    """A copy of ``A.T`` that is stored row by row."""
    out = np.empty(A.shape[::-1], A.dtype)
    transpose(A, out)
    return out


@kernel
def squared_differences(A: np.ndarray, longest_lag: int, between_rows: bool) -> float:
    """The sum in (9) or (10), over lags 1 to `longest_lag`, in double precision.

    The lag is between rows, or else between the columns of each row.
    """
    total = 0.0
    for i in range(len(A)):
        for lag in range(1, longest_lag + 1):
            if not between_rows:
                later = A[i][lag:]
                earlier = A[i][:-lag]
            elif lag <= i:
                later = A[i]
                earlier = A[i - lag]
            else:
                break
            for j in range(len(later)):
                difference = np.float64(later[j]) - np.float64(earlier[j])
                total += difference * difference
    return total


@kernel
def divergence_terms(
    H: np.ndarray, P: np.ndarray, Y: np.ndarray, fit: np.ndarray, ratio: np.ndarray
) -> float:
    """All of (3) but its logarithm, on flat arrays.

    Write Y² to `fit` and Y² / (H² + P²) to `ratio`, and return the sum of H² + P² - Y².
    """
    total = 0.0
    for i in range(len(Y)):
        wanted = Y[i] * Y[i]
        model = H[i] * H[i] + P[i] * P[i]
        fit[i] = wanted
        ratio[i] = wanted / model if wanted > 0 else 1.0  # 0 log 0 counts as 0
        total += model - wanted
    return total


@kernel
def share(H: np.ndarray, P: np.ndarray, fit: np.ndarray, norm: float, out: np.ndarray) -> None:
    """(8), fused with its products: write θ·fit to `out`, and (1 - θ)·fit over `P`.

    `fit` is Y^norm, and all four arrays are flat.
    """
    state = flush_denormals()
    tiny = H.dtype.type(_TINY)
    for i in range(len(H)):
        harmonic = H[i]
        percussive = P[i]
        if norm == 2:
            harmonic = harmonic * harmonic
            percussive = percussive * percussive
        elif norm != 1:
            harmonic = _power(harmonic * harmonic + tiny, norm / 2)
            percussive = _power(percussive * percussive + tiny, norm / 2)
        # Where both parts are zero, this makes θ a half instead of 0 / 0.
        harmonic = harmonic + tiny
        percussive = percussive + tiny
        scale = fit[i] / (harmonic + percussive)
        out[i] = harmonic * scale
        P[i] = percussive * scale
    restore_denormals(state)


@kernel
def update_l2(
    A: np.ndarray, first: int, target: np.ndarray, reach: int, mu: float, zero_edges: bool
) -> None:
    """The paper's update: (13) as a running sum, whose cost does not depend on `reach`, and (7)."""
    state = flush_denormals()
    real = A.dtype.type
    last = A.shape[0] - 1
    lanes = A.shape[1]

    total = np.zeros(lanes, A.dtype)  # the sum of the neighbours of the row in hand
    for m in range(max(first - reach, 0), min(first + reach, last) + 1):
        if m != first:
            for j in range(lanes):
                total[j] += A[m, j]

    for i in range(len(target)):
        n = first + i
        # Zeros beyond an edge add nothing to the sum, so the two edge rules differ only in a.
        count = 2 * reach if zero_edges else _neighbours_inside(n, last, reach)
        a = count / reach + mu
        # (7) as b/a + √((b/a)² + c/a), which leaves no division in the inner loop.
        total_to_b = real(1 / (2 * reach * a))
        target_to_c = real(mu / a)
        for j in range(lanes):
            b = total[j] * total_to_b
            A[n, j] = b + np.sqrt(b * b + target_to_c * target[i, j])

        if n < last:
            # Move on a row: row n becomes a neighbour, and row n + 1 stops being one. A far row
            # enters and another leaves; one beyond an edge gets weight 0, to avoid a branch.
            enters = min(n + 1 + reach, last)
            leaves = max(n - reach, 0)
            gain = real(n + 1 + reach <= last)
            loss = real(n >= reach)
            for j in range(lanes):
                total[j] += A[n, j] - A[n + 1, j] + gain * A[enters, j] - loss * A[leaves, j]
    restore_denormals(state)


@kernel
def update_lp(
    A: np.ndarray,
    first: int,
    target: np.ndarray,
    reach: int,
    mu: float,
    zero_edges: bool,
    norm: float,
    eps: float,
) -> None:
    """The update for §4.4: (7), with each neighbour in (13) weighted by its closeness.

    For a norm below 2, ``(d² + ε²)^(norm/2)`` is concave in d², so its tangent in d² lies above
    it. That tangent is a squared difference with the weight ``(d² + ε²)^(norm/2 - 1)``. The term
    ``A^norm`` of the divergence is bounded in the same way, and what remains is the case of norm 2.
    """
    state = flush_denormals()
    real = A.dtype.type
    last = A.shape[0] - 1
    lanes = A.shape[1]
    exponent = norm / 2 - 1
    floor = real(eps * eps + _TINY)
    tiny = real(_TINY)
    # The weights of roughness and divergence, both over 1 + μ so that a huge μ cannot overflow.
    smoothness = real(1 / (reach * (1 + mu)))
    fidelity = real(mu / (1 + mu))

    a = np.empty(lanes, A.dtype)
    total = np.empty(lanes, A.dtype)  # the weighted sum of the neighbours
    for i in range(len(target)):
        n = first + i
        for j in range(lanes):
            a[j] = fidelity * _power(A[n, j] * A[n, j] + tiny, exponent)
            total[j] = 0
        for m in range(max(n - reach, 0), min(n + reach, last) + 1):
            if m != n:
                for j in range(lanes):
                    difference = A[n, j] - A[m, j]
                    weight = smoothness * _power(difference * difference + floor, exponent)
                    a[j] += weight
                    total[j] += weight * A[m, j]
        n_zeros = 2 * reach - _neighbours_inside(n, last, reach) if zero_edges else 0
        if n_zeros > 0:
            for j in range(lanes):
                a[j] += real(n_zeros) * smoothness * _power(A[n, j] * A[n, j] + floor, exponent)
        for j in range(lanes):
            b = real(0.5) * total[j] / a[j]
            A[n, j] = b + np.sqrt(b * b + fidelity * target[i, j] / a[j])
    restore_denormals(state)


# The median filter and the ℓ1 update both need each column's neighbours in sorted order. A "window"
# holds them for LANES columns: rows 1 to `size` rise, with +∞ in a vacant place. Row 0 is -∞ and
# the last row is +∞, so that every place has a neighbour on both sides.


@kernel
def _empty_window(size: int, like: np.ndarray) -> np.ndarray:
    """A window of `size` vacant places, of the type of `like`."""
    window = np.empty((size + 2, LANES), like.dtype)
    for r in range(size + 2):
        for j in range(LANES):
            window[r, j] = np.inf if r > 0 else -np.inf
    return window


@kernel
def _vacancies(like: np.ndarray) -> np.ndarray:
    """A row of +∞. Exchanging it for a value adds that value to a window, and the reverse."""
    return _empty_window(0, like)[1]


@kernel
def _exchange(window: np.ndarray, old: np.ndarray, new: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the sorted columns of `window`, with `old` taken out and `new` put in.

    A search for the two places would branch differently in each column. Instead every place is
    computed alike: it gets `new`, clipped between its two neighbours among the values that stay.
    """
    for r in range(len(window) - 2):
        for j in range(len(new)):
            below = window[r, j]
            here = window[r + 1, j]
            above = window[r + 2, j]
            gone = old[j]
            # Once `old` has left, the values from its place upward stand one place lower.
            low = below if below < gone else here
            high = here if here < gone else above
            value = new[j] if new[j] < high else high
            out[r + 1, j] = value if value > low else low


@kernel
def running_median(A: np.ndarray, rows: np.ndarray, size: int, out: np.ndarray) -> None:
    """Write to ``out[n]`` the median of ``A[rows[n : n + size]]``, or the upper of two."""
    for left in range(0, A.shape[1], LANES):
        right = min(left + LANES, A.shape[1])
        window = _empty_window(size, A)
        spare = _empty_window(size, A)
        vacant = _vacancies(A)
        for i in range(len(rows)):
            leaves = A[rows[i - size]][left:right] if i >= size else vacant
            _exchange(window, leaves, A[rows[i]][left:right], spare)
            window, spare = spare, window  # a swap of buffers, with no copy
            if i >= size - 1:
                median = out[i - size + 1][left:right]
                for j in range(len(median)):
                    median[j] = window[size // 2 + 1, j]


@kernel
def update_l1(
    A: np.ndarray, first: int, target: np.ndarray, reach: int, mu: float, zero_edges: bool
) -> None:
    """The update for §4.3: the exact minimiser of its auxiliary function in each bin.

    That function of h is ``Σ |h - neighbour| / reach + μ (h - θY log h)``. With r of the m
    neighbours below h, its slope is zero at ``h_r = θY μ / (μ + (2r - m) / reach)``. These roots
    fall with r while the sorted neighbours s_r rise, so the minimiser is where the two cross:
    the least of ``max(s_r, h_r)``.
    """
    state = flush_denormals()
    real = A.dtype.type
    last = A.shape[0] - 1
    size = min(2 * reach, A.shape[0])
    for left in range(0, A.shape[1], LANES):
        right = min(left + LANES, A.shape[1])
        window = _empty_window(size, A)
        spare = _empty_window(size, A)
        vacant = _vacancies(A)[: right - left]
        for m in range(max(first - reach, 0), min(first + reach, last) + 1):
            if m != first:
                _exchange(window, vacant, A[m][left:right], spare)
                window, spare = spare, window  # a swap of buffers, with no copy

        for i in range(len(target)):
            n = first + i
            row = A[n][left:right]
            fit = target[i][left:right]
            count = _neighbours_inside(n, last, reach)
            # Zeros beyond an edge are below every h, so they need no place in the window.
            n_zeros = 2 * reach - count if zero_edges else 0
            for j in range(len(row)):
                row[j] = np.inf
            for r in range(count + 1):
                slope = mu + (2 * r - count + n_zeros) / reach
                if slope > 0:  # otherwise the function falls all through this stretch
                    factor = real(mu / slope)
                    for j in range(len(row)):
                        root = factor * fit[j]
                        value = root if root > window[r, j] else window[r, j]
                        row[j] = value if value < row[j] else row[j]

            if n < last:
                # Move on a row: row n replaces row n + 1, and a far row replaces another.
                _exchange(window, A[n + 1][left:right], row, spare)
                leaves = A[n - reach][left:right] if n >= reach else vacant
                enters = A[n + 1 + reach][left:right] if n + 1 + reach <= last else vacant
                _exchange(spare, leaves, enters, window)
    restore_denormals(state)
