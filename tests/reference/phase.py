"""Nakatsu et al., line by line, on the two-sided spectrum with frames centred as in librosa."""

import numpy as np


class TwoSided:
    def __init__(self, L, hop, n):
        self.L, self.n = L, n
        self.w = np.sin(np.pi * np.arange(L) / L)[:, None] ** 2
        self.index = np.arange(L)[:, None] + hop * np.arange(1 + n // hop)

    def S(self, x):
        return np.fft.fft(self.w * np.pad(x, self.L // 2)[self.index], axis=0)

    def SH(self, X):
        x = np.zeros(self.n + self.L)
        np.add.at(x, self.index, self.w * self.L * np.fft.ifft(X, axis=0).real)
        return x[self.L // 2 : -self.L // 2]

    def inverse(self, X):
        return self.SH(X) / self.SH(self.S(np.ones(self.n)))  # SᴴS is diagonal


def mirror(half):
    return np.concatenate([half, half[-2:0:-1].conj()])


def project(M, X):
    return M * np.exp(1j * np.angle(X))


def gla(op, M, X, n_iter, momentum=0.0):
    """Equation (1), or with momentum the fast version of Perraudin et al."""
    previous = 0
    for _ in range(n_iter):
        current = op.S(op.inverse(project(M, X)))
        X, previous = current + momentum * (current - previous), current
    return op.inverse(project(M, X))


def admm(op, M, Z, n_iter, rho):
    """Equation (5)."""
    U = np.zeros_like(Z)
    for _ in range(n_iter):
        X = project(M, Z + U / rho)
        Z = (rho * X - U + op.S(op.inverse(X - U / rho))) / (rho + 1)
        U = U - rho * (X - Z)
    return op.inverse(project(M, Z + U / rho))


def sdca(op, M, X, choices, rho, eta, gamma, phi):
    """Equation (11), with one mask of chosen entries for each iteration."""
    x, U = op.SH(X) / eta, np.zeros_like(X)
    for chosen in choices:
        P = U + op.S(x - rho * op.SH(U)) / (rho * eta)
        new = np.where(chosen, (rho * eta * P - project(M, P)) / (rho * eta + 1), U)
        x = x - gamma * rho * op.SH(new - (1 - phi) * U)
        U = new
    return x
