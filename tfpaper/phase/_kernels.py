"""The elementwise steps of each method, fused.

Spectrograms are ``(time, frequency)``. Complex ones arrive viewed as real, so that entry ``k`` of
a frame is at ``2k`` and ``2k + 1``. Constants come in the arrays' precision.
"""

import numpy as np

from tfpaper._jit import flush_denormals, inline, kernel, restore_denormals

_NUDGE = np.float32(1e-18)  # gives zero the phase 0; its square is still a normal float32
_FLOOR = np.float32(1e-37)


@inline
def _project(m: float, re: float, im: float) -> tuple[float, float]:
    """One entry of P_M: magnitude `m`, with the phase of ``re + i im``."""
    shifted = re + _NUDGE
    gain = m / np.sqrt(shifted * shifted + im * im + _FLOOR)
    return gain * shifted, gain * im


@kernel
def gla_step(X: np.ndarray, previous: np.ndarray, M: np.ndarray, pull: float) -> None:
    """Overwrite `previous` with P_M(X - pull * previous): the inner projection of (1)."""
    state = flush_denormals()
    for t in range(M.shape[0]):
        x, p, m = X[t], previous[t], M[t]
        for k in range(len(m)):
            re, im = x[2 * k] - pull * p[2 * k], x[2 * k + 1] - pull * p[2 * k + 1]
            p[2 * k], p[2 * k + 1] = _project(m[k], re, im)
    restore_denormals(state)


@kernel
def admm_step(R: np.ndarray, X: np.ndarray, W: np.ndarray, M: np.ndarray, share: float) -> None:
    """Lines 2, 3 and then 1 of (5) in place, with W = U/ρ, R = P_R(X - W), share = 1/(1 + ρ)."""
    state = flush_denormals()
    for t in range(M.shape[0]):
        r, x, w, m = R[t], X[t], W[t], M[t]
        for k in range(len(m)):
            v_re, v_im = x[2 * k] - w[2 * k], x[2 * k + 1] - w[2 * k + 1]
            re, im = share * (r[2 * k] - v_re), share * (r[2 * k + 1] - v_im)
            w[2 * k], w[2 * k + 1] = re, im
            x[2 * k], x[2 * k + 1] = _project(m[k], v_re + re + re, v_im + im + im)
    restore_denormals(state)


@kernel
def sdca_step(
    G: np.ndarray, U: np.ndarray, M: np.ndarray, chosen: np.ndarray, c: float, share: float
) -> None:
    """The P and U lines of (11) in place, with G = S(x - ρSᴴU), c = ρη, share = 1/(1 + c).

    `chosen` is 1 where U moves and 0 elsewhere, with a row for each frame or one row for all.
    """
    state = flush_denormals()
    for t in range(M.shape[0]):
        g, u, m, move = G[t], U[t], M[t], chosen[t % len(chosen)]
        for k in range(len(m)):
            u_re, u_im = u[2 * k], u[2 * k + 1]
            re, im = c * u_re + g[2 * k], c * u_im + g[2 * k + 1]
            m_re, m_im = _project(m[k], re, im)
            u[2 * k] = u_re + move[k] * (share * (re - m_re) - u_re)
            u[2 * k + 1] = u_im + move[k] * (share * (im - m_im) - u_im)
    restore_denormals(state)


@kernel
def signal_step(
    x: np.ndarray, back: np.ndarray, before: np.ndarray, now: float, then: float, rho: float
) -> None:
    """The x line of (11) in place, from SᴴU' (`back`) and SᴴU (`before`).

    `now` is γρ and `then` is γρ(1 - φ). `before` is overwritten with the next x - ρSᴴU.
    """
    for i in range(len(x)):
        x[i] += then * before[i] - now * back[i]
        before[i] = x[i] - rho * back[i]
