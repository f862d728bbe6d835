"""The recursions. Each starts from `X` of magnitude `M`, and yields the signal at every step."""

from collections.abc import Iterator

import numpy as np

from tfpaper.phase import _kernels
from tfpaper.phase._operator import Operator

PARTITIONS = ("frequency", "frame", "full")


def gla(S: Operator, M: np.ndarray, X: np.ndarray, momentum: float) -> Iterator[np.ndarray]:
    """Equation (1); with momentum α, P_M is applied to X + α(X - previous X)."""
    real = M.dtype
    pull = real.type(momentum / (1 + momentum))  # P_M ignores the common factor 1 + α
    x, previous = S.inverse(X), np.zeros_like(X)
    while True:
        X = S.forward(x)
        _kernels.gla_step(X.view(real), previous.view(real), M, pull)
        x, previous = S.inverse(previous), X
        yield x


def admm(S: Operator, M: np.ndarray, X: np.ndarray, rho: float) -> Iterator[np.ndarray]:
    """Equation (5). U stays orthogonal to the range of S, so P_R(X - U/ρ) is P_R(X)."""
    real = M.dtype
    x, W = S.inverse(X), np.zeros_like(X)
    while True:
        R = S.forward(x)
        _kernels.admm_step(R.view(real), X.view(real), W.view(real), M, real.type(1 / (1 + rho)))
        x = S.inverse(X)
        yield x


def sdca(
    S: Operator,
    M: np.ndarray,
    X: np.ndarray,
    rng: np.random.Generator,
    *,
    rho: float,
    eta: float,
    gamma: float,
    phi: float,
    partition: str,
) -> Iterator[np.ndarray]:
    """Equation (11). Keeping SᴴU makes an iteration cost one S and one Sᴴ."""
    real, (n_frames, n_rows) = M.dtype, M.shape
    blocks = {"frequency": (1, n_rows), "frame": (n_frames, 1), "full": M.shape}[partition]
    chosen = np.empty((blocks[0], n_rows), real)
    c, share = real.type(rho * eta), real.type(1 / (1 + rho * eta))
    x, U = S.adjoint(X) / eta, np.zeros_like(X)
    steps = np.array([gamma * rho, gamma * rho * (1 - phi), rho], real)
    back, ahead = np.zeros_like(x), x  # SᴴU and x - ρSᴴU
    while True:
        chosen[:] = rng.random(blocks, np.float32) < phi
        _kernels.sdca_step(S.forward(ahead).view(real), U.view(real), M, chosen, c, share)
        ahead, back = back, S.adjoint(U)
        _kernels.signal_step(x, back, ahead, *steps)
        yield x
