"""Yohena, Yamada and Yatabe's Algorithm 1, line by line, in double precision."""

import numpy as np


def shifted_sum(Z):
    """S(Z)1: column m is delayed by m frames, circularly, and the columns are added."""
    return sum(np.roll(Z[:, m], m) for m in range(Z.shape[1]))


def replicate(x, M):
    """R(x), the adjoint of `shifted_sum`."""
    return np.stack([np.roll(x, -m) for m in range(M)], axis=1)


def block_threshold(X, rho, w):
    """Equation (5), which is (3) where w is 1. The bins on the first axis share each norm."""
    norms = np.sqrt(np.mean(np.sum(abs(X) ** 2, axis=2), axis=0))
    return np.maximum(1 - w / (rho * np.maximum(norms, 1e-300)), 0)[:, None] * X


def rank_one(X):
    """The nearest matrix of rank one."""
    U, sigma, Vh = np.linalg.svd(X, full_matrices=False)
    return sigma[0] * np.outer(U[:, 0], Vh[0])


class PowerStep:
    """Stands in for `rank_one`, to tell the package's one approximation from its algebra."""

    def __init__(self, M):
        self.h = np.eye(M)[0]

    def __call__(self, X):
        u = X @ self.h.conj()
        self.h = u.conj() @ X / np.vdot(u, u)
        return np.outer(u, self.h)


def weights(s, low, high):
    """Equation (6)."""
    size = abs(s)
    return 1 / (low + (high - low) * (size - size.min()) / (size.max() - size.min()))


def average(w, length):
    """The mean of each bin's weights with those of its neighbours that exist."""
    r = length // 2
    return np.array([w[max(f - r, 0) : f + r + 1].mean(axis=0) for f in range(len(w))])


class Algorithm1:
    """One bin, or several that share their threshold: x has shape (bin, frame)."""

    def __init__(self, x, M, rho, *, exact=True):
        self.M, self.rho = M, rho
        self.norm = np.linalg.norm(x, axis=1, keepdims=True)
        self.x = x.astype(complex) / self.norm  # line 1
        self.Z = np.zeros((*x.shape, M), complex)  # line 2
        self.Z[:, :, 0] = self.x
        self.L1, self.L2 = np.zeros_like(self.Z), np.zeros_like(self.Z)
        self.lam = np.zeros_like(self.x)
        self.project = [rank_one if exact else PowerStep(M) for _ in x]

    def step(self, weight):
        M, x, Z, L1, L2, lam = self.M, self.x, self.Z, self.L1, self.L2, self.lam
        Y1 = block_threshold(Z - L1, self.rho, weight)  # line 4
        for f in range(len(x)):
            Y2 = self.project[f](Z[f] - L2[f])  # line 5
            C = L1[f] + L2[f] + Y1[f] + Y2  # line 6
            w = 2 * (x[f] + lam[f]) - shifted_sum(C)  # line 7
            Z[f] = (C + replicate(w / (M + 2), M)) / 2  # line 8
            L1[f] += Y1[f] - Z[f]  # line 9
            L2[f] += Y2 - Z[f]  # line 10
            lam[f] += x[f] - shifted_sum(Z[f])  # line 11

    def source(self):
        U, sigma, Vh = np.linalg.svd(self.Z, full_matrices=False)
        s = sigma[:, :1] * U[:, :, 0]  # line 12; Z = s h^T, so h is the first row of Vh
        s = s * np.exp(1j * np.angle(Vh[:, 0, :1]))  # line 13, with v = conj(h)
        return self.norm * s  # line 14


def dereverberate(
    X, M, *, weighting="none", n_iter=1000, rho=400, start=500, every=100, S=None, length=3,
    exact=True,
):  # fmt: skip
    """The source spectrogram. `S`, the true one, and `length` serve the ideal weights."""
    bins = [Algorithm1(x[None], M, rho, exact=exact) for x in X]
    w = np.ones(X.shape)
    if weighting == "ideal":
        w = average(np.array([weights(s, 0.01, 5) for s in S]), length)
    for k in range(n_iter):
        if weighting in ("reweighted", "averaged") and k >= start and (k - start) % every == 0:
            w = np.array([weights(b.source()[0], 0.5, 10) for b in bins])
            if weighting == "averaged":
                w = average(w, length)
        for b, weight in zip(bins, w, strict=True):
            b.step(weight)
    return np.concatenate([b.source() for b in bins])
