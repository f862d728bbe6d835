"""The entry-by-entry steps of each method, fused into one pass over memory.

Spectrograms are ``(time, frequency)``. Complex ones arrive viewed as real, which lets the compiler
use vector instructions: entry ``k`` of a frame has its real part at ``2k`` and its imaginary part
at ``2k + 1``. Constants come in the arrays' precision, so that float32 is never widened.
`_recursion` defines the symbols.
"""

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals

# Zero has no phase, and a branch for it would stop the loops from vectorising. Instead, every real
# part is nudged, which gives zero the phase 0. The nudge's square is still a normal float32.
_NUDGE = np.float32(1e-18)
_FLOOR = np.float32(1e-37)  # for the one value that the nudge moves onto zero


@inline
def _project(magnitude: float, re: float, im: float) -> tuple[float, float]:
    """One entry of P_M: the real and imaginary parts of `magnitude` in the phase of re + i im."""
    nudged = re + _NUDGE
    gain = magnitude / np.sqrt(nudged * nudged + im * im + _FLOOR)
    return gain * nudged, gain * im


@kernel
def gla_step(X: np.ndarray, previous: np.ndarray, M: np.ndarray, pull: float) -> None:
    """Overwrite `previous` with P_M(X - pull * previous): the inner projection of (1)."""
    state = flush_denormals()
    for t in range(M.shape[0]):
        x = X[t]
        p = previous[t]
        m = M[t]
        for k in range(len(m)):
            re = x[2 * k] - pull * p[2 * k]
            im = x[2 * k + 1] - pull * p[2 * k + 1]
            p[2 * k], p[2 * k + 1] = _project(m[k], re, im)
    restore_denormals(state)


@kernel
def admm_step(R: np.ndarray, X: np.ndarray, W: np.ndarray, M: np.ndarray, share: float) -> None:
    """Lines 2 and 3 of (5), and then line 1 of the next iteration, in place on `W` and `X`.

    With W = U/ρ, V = X - W, R = P_R(V) and share = 1/(1 + ρ), those lines are

        Z  = V + share (R - V)
        W' = W - (X - Z) = share (R - V)
        X' = P_M(Z + W') = P_M(V + 2W')

    so Z need not be stored.
    """
    state = flush_denormals()
    for t in range(M.shape[0]):
        r = R[t]
        x = X[t]
        w = W[t]
        m = M[t]
        for k in range(len(m)):
            v_re = x[2 * k] - w[2 * k]
            v_im = x[2 * k + 1] - w[2 * k + 1]
            w_re = share * (r[2 * k] - v_re)
            w_im = share * (r[2 * k + 1] - v_im)
            w[2 * k] = w_re
            w[2 * k + 1] = w_im
            x[2 * k], x[2 * k + 1] = _project(m[k], v_re + w_re + w_re, v_im + w_im + w_im)
    restore_denormals(state)


@kernel
def sdca_step(
    G: np.ndarray, U: np.ndarray, M: np.ndarray, chosen: np.ndarray, rho_eta: float, share: float
) -> None:
    """The P and U lines of (11), in place on `U`.

    With G = S(x - ρSᴴU) and share = 1/(1 + ρη), and since ρηP has the phase of P, they are

        ρηP = ρηU + G
        U'  = share (ρηP - P_M(ρηP))

    `chosen` is 1 where U moves and 0 elsewhere. It has a row for each frame, or one row for all.
    """
    state = flush_denormals()
    for t in range(M.shape[0]):
        g = G[t]
        u = U[t]
        m = M[t]
        moves = chosen[t % len(chosen)]
        for k in range(len(m)):
            u_re = u[2 * k]
            u_im = u[2 * k + 1]
            p_re = rho_eta * u_re + g[2 * k]
            p_im = rho_eta * u_im + g[2 * k + 1]
            projected_re, projected_im = _project(m[k], p_re, p_im)
            # Multiplying the move by 0 or 1 is quicker than a branch on a random choice.
            u[2 * k] = u_re + moves[k] * (share * (p_re - projected_re) - u_re)
            u[2 * k + 1] = u_im + moves[k] * (share * (p_im - projected_im) - u_im)
    restore_denormals(state)


@kernel
def signal_step(
    x: np.ndarray, new: np.ndarray, old: np.ndarray, new_step: float, old_step: float, rho: float
) -> None:
    """The x line of (11), in place on `x`.

    `new` is SᴴU' and `old` is SᴴU. `new_step` is γρ and `old_step` is γρ(1 - φ). `old` is
    overwritten with x - ρSᴴU', which the next iteration transforms.
    """
    for i in range(len(x)):
        x[i] += old_step * old[i] - new_step * new[i]
        old[i] = x[i] - rho * new[i]
