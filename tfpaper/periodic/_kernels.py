"""Inner loops of the two solvers. They visit only the channels under each bump.

A spectrum is ``(2, channel)``, real and imaginary parts apart. Pitches are in channels, and NaN
stands for a source that is absent. `shape` is `Axis.bumps`: slope, offset, decay and half-width.
"""

import math

import numpy as np

from tfpaper._jit import inline, kernel

Shape = tuple[np.ndarray, np.ndarray, float, int]
Array = np.ndarray

_HALVINGS = 4  # of a pitch step that fails to lower the objective


@inline
def _bump(g: Array, centre: float, decay: float, n_channels: int) -> int:
    """Fill `g` with the Gaussian of (13) by a recurrence, and return its first channel.

    Near the ends of the axis the window slides inwards, so it always lies on the axis.
    """
    first = min(max(int(centre) + 1 - len(g) // 2, 0), n_channels - len(g))
    u = first - centre
    value, ratio = math.exp(-decay * u * u), math.exp(-decay * (2 * u + 1))
    shrink = math.exp(-2 * decay)
    for j in range(len(g)):
        g[j] = value
        value *= ratio
        ratio *= shrink
    return first


@kernel
def auxiliary_steps(
    W: Array, omega: Array, B: Array, shape: Shape, safeguard: bool, objective: Array
) -> None:
    """Steps 1 to 4 on each frame, in place: (27), (28), (31) and (32) fused, and (16) added up.

    With the residual R and the bump g, (27) is B g + λ R and (31) is g, so (28) and (32) need
    only the sums of g² and R g, each with and without the factor x - centre.
    """
    slope, offset, decay, half = shape
    n_frames, n_sources, n_harmonics, _ = B.shape
    n_channels = W.shape[2]
    width = min(2 * half, n_channels)
    lam = 1 / (n_sources * n_harmonics)
    area = math.sqrt(math.pi / (2 * decay))  # (26)
    g = np.empty((n_sources * n_harmonics, width))
    first = np.empty(n_sources * n_harmonics, np.int64)
    R = np.empty((2, n_channels))
    step = np.empty(n_sources)

    for t in range(n_frames):
        iteration, halvings, previous = 0, 0, math.inf
        while True:
            for c in range(n_channels):
                R[0, c], R[1, c] = W[t, 0, c], W[t, 1, c]
            for k in range(n_sources):
                for n in range(n_harmonics):
                    p, centre = k * n_harmonics + n, slope[n] * omega[t, k] + offset[n]
                    first[p] = -1
                    if 0 <= centre <= n_channels - 1:
                        first[p] = _bump(g[p], centre, decay, n_channels)
                        re, im = R[0, first[p] :], R[1, first[p] :]
                        b_re, b_im = B[t, k, n, 0], B[t, k, n, 1]
                        for j in range(width):
                            re[j] -= b_re * g[p, j]
                            im[j] -= b_im * g[p, j]
            misfit = 0.0
            for c in range(n_channels):
                misfit += R[0, c] * R[0, c] + R[1, c] * R[1, c]

            if safeguard and misfit > previous and halvings <= _HALVINGS:
                halvings += 1
                for k in range(n_sources):
                    step[k] *= 0.5 if halvings <= _HALVINGS else 1.0
                    omega[t, k] -= step[k]
                continue
            if iteration > 0:
                objective[iteration - 1] += misfit
            if iteration == len(objective):
                break
            iteration, halvings, previous = iteration + 1, 0, misfit

            for k in range(n_sources):
                above = below = 0.0
                for n in range(n_harmonics):
                    p = k * n_harmonics + n
                    if first[p] < 0:
                        B[t, k, n, 0] = B[t, k, n, 1] = 0.0
                        continue
                    re, im = R[0, first[p] :], R[1, first[p] :]
                    start = first[p] - slope[n] * omega[t, k] - offset[n]
                    gg = ggu = re_g = im_g = re_gu = im_gu = 0.0
                    for j in range(width):
                        gu = g[p, j] * (start + j)
                        gg += g[p, j] * g[p, j]
                        ggu += g[p, j] * gu
                        re_g += re[j] * g[p, j]
                        im_g += im[j] * g[p, j]
                        re_gu += re[j] * gu
                        im_gu += im[j] * gu
                    b_re, b_im = B[t, k, n, 0], B[t, k, n, 1]
                    m_re, m_im = b_re * gg + lam * re_g, b_im * gg + lam * im_g
                    norm = gg if safeguard else area
                    new_re, new_im = m_re / norm, m_im / norm  # (28)
                    B[t, k, n, 0], B[t, k, n, 1] = new_re, new_im
                    above += slope[n] * new_re * (b_re * ggu + lam * re_gu)
                    above += slope[n] * new_im * (b_im * ggu + lam * im_gu)
                    below += slope[n] * slope[n] * (new_re * m_re + new_im * m_im)
                step[k] = above / below if below > 1e-300 else 0.0
                omega[t, k] += step[k]  # (32)


@kernel
def newton_steps(
    W: Array,
    weight: Array,
    frames: Array,
    omega: Array,
    shape: Shape,
    ridge: float,
    tol: float,
    B: Array,
    residual: Array,
    objective: Array,
) -> None:
    """Exact amplitudes and damped Gauss-Newton steps on pitch (variable projection), in place.

    Row i of `omega` is fitted to ``W[frames[i]]`` with its channels scaled by
    ``weight[frames[i]]``, until no pitch moves by `tol` channels. ``objective[i, s]`` becomes the
    weighted (16), plus the ridge term, after s steps. `B` and `residual` may have no rows.

    Bumps are taken in order of frequency, so their Gram matrix and its Cholesky factor are banded.
    """
    slope, offset, decay, half = shape
    n_sources, n_harmonics, n_channels = omega.shape[1], len(slope), W.shape[2]
    size, width = n_sources * n_harmonics, min(2 * half, n_channels)
    g, L = np.empty((size, width)), np.empty((size, size))
    centre = np.empty(size)
    index = np.empty((4, size), np.int64)
    first, band, source, order = index[0], index[1], index[2], index[3]
    taken = np.empty(n_sources, np.int64)
    # Pairs of rows, real then imaginary: the spectrum, then its derivative by each pitch.
    V, Z = np.empty((2 + 2 * n_sources, n_channels)), np.empty((2 + 2 * n_sources, size))
    H, step = np.empty((n_sources, n_sources + 1)), np.empty(n_sources)
    longest = 1 / math.sqrt(2 * decay)

    for i in range(len(frames)):
        w = weight[frames[i]]
        iteration, halvings, previous, settled = 0, 0, math.inf, False
        while True:
            count = np.int64(0)
            for k in range(n_sources):
                taken[k] = 0
            while True:  # merge the sources' harmonics, and factorise row by row
                lowest, best = n_channels - 1.0, -1
                for k in range(n_sources):
                    if taken[k] < n_harmonics:
                        x = slope[taken[k]] * omega[i, k] + offset[taken[k]]
                        if x <= lowest:
                            lowest, best = x, k
                if best < 0:
                    break
                taken[best] += 1
                if lowest < 0:
                    continue
                p = int(count)
                count += 1
                centre[p], source[p], order[p] = lowest, best, taken[best] - 1
                first[p] = _bump(g[p], lowest, decay, n_channels)
                for j in range(width):
                    g[p, j] *= w[first[p] + j]
                band[p] = band[p - 1] if p else 0
                while first[p] - first[band[p]] >= width:
                    band[p] += 1
                for q in range(band[p], p + 1):
                    total, shift = 0.0, first[p] - first[q]
                    for j in range(width - shift):
                        total += g[p, j] * g[q, j + shift]
                    if q == p:
                        total *= 1 + ridge
                    for r in range(band[p], q):
                        total -= L[p, r] * L[q, r]
                    L[p, q] = total * L[q, q] if q < p else 1 / math.sqrt(total)

            misfit = 0.0
            for c in range(n_channels):
                V[0, c], V[1, c] = w[c] * W[frames[i], 0, c], w[c] * W[frames[i], 1, c]
                misfit += V[0, c] * V[0, c] + V[1, c] * V[1, c]
            misfit -= _project(V, Z, np.int64(0), g, L, index, count)
            if misfit > previous and halvings <= _HALVINGS:
                halvings += 1
                settled = halvings > _HALVINGS
                for k in range(n_sources):
                    step[k] *= 1.0 if settled else 0.5
                    omega[i, k] -= step[k]
                continue
            for s in range(iteration, objective.shape[1]):
                objective[i, s] = misfit
            iteration, halvings, previous = iteration + 1, 0, misfit

            for row in range(2, len(V)):
                for c in range(n_channels):
                    V[row, c] = 0.0
            for p in range(count - 1, -1, -1):  # amplitudes, residual and derivatives
                for part in range(2):
                    b = Z[part, p] = Z[part, p] * L[p, p]
                    for q in range(band[p], p):
                        Z[part, q] -= L[p, q] * b
                    rest, slant = V[part, first[p] :], V[2 + 2 * source[p] + part, first[p] :]
                    rate, start = 2 * decay * slope[order[p]] * b, first[p] - centre[p]
                    for j in range(width):
                        rest[j] -= b * g[p, j]
                        slant[j] += rate * (start + j) * g[p, j]
            if settled or iteration == objective.shape[1]:
                break

            for k in range(n_sources):  # normal equations, with the gradient as the last column
                _project(V, Z, 2 + 2 * k, g, L, index, count)
                for m in range(-1, k + 1):
                    total = 0.0
                    for part in range(2):
                        one, other = 2 + 2 * k + part, 2 + 2 * m + part
                        for c in range(n_channels):
                            total += V[one, c] * V[other, c]
                        for p in range(count if m >= 0 else 0):
                            total -= Z[one, p] * Z[other, p]
                    if m < 0:
                        H[k, n_sources] = total
                    else:
                        H[k, m] = H[m, k] = total
                H[k, k] = 1.001 * abs(H[k, k]) + 1e-100
            for k in range(n_sources):
                for m in range(n_sources):
                    factor = H[m, k] / H[k, k] if m != k else 0.0
                    for column in range(n_sources + 1):
                        H[m, column] -= factor * H[k, column]
            settled = True
            for k in range(n_sources):
                step[k] = min(max(H[k, n_sources] / H[k, k], -longest), longest)
                omega[i, k] += step[k]
                settled = settled and abs(step[k]) < tol

        for part in range(2):
            for p in range(count if len(B) else 0):
                B[i, source[p], order[p], part] = Z[part, p]
            for c in range(n_channels if len(residual) else 0):
                residual[i, part, c] = V[part, c]


@kernel
def _project(V: Array, Z: Array, row: int, g: Array, L: Array, index: Array, count: int) -> float:
    """Coordinates of the spectrum ``V[row:row + 2]`` in the orthonormalised bumps; their energy."""
    energy = 0.0
    for p in range(count):
        re, im = V[row, index[0, p] :], V[row + 1, index[0, p] :]
        z_re = z_im = 0.0
        for j in range(g.shape[1]):
            z_re += g[p, j] * re[j]
            z_im += g[p, j] * im[j]
        for q in range(index[1, p], p):
            z_re -= L[p, q] * Z[row, q]
            z_im -= L[p, q] * Z[row + 1, q]
        Z[row, p], Z[row + 1, p] = z_re * L[p, p], z_im * L[p, p]
        energy += Z[row, p] ** 2 + Z[row + 1, p] ** 2
    return energy


@kernel
def draw(omega: Array, B: Array, shape: Shape, W: Array) -> None:
    """Add each source's term of (13) to ``W[frame, source, channel]``."""
    slope, offset, decay, half = shape
    g = np.empty(min(2 * half, W.shape[2]))
    for t in range(B.shape[0]):
        for k in range(B.shape[1]):
            for n in range(B.shape[2]):
                centre = slope[n] * omega[t, k] + offset[n]
                if 0 <= centre <= W.shape[2] - 1:
                    first = _bump(g, centre, decay, W.shape[2])
                    for j in range(len(g)):
                        W[t, k, first + j] += B[t, k, n] * g[j]
