"""Lines 4 to 12 of Algorithm 1, fused so that an iteration reads each lifted matrix once.

Write A = Z - Λ1 and B = Z - Λ2 for the arguments of the two proximal steps. Line 8 leaves
Λ1 + Λ2 = -R(λ) after every iteration, and with that lines 4 to 11 become::

    Y1 = gain * A                                  line 4, equation (5)
    Y2 = u h^T                                     line 5, by one power step from the last h
    d  = (2 x - S(Y1 + Y2) 1) / (M + 2)            lines 6 and 7
    q  = d + λ / 2,   λ += d                       line 11
    Z  = (Y1 + Y2 + R(d)) / 2                      line 8, formed only by `factorize`
    A, B = Y2 + (A - B) / 2 + R(q),  Y1 - (A - B) / 2 + R(q)        lines 9 and 10

The last line waits for the start of the next iteration, which then works on rows still in cache.

A series of N frames is cut into eight runs of L = N / 8, one for each lane: tile j holds frames j,
L + j, 2L + j and so on. A delay of m frames is then a step of m whole tiles, and M further tiles
continue a series circularly. The first axis counts bins, or groups of `joint` bins that share a
threshold.
"""

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals
from tfpaper.dereverb._lanes import (
    abs2,
    conj,
    fill,
    from_next_lane,
    from_previous_lane,
    load,
    shrinkage,
    sqrt,
    store,
    total,
)

Array = np.ndarray
_HALF, _ZERO, _COMPLEX_ZERO = np.float32(0.5), np.float32(0), np.complex64(0)
_TINY = np.float32(1e-30)


@inline
def _finish_power_step(u: Array, h: Array, sums: Array, f: int) -> None:
    """From u = X conj(h) and `sums` = X^T conj(u), make u h^T the projection of X onto u.

    `h` gets unit norm. If X has collapsed to zero, it keeps its direction for the next step.
    """
    M = h.shape[1]
    energy, size = fill(_ZERO), _ZERO
    for j in range(M, u.shape[1]):
        energy = energy + abs2(load(u, (f, j)))
    for m in range(M):
        tap = total(load(sums, (f, m)))
        size += tap.real * tap.real + tap.imag * tap.imag
    if size > _TINY:
        size = np.sqrt(size)
        for m in range(M):
            h[f, m] = total(load(sums, (f, m)) * (np.float32(1) / size))
        scale = size / total(energy)
        for j in range(M, u.shape[1]):
            store(u, (f, j), load(u, (f, j)) * scale)
    for m in range(M):
        store(sums, (f, m), fill(_COMPLEX_ZERO))


@kernel
def iterate(
    lifted: Array,
    x: Array,
    lam: Array,
    d: Array,
    q: Array,
    u: Array,
    h: Array,
    gain: Array,
    threshold: Array,
    sums: Array,
    delayed: Array,
    log: Array,
    joint: int,
) -> None:
    """Iterate each group in turn, noting ‖w ⊙ Y1‖₂,₁ / ρ and ‖x - u * h‖² in ``log[group, k]``.

    `lifted` holds A and B in turn for each bin, tile and tap. `d`, `q` and `delayed` continue after
    their last tile, and `u` before its first. `sums` and `delayed` are work space, all zeros.
    """
    state = flush_denormals()
    n_bins, M = h.shape
    L, n_iter = gain.shape[1], log.shape[1]
    step = np.float32(1 / (M + 2))
    for turn in range(len(log) * n_iter):
        group, k = turn // n_iter, turn % n_iter
        first_bin, last_bin = group * joint, min((group + 1) * joint, n_bins)
        penalty, misfit = fill(_ZERO), fill(_ZERO)
        for j in range(L):
            g, energy = load(gain, (group, j)), fill(_ZERO)
            for f in range(first_bin, last_bin):  # lines 9 and 10; norms of line 4; u = B conj(h)
                before, after = load(u, (f, M + j)), fill(_COMPLEX_ZERO)
                for m in range(M):
                    a = load(lifted, (f, j, 2 * m))
                    half = (a - load(lifted, (f, j, 2 * m + 1))) * _HALF
                    shifted, tap = load(q, (f, j + m)), fill(h[f, m])
                    b = shifted - half + g * a
                    a = shifted + half + before * tap
                    store(lifted, (f, j, 2 * m), a)
                    store(lifted, (f, j, 2 * m + 1), b)
                    energy = energy + abs2(a)
                    after = after + b * conj(tap)
                store(u, (f, M + j), after)

            norm, limit = sqrt(energy), load(threshold, (group, j))
            g = shrinkage(norm, limit)
            store(gain, (group, j), g)
            penalty = penalty + limit * g * norm

            for f in range(first_bin, last_bin):  # B^T conj(u), and S(Y1) 1
                left = conj(load(u, (f, M + j)))
                for m in range(M):
                    a, b = load(lifted, (f, j, 2 * m)), load(lifted, (f, j, 2 * m + 1))
                    store(sums, (f, m), load(sums, (f, m)) + b * left)
                    store(delayed, (f, j + m), load(delayed, (f, j + m)) + g * a)

        for f in range(first_bin, last_bin):
            _finish_power_step(u, h, sums, f)
            for j in range(M - 1, -1, -1):
                store(u, (f, j), from_previous_lane(load(u, (f, j + L))))
                wrapped = from_previous_lane(load(delayed, (f, j + L)))
                store(delayed, (f, j), load(delayed, (f, j)) + wrapped)
                store(delayed, (f, j + L), fill(_COMPLEX_ZERO))
            for j in range(0, L, 2):  # S(Y2) 1 = u * h, two tiles at a time, kept in d
                first = second = fill(_COMPLEX_ZERO)
                later = load(u, (f, M + j + 1))
                for m in range(M):
                    earlier, tap = load(u, (f, M + j - m)), fill(h[f, m])
                    first, second, later = first + earlier * tap, second + later * tap, earlier
                store(d, (f, j), first)
                store(d, (f, j + 1), second)
            for j in range(L):  # lines 6, 7 and 11
                observed, multiplier = load(x, (f, j)), load(lam, (f, j))
                error = observed - load(d, (f, j))
                change = (error + observed - load(delayed, (f, j))) * step
                misfit = misfit + abs2(error)
                store(d, (f, j), change)
                store(q, (f, j), change + multiplier * _HALF)
                store(lam, (f, j), multiplier + change)
                store(delayed, (f, j), fill(_COMPLEX_ZERO))
            for j in range(M):
                store(q, (f, j + L), from_next_lane(load(q, (f, j))))
        log[group, k, 0], log[group, k, 1] = total(penalty), total(misfit)
    restore_denormals(state)


@kernel
def factorize(
    lifted: Array,
    d: Array,
    u: Array,
    h: Array,
    gain: Array,
    sums: Array,
    rows: Array,
    source: Array,
    response: Array,
    n_steps: int,
    joint: int,
) -> None:
    """Lines 8 and 12: power steps from `response` towards Z ≈ `source` `response`^T.

    `source` is laid out like `u`, and `rows` is work space for one tile of Z.
    """
    state = flush_denormals()
    n_bins, M = h.shape
    L = gain.shape[1]
    for f in range(n_bins):
        for j in range(M):
            store(d, (f, j + L), from_next_lane(load(d, (f, j))))
        for _ in range(n_steps):
            for j in range(L):
                g, left, s = load(gain, (f // joint, j)), load(u, (f, M + j)), fill(_COMPLEX_ZERO)
                for m in range(M):
                    sparse = g * load(lifted, (f, j, 2 * m))
                    z = (sparse + left * h[f, m] + load(d, (f, j + m))) * _HALF
                    store(rows, (m,), z)
                    s = s + z * conj(fill(response[f, m]))
                store(source, (f, M + j), s)
                for m in range(M):
                    store(sums, (f, m), load(sums, (f, m)) + load(rows, (m,)) * conj(s))
            _finish_power_step(source, response, sums, f)
    restore_denormals(state)
