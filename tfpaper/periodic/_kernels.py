"""The inner loops of the paper's recursion, and of drawing its model.

A bump is negligible a few widths from its centre, so every loop visits only a window of channels
under it. That is what makes this faster than the equations as they are written.

A spectrum is ``(2, channel)``: its real part, then its imaginary part. Likewise the last axis of
the amplitudes `B` has length 2. Pitches `omega` are counted in channels, and NaN stands for a
source that is absent.
"""

import math
from typing import NamedTuple

import numpy as np

from tfpaper._jit import inline, kernel

HALVINGS = 4  # times that a bad pitch step is halved, before it is taken back altogether
_OUTSIDE = -1  # in place of a bump's first channel, when its centre is off the axis


class Shape(NamedTuple):
    """Where the bumps lie, and how wide they are.

    Harmonic n of the pitch ``omega`` is ``exp(-decay * (channel - centre)**2)``, with
    ``centre = slope[n] * omega + offset[n]``. It is cut off `half_width` channels to either side.
    """

    slope: np.ndarray
    offset: np.ndarray
    decay: float
    half_width: int


@inline
def fill_bump(g: np.ndarray, centre: float, decay: float, n_channels: int) -> int:
    """Fill `g` with the Gaussian of (13), and return the channel of ``g[0]``.

    Near the ends of the axis the window slides inwards, so it always lies on the axis.
    """
    first = min(max(int(centre) + 1 - len(g) // 2, 0), n_channels - len(g))
    distance = first - centre
    # The ratio of neighbouring values of a Gaussian itself changes by a constant factor. So two
    # multiplications for each channel take the place of an exponential.
    value = math.exp(-decay * distance * distance)
    ratio = math.exp(-decay * (2 * distance + 1))
    shrink = math.exp(-2 * decay)
    for j in range(len(g)):
        g[j] = value
        value *= ratio
        ratio *= shrink
    return first


@kernel
def auxiliary_steps(
    W: np.ndarray,
    omega: np.ndarray,
    B: np.ndarray,
    shape: Shape,
    safeguard: bool,
    misprint: bool,
    objective: np.ndarray,
) -> None:
    """Run the paper's Steps 1 to 4 on each frame, changing `omega` and `B` in place.

    `W` is ``(frame, 2, channel)``, `omega` is ``(frame, source)``, and `B` is ``(frame, source,
    harmonic, 2)``. There is one iteration for each entry of `objective`, to which every frame's
    misfit (16) after that iteration is added.
    """
    n_frames, n_sources, n_harmonics, _ = B.shape
    n_channels = W.shape[2]
    g = np.empty((n_sources, n_harmonics, min(2 * shape.half_width, n_channels)))
    first = np.empty((n_sources, n_harmonics), np.int64)
    residual = np.empty((2, n_channels))
    with_source = np.empty((2, n_channels))
    step = np.empty(n_sources)
    share = 1 / (n_sources * n_harmonics)  # λ

    for t in range(n_frames):
        iteration = 0
        halvings = 0
        previous = math.inf
        while True:
            _copy(W[t], residual)
            for k in range(n_sources):
                _place_bumps(omega[t, k], shape, n_channels, g[k], first[k])
                _add_bumps(residual, -1.0, B[t, k], g[k], first[k])
            misfit = _energy(residual)

            # The new B cannot raise the misfit, so a rise is the fault of the pitch step.
            if safeguard and misfit > previous and halvings <= HALVINGS:
                halvings += 1
                retreat(omega[t], step, halvings)
                continue
            if iteration > 0:
                objective[iteration - 1] += misfit
            if iteration == len(objective):
                break
            iteration += 1
            halvings = 0
            previous = misfit

            for k in range(n_sources):
                shared = residual
                own = 1.0
                if misprint:
                    # As printed, (27) gives a bump its whole source S in place of itself,
                    # and S + λ R is λ (R + S / λ).
                    _copy(residual, with_source)
                    _add_bumps(with_source, 1 / share, B[t, k], g[k], first[k])
                    shared = with_source
                    own = 0.0
                step[k] = _update_source(
                    omega[t, k], B[t, k], g[k], first[k], shape, own, share, shared, safeguard
                )
                omega[t, k] += step[k]


@inline
def retreat(omega: np.ndarray, step: np.ndarray, halvings: int) -> None:
    """Take back half of what is left of a step, or all of it once `HALVINGS` is passed."""
    for k in range(len(omega)):
        if halvings <= HALVINGS:
            step[k] *= 0.5
        omega[k] -= step[k]


@inline
def _copy(spectrum: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = spectrum``, which numba would take seconds longer to compile."""
    for c in range(spectrum.shape[1]):
        out[0, c] = spectrum[0, c]
        out[1, c] = spectrum[1, c]


@inline
def _energy(spectrum: np.ndarray) -> float:
    total = 0.0
    for c in range(spectrum.shape[1]):
        total += spectrum[0, c] * spectrum[0, c] + spectrum[1, c] * spectrum[1, c]
    return total


@inline
def _place_bumps(
    omega: float, shape: Shape, n_channels: int, g: np.ndarray, first: np.ndarray
) -> None:
    """Fill ``g[n]`` and ``first[n]`` for each harmonic of one source."""
    for n in range(len(g)):
        centre = shape.slope[n] * omega + shape.offset[n]
        if 0 <= centre <= n_channels - 1:  # false for NaN, so an absent source has no bumps
            first[n] = fill_bump(g[n], centre, shape.decay, n_channels)
        else:
            first[n] = _OUTSIDE


@inline
def _add_bumps(
    spectrum: np.ndarray, factor: float, B: np.ndarray, g: np.ndarray, first: np.ndarray
) -> None:
    """Add `factor` times one source's term of (13) to a spectrum."""
    for n in range(len(g)):
        if first[n] == _OUTSIDE:
            continue
        real = spectrum[0, first[n] :]
        imag = spectrum[1, first[n] :]
        b_real = factor * B[n, 0]
        b_imag = factor * B[n, 1]
        for j in range(g.shape[1]):
            real[j] += b_real * g[n, j]
            imag[j] += b_imag * g[n, j]


@inline
def _update_source(
    omega: float,
    B: np.ndarray,
    g: np.ndarray,
    first: np.ndarray,
    shape: Shape,
    own: float,
    share: float,
    R: np.ndarray,
    safeguard: bool,
) -> float:
    """Fuse (27), (28), (31) and (32) for one source: update its `B`, and return its pitch step.

    A bump's part (27) is ``own * B * g + share * R``, and is never stored. With u the distance
    from the bump's centre, (28) needs only the sum of the part times g, and (32) the sum of the
    part times g u. Both follow from the sums of g g, g g u, R g and R g u.
    """
    area = math.sqrt(math.pi / (2 * shape.decay))  # the integral (26) of g g over an endless axis
    numerator = 0.0
    denominator = 0.0
    for n in range(len(g)):
        if first[n] == _OUTSIDE:
            B[n, 0] = 0.0
            B[n, 1] = 0.0
            continue
        slope = shape.slope[n]
        real = R[0, first[n] :]
        imag = R[1, first[n] :]
        first_u = first[n] - slope * omega - shape.offset[n]
        gg = ggu = real_g = imag_g = real_gu = imag_gu = 0.0
        for j in range(g.shape[1]):
            gu = g[n, j] * (first_u + j)
            gg += g[n, j] * g[n, j]
            ggu += g[n, j] * gu
            real_g += real[j] * g[n, j]
            imag_g += imag[j] * g[n, j]
            real_gu += real[j] * gu
            imag_gu += imag[j] * gu

        kept_real = own * B[n, 0]
        kept_imag = own * B[n, 1]
        part_g_real = kept_real * gg + share * real_g  # (27)
        part_g_imag = kept_imag * gg + share * imag_g
        part_gu_real = kept_real * ggu + share * real_gu
        part_gu_imag = kept_imag * ggu + share * imag_gu

        # Where the end of the axis cuts a bump short, only its actual energy gives the minimum.
        energy = gg if safeguard else area
        b_real = part_g_real / energy  # (28)
        b_imag = part_g_imag / energy
        B[n, 0] = b_real
        B[n, 1] = b_imag

        # (32), less the present pitch. The slope is 1 for a wavelet, and n for Gabor.
        numerator += slope * (b_real * part_gu_real + b_imag * part_gu_imag)
        denominator += slope * slope * (b_real * part_g_real + b_imag * part_g_imag)
    if denominator > 1e-300:
        return numerator / denominator
    return 0.0  # nothing lies under this source's bumps


@kernel
def draw(omega: np.ndarray, B: np.ndarray, shape: Shape, W: np.ndarray) -> None:
    """Add each source's term of (13) to ``W[frame, source, channel]``. Here W and B are complex."""
    n_frames, n_sources, n_harmonics = B.shape
    n_channels = W.shape[2]
    g = np.empty(min(2 * shape.half_width, n_channels))
    for t in range(n_frames):
        for k in range(n_sources):
            for n in range(n_harmonics):
                centre = shape.slope[n] * omega[t, k] + shape.offset[n]
                if 0 <= centre <= n_channels - 1:
                    first = fill_bump(g, centre, shape.decay, n_channels)
                    for j in range(len(g)):
                        W[t, k, first + j] += B[t, k, n] * g[j]
