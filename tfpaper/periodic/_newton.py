"""Exact amplitudes and Gauss-Newton steps on the pitches. This is not in the paper.

For fixed pitches the model (13) is linear in the amplitudes, so least squares gives them exactly.
What is left of (16) depends on the pitches alone, and Gauss-Newton minimises that. The scheme is
known as variable projection. With the bumps as the columns of G, one step is:

1. Factorise the Gram matrix, ``GᵀG = L Lᵀ``. The columns of ``G L⁻ᵀ`` are then orthonormal.
2. Take the spectrum's coordinates in them, ``z = L⁻¹ Gᵀ W``. The misfit is ``‖W‖² - ‖z‖²``.
3. Solve for the amplitudes, ``B = L⁻ᵀ z``. Form the residual, and the model's derivative by each
   pitch.
4. Solve for the pitch step, counting only that part of each derivative which a change of the
   amplitudes could not imitate.

A bump overlaps only its neighbours. Taken in order of frequency, the bumps therefore have a banded
Gram matrix and a banded L, and the cost grows only in proportion to their number. The arrays are
laid out as in `_kernels`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tfpaper._jit import inline, kernel
from tfpaper.periodic._kernels import HALVINGS, Shape, fill_bump, retreat

_DAMPING = 1.001  # factor on the diagonal of the normal equations, which keeps them solvable


@dataclass(frozen=True)
class Solution:
    """What `solve` found for each row of its starts."""

    omega: np.ndarray  # (row, source), in channels
    objective: np.ndarray  # (row, step): the misfit with its ridge term, from before the first step
    amplitudes: np.ndarray  # (row, source, harmonic, 2); no rows unless they were asked for
    residual: np.ndarray  # (row, 2, channel), weighted; no rows unless it was asked for


def solve(
    spectra: np.ndarray,
    omega: np.ndarray,
    shape: Shape,
    *,
    n_steps: int,
    ridge: float,
    tol: float = 0.0,
    frames: np.ndarray | None = None,
    weight: np.ndarray | None = None,
    keep_amplitudes: bool = False,
    keep_residual: bool = False,
) -> Solution:
    """Fit each row of the starts `omega`, ``(row, source)``, to one of the `spectra`.

    Row i is fitted to ``spectra[frames[i]]``, by default the i-th, with the channels scaled by
    ``weight[frames[i]]``. It stops after `n_steps`, or once no pitch moves by `tol` channels.
    `ridge` charges each bump that share of its own energy, which keeps coinciding bumps from
    taking huge amplitudes that cancel.
    """
    n_rows, n_sources = omega.shape
    n_frames, _, n_channels = spectra.shape
    if frames is None:
        frames = np.arange(n_rows)
    if weight is None:
        weight = np.ones((n_frames, n_channels))
    omega = np.array(omega, order="C")
    objective = np.empty((n_rows, n_steps + 1))
    amplitudes = np.zeros((n_rows if keep_amplitudes else 0, n_sources, len(shape.slope), 2))
    residual = np.empty((n_rows if keep_residual else 0, 2, n_channels))
    _newton_steps(
        spectra, weight, frames, omega, shape, ridge, tol, amplitudes, residual, objective
    )
    return Solution(omega=omega, objective=objective, amplitudes=amplitudes, residual=residual)


class _Bumps(NamedTuple):
    """Room for one frame's bumps, which fill its first rows in order of frequency."""

    g: np.ndarray  # (bump, window): the weighted values
    first: np.ndarray  # channel at which the window starts
    centre: np.ndarray
    source: np.ndarray
    harmonic: np.ndarray
    band: np.ndarray  # the lowest bump that this one overlaps, where its row of L starts
    L: np.ndarray  # (bump, bump); the diagonal holds reciprocals, to save divisions


@kernel
def _newton_steps(
    W: np.ndarray,
    weight: np.ndarray,
    frames: np.ndarray,
    omega: np.ndarray,
    shape: Shape,
    ridge: float,
    tol: float,
    B: np.ndarray,
    residual: np.ndarray,
    objective: np.ndarray,
) -> None:
    """The loop of `solve`. It moves `omega`, and fills `B`, `residual` and `objective`."""
    n_sources = omega.shape[1]
    n_channels = W.shape[2]
    size = n_sources * len(shape.slope)
    bumps = _Bumps(
        g=np.empty((size, min(2 * shape.half_width, n_channels))),
        first=np.empty(size, np.int64),
        centre=np.empty(size),
        source=np.empty(size, np.int64),
        harmonic=np.empty(size, np.int64),
        band=np.empty(size, np.int64),
        L=np.empty((size, size)),
    )
    next_harmonic = np.empty(n_sources, np.int64)
    rest = np.empty((2, n_channels))  # the weighted spectrum, and later what the bumps leave of it
    z = np.empty((2, size))  # its coordinates, and later the amplitudes
    derivative = np.empty((n_sources, 2, n_channels))
    derivative_z = np.empty((n_sources, 2, size))
    system = np.empty((n_sources, n_sources + 1))
    step = np.empty(n_sources)
    # A derivative says little about what lies more than a standard deviation away.
    longest_step = 1 / math.sqrt(2 * shape.decay)

    for i in range(len(frames)):
        t = frames[i]
        iteration = 0
        halvings = 0
        previous = math.inf
        settled = False
        while True:
            count = _place_in_order(omega[i], shape, weight[t], next_harmonic, bumps)
            _factorise(bumps, count, ridge)
            misfit = _weigh(W[t], weight[t], rest) - _project(rest, bumps, count, z)
            if misfit > previous and halvings <= HALVINGS:
                halvings += 1
                retreat(omega[i], step, halvings)
                settled = halvings > HALVINGS
                continue
            # Fill the later entries too, in case this step is the last.
            for later in range(iteration, objective.shape[1]):
                objective[i, later] = misfit
            iteration += 1
            halvings = 0
            previous = misfit

            _back_substitute(bumps, count, z)
            _subtract_and_differentiate(bumps, count, z, shape, rest, derivative)
            if settled or iteration == objective.shape[1]:
                break

            for k in range(n_sources):
                _project(derivative[k], bumps, count, derivative_z[k])
            _normal_equations(derivative, derivative_z, count, rest, system)
            _eliminate(system)
            settled = True
            for k in range(n_sources):
                full_step = system[k, n_sources] / system[k, k]
                step[k] = min(max(full_step, -longest_step), longest_step)
                omega[i, k] += step[k]
                settled = settled and abs(step[k]) < tol

        for part in range(2):
            if len(B):
                for p in range(count):
                    B[i, bumps.source[p], bumps.harmonic[p], part] = z[part, p]
            if len(residual):
                for c in range(n_channels):
                    residual[i, part, c] = rest[part, c]


@inline
def _place_in_order(
    omega: np.ndarray, shape: Shape, weight: np.ndarray, next_harmonic: np.ndarray, bumps: _Bumps
) -> int:
    """Fill `bumps` with the harmonics that lie on the axis, lowest first; return their number.

    Each source's harmonics are in order already, so this is the merge of a merge sort.
    """
    n_channels = len(weight)
    g = bumps.g
    for k in range(len(omega)):
        next_harmonic[k] = 0
    count = 0
    while True:
        lowest = n_channels - 1.0
        source = -1
        for k in range(len(omega)):
            n = next_harmonic[k]
            if n < len(shape.slope):
                centre = shape.slope[n] * omega[k] + shape.offset[n]
                if centre <= lowest:  # false for NaN, so an absent source has no bumps
                    lowest = centre
                    source = k
        if source < 0:
            return count
        if lowest >= 0:
            first = fill_bump(g[count], lowest, shape.decay, n_channels)
            under = weight[first:]
            for j in range(g.shape[1]):
                g[count, j] *= under[j]
            bumps.first[count] = first
            bumps.centre[count] = lowest
            bumps.source[count] = source
            bumps.harmonic[count] = next_harmonic[source]
            count += 1
        next_harmonic[source] += 1


@inline
def _factorise(bumps: _Bumps, count: int, ridge: float) -> None:
    """Fill ``bumps.band`` and ``bumps.L`` by Cholesky's method, one row at a time."""
    g = bumps.g
    L = bumps.L
    width = g.shape[1]
    band = 0
    for p in range(count):
        while bumps.first[p] - bumps.first[band] >= width:
            band += 1
        bumps.band[p] = band
        for q in range(band, p + 1):
            shift = bumps.first[p] - bumps.first[q]
            overlapping = g[q, shift:]
            entry = 0.0
            for j in range(width - shift):
                entry += g[p, j] * overlapping[j]
            if q == p:
                entry *= 1 + ridge
            for r in range(band, q):
                entry -= L[p, r] * L[q, r]
            if q == p:
                L[p, p] = 1 / math.sqrt(entry)
            else:
                L[p, q] = entry * L[q, q]


@inline
def _weigh(spectrum: np.ndarray, weight: np.ndarray, out: np.ndarray) -> float:
    """Put the weighted spectrum in `out`, and return its energy."""
    energy = 0.0
    for c in range(len(weight)):
        out[0, c] = weight[c] * spectrum[0, c]
        out[1, c] = weight[c] * spectrum[1, c]
        energy += out[0, c] * out[0, c] + out[1, c] * out[1, c]
    return energy


@inline
def _project(spectrum: np.ndarray, bumps: _Bumps, count: int, z: np.ndarray) -> float:
    """Put ``L⁻¹ Gᵀ spectrum`` in `z`, and return its energy."""
    g = bumps.g
    L = bumps.L
    energy = 0.0
    for p in range(count):
        real = spectrum[0, bumps.first[p] :]
        imag = spectrum[1, bumps.first[p] :]
        z_real = 0.0
        z_imag = 0.0
        for j in range(g.shape[1]):
            z_real += g[p, j] * real[j]
            z_imag += g[p, j] * imag[j]
        for q in range(bumps.band[p], p):
            z_real -= L[p, q] * z[0, q]
            z_imag -= L[p, q] * z[1, q]
        z[0, p] = z_real * L[p, p]
        z[1, p] = z_imag * L[p, p]
        energy += z[0, p] ** 2 + z[1, p] ** 2
    return energy


@inline
def _back_substitute(bumps: _Bumps, count: int, z: np.ndarray) -> None:
    """Turn the coordinates `z` into the amplitudes ``L⁻ᵀ z``, in place."""
    L = bumps.L
    for p in range(count - 1, -1, -1):
        for part in range(2):
            z[part, p] *= L[p, p]
            for q in range(bumps.band[p], p):
                z[part, q] -= L[p, q] * z[part, p]


@inline
def _subtract_and_differentiate(
    bumps: _Bumps,
    count: int,
    amplitudes: np.ndarray,
    shape: Shape,
    rest: np.ndarray,
    derivative: np.ndarray,
) -> None:
    """Take the model away from `rest`, and put its derivative by pitch k in ``derivative[k]``."""
    g = bumps.g
    for k in range(len(derivative)):
        for part in range(2):
            for c in range(rest.shape[1]):
                derivative[k, part, c] = 0.0
    for p in range(count):
        first = bumps.first[p]
        first_distance = first - bumps.centre[p]
        # A bump's derivative by its pitch is this rate, times the distance from its centre,
        # times the bump.
        rate = 2 * shape.decay * shape.slope[bumps.harmonic[p]]
        for part in range(2):
            b = amplitudes[part, p]
            rest_under = rest[part, first:]
            derivative_under = derivative[bumps.source[p], part, first:]
            for j in range(g.shape[1]):
                rest_under[j] -= b * g[p, j]
                derivative_under[j] += rate * b * (first_distance + j) * g[p, j]


@inline
def _normal_equations(
    derivative: np.ndarray,
    derivative_z: np.ndarray,
    count: int,
    rest: np.ndarray,
    system: np.ndarray,
) -> None:
    """Fill `system` with the equations for the pitch step; its last column is their right side."""
    n_sources = len(derivative)
    n_channels = rest.shape[1]
    for k in range(n_sources):
        system[k, n_sources] = _inner(derivative[k], rest, n_channels)
        for m in range(k + 1):
            whole = _inner(derivative[k], derivative[m], n_channels)
            imitated = _inner(derivative_z[k], derivative_z[m], count)
            system[k, m] = whole - imitated
            system[m, k] = whole - imitated
        # Rounding can leave the diagonal just below zero, and an absent source leaves it at zero.
        system[k, k] = _DAMPING * abs(system[k, k]) + 1e-100


@inline
def _inner(a: np.ndarray, b: np.ndarray, length: int) -> float:
    """The real inner product of the first `length` columns of two arrays with two rows."""
    total = 0.0
    for c in range(length):
        total += a[0, c] * b[0, c] + a[1, c] * b[1, c]
    return total


@inline
def _eliminate(system: np.ndarray) -> None:
    """Make the equations diagonal (Gauss-Jordan). They are too few to be worth a call to LAPACK."""
    for k in range(len(system)):
        for m in range(len(system)):
            if m != k:
                factor = system[m, k] / system[k, k]
                for column in range(system.shape[1]):
                    system[m, column] -= factor * system[k, column]
