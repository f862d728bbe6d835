"""The algorithm of Tachibana et al. in plain NumPy, one bin at a time.

Read `as_printed` first: it is the paper's whole method. `minimize` adds the other edge rule and
the other norms. This file is slow, and checks no arguments. It shares no code with the compiled
solver, which is tested against it. Arrays are ``(frequency, time)``, and equation and section
numbers are those of the Japanese paper.

Examples
--------
>>> import numpy as np
>>> from tfpaper import hpss
>>> from tfpaper.hpss import reference
>>> Y = np.random.default_rng(0).uniform(0.1, 1, size=(6, 8))
>>> H, P = reference.as_printed(Y, reach=(2, 2), w=1.0, mu=0.01, n_iter=5)
>>> np.allclose(H, hpss.minimize(Y, reach=2, n_iter=5, edges="zero").harmonic)
True
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import kl_div


def as_printed(
    Y: np.ndarray, reach: tuple[int, int], w: float, mu: float, n_iter: int
) -> tuple[np.ndarray, np.ndarray]:
    """Split the compressed magnitude Y > 0 into H and P by HPSS(N′, K′), with zero padding."""
    n_bins, n_frames = Y.shape

    def at(A: np.ndarray, k: int, n: int) -> float:
        return float(A[k, n]) if 0 <= k < n_bins and 0 <= n < n_frames else 0.0

    H = Y.copy()
    P = Y.copy()
    for _ in range(n_iter):
        theta = H**2 / (H**2 + P**2)  # (8)
        for n in range(n_frames):
            for k in range(n_bins):
                in_time = [at(H, k, n + lag) for lag in range(-reach[0], reach[0] + 1) if lag]
                b = sum(in_time) / len(in_time)  # (13)
                H[k, n] = _root(a=2 + mu, b=b, c=mu * theta[k, n] * Y[k, n] ** 2)

                in_frequency = [at(P, k + lag, n) for lag in range(-reach[1], reach[1] + 1) if lag]
                b = sum(in_frequency) / len(in_frequency)
                P[k, n] = _root(a=2 + mu / w, b=b, c=mu / w * (1 - theta[k, n]) * Y[k, n] ** 2)
    return H, P


def _root(a: float, b: float, c: float) -> float:
    """Return (7), the root of a h² - 2 b h - c = 0 that is not negative."""
    return (b + np.sqrt(b**2 + a * c)) / a


def objective(
    H: np.ndarray,
    P: np.ndarray,
    Y: np.ndarray,
    reach: tuple[int, int],
    w: float,
    mu: float,
    norm: float = 2,
    eps: float = 0.0,
    edges: str = "inside",
) -> float:
    """Return J of §3.1 for norm 2, and of §4.3 for norm 1. `eps` rounds the penalty's cusp."""

    def penalty(difference: float) -> float:
        return (difference**2 + eps**2) ** (norm / 2) - eps**norm

    along_time = _roughness(H, reach[0], penalty, edges)
    along_frequency = _roughness(P.T, reach[1], penalty, edges)
    return along_time + w * along_frequency + mu * kl_div(Y**norm, H**norm + P**norm).sum()


def _roughness(A: np.ndarray, reach: int, penalty: Callable[[float], float], edges: str) -> float:
    """Return (9), along the last axis."""
    total = 0.0
    for row in A:
        if edges == "zero":
            row = np.pad(row, reach)
        for n in range(len(row)):
            for lag in range(1, min(reach, n) + 1):
                total += penalty(row[n] - row[n - lag]) / reach
    return total


def minimize(
    Y: np.ndarray,
    reach: tuple[int, int],
    w: float,
    mus: Iterable[float],
    norm: float = 2,
    eps: float = 0.0,
    edges: str = "inside",
) -> tuple[np.ndarray, np.ndarray]:
    """Lower `objective` from H = P = Y > 0, with one iteration for each μ in `mus`."""

    def update(row: np.ndarray, n: int, target: float, reach: int, mu: float) -> float:
        others = _neighbours(row, n, reach, edges)
        if norm == 2:
            return _update_l2(others, target, reach, mu)
        if norm == 1:
            return _update_l1(others, target, reach, mu)
        return _update_lp(float(row[n]), others, target, reach, mu, norm, eps)

    H = Y.copy()
    P = Y.copy()
    for mu in mus:
        theta = H**norm / (H**norm + P**norm)  # (8)
        for n in range(Y.shape[1]):
            for k in range(Y.shape[0]):
                fit = Y[k, n] ** norm
                H[k, n] = update(H[k], n, theta[k, n] * fit, reach[0], mu)
                P[k, n] = update(P[:, n], k, (1 - theta[k, n]) * fit, reach[1], mu / w)
    return H, P


def _neighbours(row: np.ndarray, n: int, reach: int, edges: str) -> np.ndarray:
    """Return the values within `reach` of index `n`, with or without zero padding."""
    if edges == "zero":
        row = np.pad(row, reach)
        n += reach
    return np.concatenate([row[max(n - reach, 0) : n], row[n + 1 : n + 1 + reach]])


def _update_l2(others: np.ndarray, target: float, reach: int, mu: float) -> float:
    """Return (7) with (13), for any number of neighbours. `target` is θY²."""
    return _root(a=len(others) / reach + mu, b=others.sum() / (2 * reach), c=mu * target)


def _update_l1(others: np.ndarray, target: float, reach: int, mu: float) -> float:
    """Minimise Σ|h - others| / reach + μ (h - target log h), by bisection on its subgradient."""
    low = 0.0
    high = max([target, *others])
    for _ in range(60):
        h = (low + high) / 2
        subgradient = np.sign(h - others).sum() / reach + mu * (1 - target / h)
        if subgradient > 0:
            high = h
        else:
            low = h
    return (low + high) / 2


def _update_lp(
    h: float, others: np.ndarray, target: float, reach: int, mu: float, norm: float, eps: float
) -> float:
    """Return (7) for the quadratic that touches each concave power at the current value `h`."""
    weights = ((h - others) ** 2 + eps**2) ** (norm / 2 - 1)
    a = weights.sum() / reach + mu * h ** (norm - 2)
    b = weights @ others / (2 * reach)
    return _root(a, b, c=mu * target)


def resynthesize(H: np.ndarray, X: np.ndarray, gamma: float) -> np.ndarray:
    """Undo the compression of a part, and give it the phase of the mix X (§2.3)."""
    return H ** (1 / gamma) * np.exp(1j * np.angle(X))


def median_method(Y: np.ndarray, M: int = 8) -> np.ndarray:
    """Return the harmonic mask of FitzGerald's median method (§4.2), with mirrored edges."""
    padded = np.pad(Y, M, mode="symmetric")
    H = np.empty_like(Y)
    P = np.empty_like(Y)
    for k, n in np.ndindex(Y.shape):
        H[k, n] = np.median(padded[k + M, n : n + 2 * M + 1])
        P[k, n] = np.median(padded[k : k + 2 * M + 1, n + M])
    return H**2 / (H**2 + P**2)
