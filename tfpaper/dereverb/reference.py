"""Yohena, Yamada and Yatabe's Algorithm 1, line by line, in double precision.

The letters are the paper's. One frequency bin x has N frames and is taken to be the circular
convolution of a source s with a response h of M taps. The unknown is the matrix Z = s h^T.

Read this file to learn the algorithm, or copy it to change it. For real work use
`tfpaper.dereverb.dereverberate`, which is hundreds of times faster and is tested against this file.

Examples
--------
One bin holds two clicks, each with two echoes. The estimate has only the clicks:

>>> import numpy as np
>>> from tfpaper.dereverb import reference
>>> x = np.convolve([0, 1, 0, 0, 0, 0, 0.5, 0], [1, 0.6, 0.3])
>>> S = reference.dereverberate(x[None], M=3, n_iter=300, rho=10)
>>> np.flatnonzero(abs(S[0]) > 0.01)
array([1, 6])
"""

from collections.abc import Callable

import numpy as np

Projection = Callable[[np.ndarray], np.ndarray]


def shifted_sum(Z: np.ndarray) -> np.ndarray:
    """S(Z)1: column m is delayed by m frames, circularly, and the columns are added."""
    return np.sum([np.roll(Z[:, m], m) for m in range(Z.shape[1])], axis=0)


def replicate(x: np.ndarray, M: int) -> np.ndarray:
    """R(x), the adjoint of `shifted_sum`: column m is x advanced by m frames."""
    return np.stack([np.roll(x, -m) for m in range(M)], axis=1)


def block_threshold(X: np.ndarray, rho: float, w: np.ndarray) -> np.ndarray:
    """Equation (5), which is (3) where w is 1, for X of shape (bin, frame, tap).

    The paper has one bin. Several share the root mean square of their rows' ℓ2 norms.
    """
    energies = np.sum(abs(X) ** 2, axis=2)
    norms = np.sqrt(np.mean(energies, axis=0))
    norms = np.maximum(norms, 1e-300)  # a row of zeros stays a row of zeros
    gain = np.maximum(1 - w / (rho * norms), 0)
    return gain[:, None] * X


def rank_one(X: np.ndarray) -> np.ndarray:
    """The nearest matrix of rank one."""
    U, sigma, Vh = np.linalg.svd(X, full_matrices=False)
    return sigma[0] * np.outer(U[:, 0], Vh[0])


class PowerStep:
    """One warm-started power iteration in place of `rank_one`: the fast solver's approximation."""

    def __init__(self, M: int) -> None:
        self.h = np.zeros(M)
        self.h[0] = 1

    def __call__(self, X: np.ndarray) -> np.ndarray:
        u = X @ self.h.conj()  # the best column for the last h, up to its scale
        if u.any():
            self.h = u.conj() @ X / np.vdot(u, u)  # the best row for that column
        return np.outer(u, self.h)


def weights(s: np.ndarray, low: float, high: float) -> np.ndarray:
    """Equation (6) for one bin."""
    size = abs(s) - abs(s).min()
    share = size / (size.max() or 1)  # equal magnitudes all count as the smallest
    return 1 / (low + (high - low) * share)


def average(w: np.ndarray, length: int) -> np.ndarray:
    """The mean of each bin's weights with those of its neighbours that exist."""
    reach = length // 2
    averaged = []
    for f in range(len(w)):
        neighbours = w[max(f - reach, 0) : f + reach + 1]
        averaged.append(neighbours.mean(axis=0))
    return np.array(averaged)


class Algorithm1:
    """One bin, or several that share their threshold: x has shape (bin, frame).

    With ``exact=False``, one power step takes the place of the SVD in line 5.
    """

    def __init__(self, x: np.ndarray, M: int, rho: float, *, exact: bool = True) -> None:
        self.M = M
        self.rho = rho
        self.project: list[Projection] = [rank_one if exact else PowerStep(M) for _ in x]

        # Line 1. A silent bin stays silent.
        self.norm = np.linalg.norm(x, axis=1, keepdims=True)
        self.x = x.astype(complex) / np.where(self.norm > 0, self.norm, 1)

        # Line 2. The paper gives no initialisation: ours says that there is no reverberation.
        self.Z = np.zeros((*x.shape, M), complex)
        self.Z[:, :, 0] = self.x
        self.L1 = np.zeros_like(self.Z)
        self.L2 = np.zeros_like(self.Z)
        self.lam = np.zeros_like(self.x)

    def step(self, weight: np.ndarray) -> None:
        """Lines 4 to 11 once, with a weight for each frame."""
        Y1 = block_threshold(self.Z - self.L1, self.rho, weight)  # line 4
        for f, x in enumerate(self.x):
            Y2 = self.project[f](self.Z[f] - self.L2[f])  # line 5
            C = self.L1[f] + self.L2[f] + Y1[f] + Y2  # line 6
            v = 2 * (x + self.lam[f]) - shifted_sum(C)  # line 7, which calls it w
            self.Z[f] = (C + replicate(v / (self.M + 2), self.M)) / 2  # line 8
            self.L1[f] += Y1[f] - self.Z[f]  # line 9
            self.L2[f] += Y2 - self.Z[f]  # line 10
            self.lam[f] += x - shifted_sum(self.Z[f])  # line 11

    def source(self) -> np.ndarray:
        """Lines 12 to 14: the estimate of s, with the shape of x."""
        U, sigma, Vh = np.linalg.svd(self.Z, full_matrices=False)
        s = sigma[:, :1] * U[:, :, 0]  # line 12

        # Z = s h^T, so h is the first row of Vh, the conjugate of the paper's v. Line 13 divides
        # by the phase of v's first entry, which is to multiply by that of h's.
        first_tap = Vh[:, 0, :1]
        s = s * np.exp(1j * np.angle(first_tap))
        return self.norm * s  # line 14


def dereverberate(
    X: np.ndarray,
    M: int,
    *,
    weighting: str = "none",
    n_iter: int = 1000,
    rho: float = 400,
    start: int = 500,
    every: int = 100,
    S: np.ndarray | None = None,
    length: int = 3,
    exact: bool = True,
) -> np.ndarray:
    """The source's spectrogram, estimated from the reverberant one, X, of shape (bin, frame).

    The weighting "none" keeps every weight at 1. "reweighted" and "averaged" renew the weights
    after `start` iterations, and then after each `every` more. "ideal" takes them once from `S`,
    the true source. "averaged" and "ideal" average them over `length` bins.
    """
    if weighting not in ("none", "reweighted", "averaged", "ideal"):
        raise ValueError(f"weighting is none, reweighted, averaged or ideal, not {weighting!r}")

    bins = [Algorithm1(x[None], M, rho, exact=exact) for x in X]
    w = np.ones(X.shape)
    if weighting == "ideal":
        if S is None:
            raise ValueError("ideal weights need the true source: pass it as S")
        w = np.array([weights(s, 0.01, 5) for s in S])
        w = average(w, length)

    for k in range(n_iter):
        due = k >= start and (k - start) % every == 0
        if due and weighting in ("reweighted", "averaged"):
            w = np.array([weights(one_bin.source()[0], 0.5, 10) for one_bin in bins])
            if weighting == "averaged":
                w = average(w, length)
        for one_bin, weight in zip(bins, w, strict=True):
            one_bin.step(weight)
    return np.concatenate([one_bin.source() for one_bin in bins])
