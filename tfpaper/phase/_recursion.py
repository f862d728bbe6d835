"""The three recursions. Each starts from `X`, of magnitude `M`, and yields a signal at every step.

S is the transform and Sᴴ its adjoint. P_M gives a spectrogram the magnitude M and keeps its phase.
P_R, which is ``S.forward(S.inverse(X))``, gives the nearest spectrogram of an actual signal.
Spectrograms are ``(time, frequency)``. The steps between transforms are in `_kernels`, which
takes complex arrays viewed as real, and constants in the arrays' own precision.
"""

from collections.abc import Iterator

import numpy as np

from tfpaper.phase import _kernels
from tfpaper.phase._operator import Operator

PARTITIONS = ("frequency", "frame", "full")


def gla(S: Operator, M: np.ndarray, X: np.ndarray, *, momentum: float) -> Iterator[np.ndarray]:
    """Griffin-Lim, equation (1): X ← P_R(P_M(X)).

    With momentum α, P_M is applied to X + α(X - previous X) instead. It keeps only the phase, so
    that may be divided by 1 + α, which leaves X - α/(1 + α) previous X and saves a product.
    """
    real = M.dtype
    pull = real.type(momentum / (1 + momentum))
    previous = np.zeros_like(X)
    x = S.inverse(X)
    while True:
        X = S.forward(x)
        projected = previous  # the kernel writes its result over the array that it last needs
        _kernels.gla_step(X.view(real), projected.view(real), M, pull)
        x = S.inverse(projected)
        previous = X
        yield x


def admm(S: Operator, M: np.ndarray, X: np.ndarray, *, rho: float) -> Iterator[np.ndarray]:
    """ADMM, equation (5), with the scaled multiplier W = U/ρ. It overwrites `X`.

    W starts at zero, and stays orthogonal to every signal's spectrogram. So the P_R(X - W) of (5)
    is P_R(X), and the one inverse serves both the next step and the signal that is yielded.
    """
    real = M.dtype
    share = real.type(1 / (1 + rho))
    W = np.zeros_like(X)
    x = S.inverse(X)
    while True:
        R = S.forward(x)
        _kernels.admm_step(R.view(real), X.view(real), W.view(real), M, share)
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
    """SDCA-ADMM, equation (11). Every step yields the same array, updated in place.

        P  = U + S(x - ρSᴴU) / (ρη)
        U' = (ρηP - P_M(P)) / (ρη + 1)     on each block with probability φ, and else U
        x  = x - γρ SᴴU' + γρ(1 - φ) SᴴU

    As printed, it applies Sᴴ twice. Keeping SᴴU from the step before leaves one S and one Sᴴ.
    """
    real = M.dtype
    rho_eta = real.type(rho * eta)
    share = real.type(1 / (1 + rho * eta))
    new_step = real.type(gamma * rho)
    old_step = real.type(gamma * rho * (1 - phi))

    n_frames, n_rows = M.shape
    # One random number for each block, in a shape that broadcasts over the spectrogram.
    draws_shape = {
        "frequency": (1, n_rows),
        "frame": (n_frames, 1),
        "full": (n_frames, n_rows),
    }[partition]
    chosen = np.empty((draws_shape[0], n_rows), real)

    U = np.zeros_like(X)
    x = S.adjoint(X) / eta
    adjoint_U = np.zeros_like(x)
    lookahead = x  # x - ρSᴴU, and U is zero
    while True:
        chosen[:] = rng.random(draws_shape, np.float32) < phi
        _kernels.sdca_step(S.forward(lookahead).view(real), U.view(real), M, chosen, rho_eta, share)

        # The kernel reads the old SᴴU from this array, and leaves the next x - ρSᴴU in it.
        lookahead = adjoint_U
        adjoint_U = S.adjoint(U)
        _kernels.signal_step(x, adjoint_U, lookahead, new_step, old_step, real.type(rho))
        yield x
