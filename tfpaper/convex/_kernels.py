"""The elementwise steps of Algorithm 1, fused so that each array is read once.

`_recursion` states the algorithm and its symbols. Arrays are ``(time, frequency)``. Complex ones
arrive viewed as real, so that entry ``k`` of a frame is at ``2k`` and ``2k + 1``.

Two habits let the compiler work on several bins at once. Each loop first takes the rows that it
needs, and indexes only those. And constants are written as ``f32(...)`` or passed in the arrays'
precision, since a bare Python number would turn single precision into double.
"""

from typing import Any

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals

Array = np.ndarray
f32 = np.float32
_TINY = f32(1e-18)  # its square is still a normal float32
# A third of the bits of 1.0, less a little to centre the error.
_THIRD_OF_ONES_BITS = f32(0x15270000)


@inline
def _rough_two_thirds_power(q: float) -> Any:
    """q ** (2 / 3) to within a few per cent, with no call to a library.

    A float's bits, read as an integer, are nearly its logarithm plus a constant. So we take two
    thirds of them, and put back the third of the constant that this loses.
    """
    bits = f32(q).view(np.int32)
    return np.int32(f32(bits) * f32(2 / 3) + _THIRD_OF_ONES_BITS).view(np.float32)


@inline
def _root(p: float, q: float) -> float:
    """The largest root of s³ + ps - q for q > 0, which is (15).

    Cardano's (16) branches, cancels and does not vectorise. This starts within a tenth of the root
    and takes two Halley steps, each of which triples the correct digits.
    """
    # The root is near q^(1/3) for a small p, q / p for a large one, and √-p for a very negative
    # one. The start blends these.
    power = _rough_two_thirds_power(q)
    size = np.sqrt(p * p + power * power if p > 0 else power - p)
    s = q / size if p > 0 else size
    for _ in range(2):
        value = s * (s * s + p) - q
        slope = f32(3) * s * s + p
        s -= value * slope / (slope * slope - f32(3) * s * value)
    return s


@kernel
def primal_step(
    u: Array,
    x: Array,
    sigma: Array,
    pull: Array,
    sigma_ahead: Array,
    tau_x: float,
    tau_sigma: float,
    rho: float,
) -> None:
    """The prox (14) at (x - τu, σ - τ pull), and the relaxation of x and σ, in place.

    `pull` is Bᴴv. Leaves x' in `u`, and 2σ' - σ in `sigma_ahead`. The two steps may differ; when
    they are equal, the cubic solved here is (15).
    """
    saved_mode = flush_denormals()
    two_over_tau = f32(2) / tau_sigma
    half_tau = f32(0.5) * tau_sigma
    for t in range(len(sigma)):
        u_row = u[t]
        x_row = x[t]
        sigma_row = sigma[t]
        pull_row = pull[t]
        ahead_row = sigma_ahead[t]
        for k in range(len(sigma_row)):
            old_real = x_row[2 * k]
            old_imag = x_row[2 * k + 1]
            old_sigma = sigma_row[k]

            # The point at which the prox is taken.
            real = old_real - tau_x * u_row[2 * k]
            imag = old_imag - tau_x * u_row[2 * k + 1]
            pulled_sigma = old_sigma - tau_sigma * pull_row[k]

            p = two_over_tau * (pulled_sigma + tau_x) - f32(1)
            q = two_over_tau * np.sqrt(real * real + imag * imag) + _TINY
            s = _root(p, q)
            new_sigma = pulled_sigma + half_tau * (s * s - f32(1))
            new_sigma = new_sigma if new_sigma > 0 else f32(0)  # the first case of (14)

            # The same as shortening x by τs, but with no division by |x|, which may be zero.
            gain = new_sigma / (new_sigma + tau_x)
            new_real = gain * real
            new_imag = gain * imag

            u_row[2 * k] = new_real
            u_row[2 * k + 1] = new_imag
            ahead_row[k] = new_sigma + new_sigma - old_sigma
            x_row[2 * k] = old_real + rho * (new_real - old_real)
            x_row[2 * k + 1] = old_imag + rho * (new_imag - old_imag)
            sigma_row[k] = old_sigma + rho * (new_sigma - old_sigma)
    restore_denormals(saved_mode)


@kernel
def gradient(sigma: Array, out: Array) -> None:
    """D: differences to the next frame in ``out[0]`` and the next bin in ``out[1]``.

    The last frame and the last bin have no next one, and get zero.
    """
    last = len(sigma) - 1
    for t in range(len(sigma)):
        row = sigma[t]
        next_frame = sigma[min(t + 1, last)]
        next_bin = row[1:]
        in_time = out[0, t]
        in_frequency = out[1, t]
        for k in range(len(row)):
            in_time[k] = next_frame[k] - row[k]
        for k in range(len(next_bin)):
            in_frequency[k] = next_bin[k] - row[k]
        in_frequency[-1] = 0


@kernel
def gradient_adjoint(v: Array, weights: Array, out: Array) -> None:
    """The adjoint of `gradient`, when inner products count each frequency `weights` times.

    Each entry gains the differences that end at it, and loses those that start from it.
    """
    weight_ratio = weights[:-1] / weights[1:]
    for t in range(len(out)):
        row = out[t]
        next_bin = row[1:]
        to_this_frame = v[0, max(t - 1, 0)]
        from_this_frame = v[0, t]
        in_frequency = v[1, t]
        has_earlier = f32(t > 0)
        has_later = f32(t < len(out) - 1)
        for k in range(len(row)):
            in_time = has_earlier * to_this_frame[k] - has_later * from_this_frame[k]
            row[k] = in_time - in_frequency[k]
        row[-1] += in_frequency[-1]  # no difference starts from the last bin
        for k in range(len(next_bin)):
            next_bin[k] += weight_ratio[k] * in_frequency[k]


@kernel
def ball_step(v: Array, Z: Array, mu: float, lam: float, rho: float) -> None:
    """The v line and its relaxation for the ℓ2,1 norm: cap each pair of v + μZ at length λ."""
    saved_mode = flush_denormals()
    for t in range(v.shape[1]):
        v_time = v[0, t]
        v_frequency = v[1, t]
        z_time = Z[0, t]
        z_frequency = Z[1, t]
        for k in range(len(v_time)):
            in_time = v_time[k] + mu * z_time[k]
            in_frequency = v_frequency[k] + mu * z_frequency[k]
            length = np.sqrt(in_time * in_time + in_frequency * in_frequency)
            gain = lam / (length if length > lam else lam)
            v_time[k] += rho * (gain * in_time - v_time[k])
            v_frequency[k] += rho * (gain * in_frequency - v_frequency[k])
    restore_denormals(saved_mode)


@kernel
def box_step(v: Array, Z: Array, mu: float, lam: float, rho: float) -> None:
    """The v line and its relaxation for the ℓ1 norm: clip each entry of v + μZ to ±λ."""
    for t in range(len(v)):
        v_row = v[t]
        z_row = Z[t]
        for k in range(len(v_row)):
            clipped = v_row[k] + mu * z_row[k]
            clipped = clipped if clipped < lam else lam
            clipped = clipped if clipped > -lam else -lam
            v_row[k] += rho * (clipped - v_row[k])
