"""Lines 4 to 12 of Algorithm 1, fused so that an iteration reads each lifted matrix once.

For the algorithm as printed, read `tfpaper.dereverb.reference` first; the tests hold this file
to it. Z is the N × M lifted matrix of one bin, Y1 its copy with shrunken rows, Y2 its copy of rank
one, and Λ1, Λ2 and λ are the multipliers. S(Z) 1 delays column m by m frames and adds the columns.
Its adjoint R(v) is the matrix whose column m is v, advanced by m frames.

Two matrices in place of five
-----------------------------
The time goes into moving N × M matrices through memory, so we store as few as we can. Write
A = Z - Λ1 and B = Z - Λ2 for the arguments of the two proximal steps. Line 8 leaves
Λ1 + Λ2 = -R(λ) after every iteration, and with that lines 4 to 11 become::

    Y1 = gain * A                                  line 4, equation (5)
    Y2 = u h^T                                     line 5, by one power step from the last h
    d  = (2 x - S(Y1 + Y2) 1) / (M + 2)            lines 6 and 7
    q  = d + λ / 2,   λ += d                       line 11
    Z  = (Y1 + Y2 + R(d)) / 2                      line 8, formed only by `factorize`
    A, B = Y2 + (A - B) / 2 + R(q),  Y1 - (A - B) / 2 + R(q)        lines 9 and 10

Only A and B are matrices now; `gain`, u, h, d, q and λ are vectors. The last line waits for the
start of the next iteration, which then works on rows that are still in the processor's cache.

Tiles
-----
The kernels compute on eight frames at once (see `_lanes`), and such a set is called a tile. If a
tile held consecutive frames, a delay would move frames from lane to lane. So a series of N frames
is cut into eight runs of L = N / 8, one for each lane. With N = 32::

    tile 0:   0   4   8  12  16  20  24  28
    tile 1:   1   5   9  13  17  21  25  29
    tile 2:   2   6  10  14  18  22  26  30
    tile 3:   3   7  11  15  19  23  27  31
    tile 4:   4   8  12  16  20  24  28   0     tile 0 again, each lane taken from the next

A delay of m frames is now a step of m whole tiles. M further tiles, like tile 4 above, continue a
series circularly, so that the inner loops need no test for its end.

The arrays
----------
Throughout, f is a bin, j a tile and m a tap. A group is a run of `joint` bins that share their
thresholds; in the paper's method it is one bin. Below, the axes within a tile are left out.

=================  ================  ==========================================================
lifted             (bin, L, 2 M)     Column m of A at index 2 m, and of B at 2 m + 1
x, lam             (bin, L)          The observed bin, and λ
d, q               (bin, L + M)      Continued after their last tile
u                  (bin, M + L)      Continued before its first tile, so tile j is at M + j
h                  (bin, M)          Plain complex numbers, not tiles
gain, threshold    (group, L)        Real: each row's factor in (5), and its w / ρ
sums               (bin, M)          Work space, zero between uses: B^T conj(u), lane by lane
delayed            (bin, L + M)      Work space, zero between uses: S(Y1) 1
=================  ================  ==========================================================
"""

from typing import Any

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
Lanes = Any  # eight numbers; the type exists only inside compiled code

# Python's own numbers are double precision, which the lanes do not take.
_HALF = np.float32(0.5)
_ZERO = np.float32(0)
_COMPLEX_ZERO = np.complex64(0)
_TINY = np.float32(1e-30)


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
    penalties: Array,
    misfits: Array,
    joint: int,
) -> None:
    """Lines 4 to 11, once for each column of `penalties` and `misfits`.

    Those two, of shape ``(group, iteration)``, receive ‖w ⊙ Y1‖₂,₁ / ρ and ‖x - u * h‖². A group
    does all its iterations before the next one starts, so that its matrices stay in cache.
    """
    state = flush_denormals()
    n_groups, n_iter = penalties.shape
    L = gain.shape[1]
    for group in range(n_groups):
        first_bin = group * joint
        end_bin = min(first_bin + joint, len(h))
        for k in range(n_iter):
            penalty = fill(_ZERO)
            for j in range(L):
                last_gain = load(gain, (group, j))
                energy = fill(_ZERO)
                for f in range(first_bin, end_bin):
                    energy = _update_rows(lifted, q, u, h, last_gain, energy, f, j)

                # Line 4: equation (5) scales each row of A by one factor.
                norm = sqrt(energy)
                limit = load(threshold, (group, j))
                new_gain = shrinkage(norm, limit)
                store(gain, (group, j), new_gain)
                penalty = penalty + limit * new_gain * norm

                for f in range(first_bin, end_bin):
                    _accumulate_rows(lifted, u, sums, delayed, new_gain, f, j)

            misfit = fill(_ZERO)
            for f in range(first_bin, end_bin):
                _finish_power_step(u, h, sums, f)
                _wrap_round(u, delayed, L, f)
                _convolve(u, h, d, f)
                misfit = _fit_observation(x, lam, d, q, delayed, misfit, f)
            penalties[group, k] = total(penalty)
            misfits[group, k] = total(misfit)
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

    `source` is laid out like `u`. Z is never stored whole: `rows` is work space for one tile of it.
    """
    state = flush_denormals()
    n_bins, M = h.shape
    L = gain.shape[1]
    for f in range(n_bins):
        for j in range(M):
            store(d, (f, j + L), from_next_lane(load(d, (f, j))))
        for _ in range(n_steps):
            for j in range(L):
                row_gain = load(gain, (f // joint, j))
                left = load(u, (f, M + j))
                s = fill(_COMPLEX_ZERO)
                for m in range(M):  # s = Z conj(response)
                    sparse = row_gain * load(lifted, (f, j, 2 * m))
                    z = (sparse + left * h[f, m] + load(d, (f, j + m))) * _HALF  # line 8
                    store(rows, (m,), z)
                    s = s + z * conj(fill(response[f, m]))
                store(source, (f, M + j), s)
                for m in range(M):  # sums += Z^T conj(s)
                    store(sums, (f, m), load(sums, (f, m)) + load(rows, (m,)) * conj(s))
            _finish_power_step(source, response, sums, f)
    restore_denormals(state)


@inline
def _update_rows(
    lifted: Array, q: Array, u: Array, h: Array, gain: Lanes, energy: Lanes, f: int, j: int
) -> Lanes:
    """Lines 9 and 10 of the last iteration, on one tile of rows of A and B.

    While the rows are at hand, this starts the next iteration too. It sets u = B conj(h) for line
    5, and returns `energy` plus the squared norms of the rows of A, for line 4.
    """
    M = h.shape[1]
    last_u = load(u, (f, M + j))
    new_u = fill(_COMPLEX_ZERO)
    for m in range(M):
        a = load(lifted, (f, j, 2 * m))
        b = load(lifted, (f, j, 2 * m + 1))
        half_difference = (a - b) * _HALF
        advanced = load(q, (f, j + m))  # R(q)
        tap = fill(h[f, m])
        b = advanced - half_difference + gain * a
        a = advanced + half_difference + last_u * tap
        store(lifted, (f, j, 2 * m), a)
        store(lifted, (f, j, 2 * m + 1), b)
        energy = energy + abs2(a)
        new_u = new_u + b * conj(tap)
    store(u, (f, M + j), new_u)
    return energy


@inline
def _accumulate_rows(
    lifted: Array, u: Array, sums: Array, delayed: Array, gain: Lanes, f: int, j: int
) -> None:
    """Add one tile's share of B^T conj(u) to `sums`, and of S(Y1) 1 to `delayed`."""
    M = sums.shape[1]
    conj_u = conj(load(u, (f, M + j)))
    for m in range(M):
        a = load(lifted, (f, j, 2 * m))
        b = load(lifted, (f, j, 2 * m + 1))
        store(sums, (f, m), load(sums, (f, m)) + b * conj_u)
        store(delayed, (f, j + m), load(delayed, (f, j + m)) + gain * a)


@inline
def _finish_power_step(u: Array, h: Array, sums: Array, f: int) -> None:
    """From u = X conj(h) and `sums` = X^T conj(u), make u h^T the projection of X onto u.

    `h` gets unit norm. If X has collapsed to zero, it keeps its direction for the next step.
    """
    M = h.shape[1]
    energy = fill(_ZERO)
    for j in range(M, u.shape[1]):
        energy = energy + abs2(load(u, (f, j)))
    squared_norm = _ZERO
    for m in range(M):
        tap = total(load(sums, (f, m)))
        squared_norm += tap.real * tap.real + tap.imag * tap.imag
    if squared_norm > _TINY:
        norm = np.sqrt(squared_norm)
        for m in range(M):
            h[f, m] = total(load(sums, (f, m)) * (np.float32(1) / norm))
        scale = norm / total(energy)
        for j in range(M, u.shape[1]):
            store(u, (f, j), load(u, (f, j)) * scale)
    for m in range(M):
        store(sums, (f, m), fill(_COMPLEX_ZERO))


@inline
def _wrap_round(u: Array, delayed: Array, L: int, f: int) -> None:
    """Continue `u` before its start, and add what ran past the end of `delayed` to its start.

    The loop runs backwards because, if M exceeds L, a tile has to wrap more than once.
    """
    M = u.shape[1] - L
    for j in range(M - 1, -1, -1):
        store(u, (f, j), from_previous_lane(load(u, (f, j + L))))
        wrapped = from_previous_lane(load(delayed, (f, j + L)))
        store(delayed, (f, j), load(delayed, (f, j)) + wrapped)
        store(delayed, (f, j + L), fill(_COMPLEX_ZERO))


@inline
def _convolve(u: Array, h: Array, out: Array, f: int) -> None:
    """Write S(Y2) 1, which is the convolution u * h, into `out`.

    Two tiles are computed together, so that each tile of `u` that is loaded serves twice.
    """
    M = h.shape[1]
    L = u.shape[1] - M
    for j in range(0, L, 2):
        first = fill(_COMPLEX_ZERO)
        second = fill(_COMPLEX_ZERO)
        later = load(u, (f, M + j + 1))
        for m in range(M):
            earlier = load(u, (f, M + j - m))
            tap = fill(h[f, m])
            first = first + earlier * tap
            second = second + later * tap
            later = earlier
        store(out, (f, j), first)
        store(out, (f, j + 1), second)


@inline
def _fit_observation(
    x: Array, lam: Array, d: Array, q: Array, delayed: Array, misfit: Lanes, f: int
) -> Lanes:
    """Lines 6, 7 and 11, where `d` arrives holding u * h. Returns `misfit` plus |x - u * h|²."""
    L = x.shape[1]
    M = q.shape[1] - L
    step = np.float32(1 / (M + 2))
    for j in range(L):
        observed = load(x, (f, j))
        multiplier = load(lam, (f, j))
        error = observed - load(d, (f, j))
        change = (error + observed - load(delayed, (f, j))) * step
        misfit = misfit + abs2(error)
        store(d, (f, j), change)
        store(q, (f, j), change + multiplier * _HALF)
        store(lam, (f, j), multiplier + change)
        store(delayed, (f, j), fill(_COMPLEX_ZERO))
    for j in range(M):
        store(q, (f, j + L), from_next_lane(load(q, (f, j))))
    return misfit
