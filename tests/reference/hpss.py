"""A line-by-line reading of Tachibana et al., one bin at a time. Arrays are (frequency, time)."""

import numpy as np
from scipy.special import kl_div


def smoothness(A, reach, penalty):
    """(9), along the last axis."""
    total = 0.0
    for row in A:
        for n in range(len(row)):
            for lag in range(1, min(reach, n) + 1):
                total += penalty(row[n] - row[n - lag]) / reach
    return total


def objective(H, P, Y, reach, w, mu, norm=2, eps=0.0):
    """J of §3.1 for norm 2, and of §4.3 for norm 1."""

    def penalty(d):
        return (d**2 + eps**2) ** (norm / 2) - eps**norm

    rough = smoothness(H, reach[0], penalty) + w * smoothness(P.T, reach[1], penalty)
    return rough + mu * kl_div(Y**norm, H**norm + P**norm).sum()


def neighbours(row, n, reach):
    return np.concatenate([row[max(n - reach, 0) : n], row[n + 1 : n + 1 + reach]])


def update_l2(others, target, reach, mu):
    """(7) with (13), counting only the neighbours that exist; `target` is θY²."""
    a = len(others) / reach + mu
    b = others.sum() / (2 * reach)
    c = mu * target
    return (b + np.sqrt(b**2 + a * c)) / a


def update_l1(others, target, reach, mu):
    """The minimiser of Σ|h - others| / reach + μ (h - target log h), by bisection on its slope."""
    low, high = 0.0, max([target, *others])
    for _ in range(60):
        h = (low + high) / 2
        slope = np.sign(h - others).sum() / reach + mu * (1 - target / h)
        low, high = (low, h) if slope > 0 else (h, high)
    return (low + high) / 2


def update_lp(h, others, target, reach, mu, norm, eps):
    """(7) for the quadratic that touches each concave power at the current value `h`."""
    weights = ((h - others) ** 2 + eps**2) ** (norm / 2 - 1)
    a = weights.sum() / reach + mu * h ** (norm - 2)
    b = weights @ others / (2 * reach)
    c = mu * target
    return (b + np.sqrt(b**2 + a * c)) / a


def minimize(Y, reach, w, mus, norm=2, eps=0.0):
    """HPSS(N′, K′) from H = P = Y, one sweep for each μ."""

    def update(row, n, target, reach, mu):
        others = neighbours(row, n, reach)
        if norm == 2:
            return update_l2(others, target, reach, mu)
        if norm == 1:
            return update_l1(others, target, reach, mu)
        return update_lp(row[n], others, target, reach, mu, norm, eps)

    H, P = Y.copy(), Y.copy()
    for mu in mus:
        theta = H**norm / (H**norm + P**norm)  # (8)
        for n in range(Y.shape[1]):
            for k in range(Y.shape[0]):
                fit = Y[k, n] ** norm
                H[k, n] = update(H[k], n, theta[k, n] * fit, reach[0], mu)
                P[k, n] = update(P[:, n], k, (1 - theta[k, n]) * fit, reach[1], mu / w)
    return H, P


def resynthesize(H, X, gamma):
    """§2.3: undo the compression and borrow the phase of the mixture."""
    return H ** (1 / gamma) * np.exp(1j * np.angle(X))


def median_method(Y, M=8):
    """§4.2, with the spectrogram mirrored at its edges; returns the share θ of (8)."""
    padded = np.pad(Y, M, mode="symmetric")
    H, P = np.empty_like(Y), np.empty_like(Y)
    for k, n in np.ndindex(Y.shape):
        H[k, n] = np.median(padded[k + M, n : n + 2 * M + 1])
        P[k, n] = np.median(padded[k : k + 2 * M + 1, n + M])
    return H**2 / (H**2 + P**2)
