"""The paper's three algorithms in plain NumPy, line by line: read this file first.

`tfpaper.phase.recover` computes the same things faster, and is tested against this file.

Spectrograms are ``(frequency, time)`` and two-sided, with frames centred as in librosa. `op` is a
`TwoSided`, `M` the magnitude, and `X` the initialisation: `M` with some phase. Each method returns
a signal. Equation numbers are those of Nakatsu, Kitahara and Hirabayashi.

The paper's spectrograms have the symmetry of a real signal's: row L - k is the conjugate of row k.
Rounding breaks it, and a multiplier magnifies the break, so it is restored at every iteration.

Examples
--------
Recover a chirp from its magnitude by SDCA-ADMM, updating every entry in each iteration.

>>> import numpy as np
>>> from tfpaper.phase import reference
>>> op = reference.TwoSided(L=64, hop=32, n=512)
>>> M = abs(op.S(np.sin(0.002 * np.arange(512) ** 2)))
>>> x = reference.sdca(op, M, X=M, choices=[True] * 100, rho=0.16, eta=64.1, gamma=1, phi=1)
>>> bool(np.linalg.norm(M - abs(op.S(x))) < 0.1 * np.linalg.norm(M))
True
"""

from collections.abc import Iterable

import numpy as np


class TwoSided:
    """The unnormalised STFT of section 2.1, with a Hann window of `L` samples, on `n` samples."""

    def __init__(self, L: int, hop: int, n: int) -> None:
        self.L = L
        self.n = n
        self.window = np.sin(np.pi * np.arange(L) / L)[:, None] ** 2
        # Column j lists the samples of frame j, in the signal padded by L/2 at each end.
        self.index = np.arange(L)[:, None] + hop * np.arange(1 + n // hop)

    def S(self, x: np.ndarray) -> np.ndarray:
        """The transform."""
        padded = np.pad(x, self.L // 2)
        return np.fft.fft(self.window * padded[self.index], axis=0)

    def SH(self, X: np.ndarray) -> np.ndarray:
        """Its adjoint: the DFT's adjoint on each frame, the window again, and overlap-add."""
        frames = self.window * self.L * np.fft.ifft(X, axis=0).real
        padded = np.zeros(self.n + self.L)
        np.add.at(padded, self.index, frames)
        return padded[self.L // 2 : -self.L // 2]

    def inverse(self, X: np.ndarray) -> np.ndarray:
        """(SᴴS)⁻¹Sᴴ. SᴴS is diagonal, so applying it to ones gives its diagonal."""
        return self.SH(X) / self.SH(self.S(np.ones(self.n)))


def mirror(half: np.ndarray) -> np.ndarray:
    """The two-sided spectrogram whose rows from 0 Hz to the Nyquist frequency are `half`."""
    return np.concatenate([half, half[-2:0:-1].conj()])


def symmetric(X: np.ndarray) -> np.ndarray:
    """The nearest array whose row L - k is the conjugate of row k. Rows 0 and L/2 become real."""
    opposite_rows = -np.arange(len(X))
    return (X + X[opposite_rows].conj()) / 2


def project(M: np.ndarray, X: np.ndarray) -> np.ndarray:
    """P_M: the magnitude `M` with the phase of `X`."""
    return M * np.exp(1j * np.angle(X))


def gla(
    op: TwoSided, M: np.ndarray, X: np.ndarray, n_iter: int, momentum: float = 0.0
) -> np.ndarray:
    """Griffin-Lim, equation (1), or with momentum the Fast Griffin-Lim of Perraudin et al."""
    previous = np.zeros_like(X)
    for _ in range(n_iter):
        current = op.S(op.inverse(project(M, X)))
        X = current + momentum * (current - previous)
        previous = current
    return op.inverse(project(M, X))


def admm(op: TwoSided, M: np.ndarray, X: np.ndarray, n_iter: int, rho: float) -> np.ndarray:
    """The ADMM of Masuyama et al., equation (5)."""
    Z = X
    U = np.zeros_like(Z)
    for _ in range(n_iter):
        X = project(M, Z + U / rho)
        Z = (rho * X - U + op.S(op.inverse(X - U / rho))) / (rho + 1)
        Z = symmetric(Z)
        U = symmetric(U - rho * (X - Z))
    return op.inverse(project(M, Z + U / rho))


def sdca(
    op: TwoSided,
    M: np.ndarray,
    X: np.ndarray,
    choices: Iterable[np.ndarray | bool],
    rho: float,
    eta: float,
    gamma: float,
    phi: float,
) -> np.ndarray:
    """SDCA-ADMM, equation (11). `choices` has one mask of the chosen entries for each iteration."""
    x = op.SH(X) / eta
    U = np.zeros_like(X)
    for chosen in choices:
        P = U + op.S(x - rho * op.SH(U)) / (rho * eta)
        new = np.where(chosen, (rho * eta * P - project(M, P)) / (rho * eta + 1), U)
        new = symmetric(new)
        x = x - gamma * rho * op.SH(new - (1 - phi) * U)
        U = new
    return x
