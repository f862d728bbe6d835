"""The elementwise steps of Algorithm 1, fused.

Arrays are ``(time, frequency)``. Complex ones arrive viewed as real, so that entry ``k`` of a frame
is at ``2k`` and ``2k + 1``. Constants come in the arrays' precision.
"""

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals

Array = np.ndarray
f32 = np.float32
_TINY = f32(1e-18)  # its square is still a normal float32


@inline
def _root(p: float, q: float) -> float:
    """The largest root of s³ + ps - q for q > 0, which is (15).

    Cardano's (16) branches, cancels and does not vectorise. This starts within a tenth of the root
    and takes two Halley steps, each of which triples the correct digits.
    """
    bits = f32(q).view(np.int32)
    c = np.int32(f32(bits) * f32(2 / 3) + f32(0x15270000)).view(np.float32)  # about q ** (2 / 3)
    size = np.sqrt(p * p + c * c if p > 0 else c - p)
    s = q / size if p > 0 else size
    for _ in range(2):
        value, slope = s * (s * s + p) - q, f32(3) * s * s + p
        s -= value * slope / (slope * slope - f32(3) * s * value)
    return s


@kernel
def primal_step(
    u: Array,
    x: Array,
    sigma: Array,
    pull: Array,
    ahead: Array,
    tau: tuple[float, float],
    rho: float,
) -> None:
    """The prox (14) at (x - τu, σ - τ pull), and the relaxation of x and σ.

    `tau` holds the steps of x and of σ. Leaves x at i + ½ in `u`, and 2σ(i + ½) - σ(i) in `ahead`.
    """
    state = flush_denormals()
    tau_x, tau_s = tau
    to_cubic, half = f32(2) / tau_s, f32(0.5) * tau_s
    for t in range(len(sigma)):
        ut, xt, st, pt, at = u[t], x[t], sigma[t], pull[t], ahead[t]
        for k in range(len(st)):
            x_re, x_im, old = xt[2 * k], xt[2 * k + 1], st[k]
            re, im, b = x_re - tau_x * ut[2 * k], x_im - tau_x * ut[2 * k + 1], old - tau_s * pt[k]
            q = to_cubic * np.sqrt(re * re + im * im) + _TINY
            s = _root(to_cubic * (b + tau_x) - f32(1), q)
            new = b + half * (s * s - f32(1))
            new = new if new > 0 else f32(0)  # covers the first two cases of (14)
            gain = new / (new + tau_x)
            re, im = gain * re, gain * im
            ut[2 * k], ut[2 * k + 1], at[k] = re, im, new + new - old
            xt[2 * k], xt[2 * k + 1] = x_re + rho * (re - x_re), x_im + rho * (im - x_im)
            st[k] = old + rho * (new - old)
    restore_denormals(state)


@kernel
def gradient(A: Array, out: Array) -> None:
    """D: differences to the next frame and to the next bin, zero at the last."""
    last = len(A) - 1
    for t in range(len(A)):
        row, later, in_time, in_frequency = A[t], A[min(t + 1, last)], out[0, t], out[1, t]
        above = row[1:]
        for k in range(len(row)):
            in_time[k] = later[k] - row[k]
        for k in range(len(above)):
            in_frequency[k] = above[k] - row[k]
        in_frequency[-1] = 0


@kernel
def gradient_adjoint(V: Array, weights: Array, out: Array) -> None:
    """The adjoint of `gradient` when frequency rows count `weights` times."""
    ratio = weights[:-1] / weights[1:]
    for t in range(len(out)):
        row, now, earlier, in_frequency = out[t], V[0, t], V[0, max(t - 1, 0)], V[1, t]
        enters, leaves, above = f32(t > 0), f32(t < len(out) - 1), row[1:]
        for k in range(len(row)):
            row[k] = enters * earlier[k] - leaves * now[k] - in_frequency[k]
        row[-1] += in_frequency[-1]
        for k in range(len(above)):
            above[k] += ratio[k] * in_frequency[k]


@kernel
def ball_step(v: Array, Z: Array, mu: float, lam: float, rho: float) -> None:
    """The three v lines for the ℓ2,1 norm of pairs, with Z = B(2σ(i + ½) - σ(i))."""
    state = flush_denormals()
    for t in range(v.shape[1]):
        v0, v1, z0, z1 = v[0, t], v[1, t], Z[0, t], Z[1, t]
        for k in range(len(v0)):
            a, b = v0[k] + mu * z0[k], v1[k] + mu * z1[k]
            size = np.sqrt(a * a + b * b)
            gain = lam / (size if size > lam else lam)
            v0[k] += rho * (gain * a - v0[k])
            v1[k] += rho * (gain * b - v1[k])
    restore_denormals(state)


@kernel
def box_step(v: Array, Z: Array, mu: float, lam: float, rho: float) -> None:
    """The three v lines for the ℓ1 norm."""
    for t in range(len(v)):
        row, z = v[t], Z[t]
        for k in range(len(row)):
            a = row[k] + mu * z[k]
            a = a if a < lam else lam
            row[k] += rho * ((a if a > -lam else -lam) - row[k])
