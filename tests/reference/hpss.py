"""A line-by-line reading of Tachibana et al., one bin at a time. Arrays are (frequency, time)."""

import numpy as np
from scipy.special import kl_div


def smoothness(A, reach, penalty, edges):
    """(9), along the last axis."""
    total = 0.0
    for row in A:
        if edges == "zero":
            row = np.pad(row, reach)
        for n in range(len(row)):
            for lag in range(1, min(reach, n) + 1):
                total += penalty(row[n] - row[n - lag]) / reach
    return total


def objective(H, P, Y, reach, w, mu, norm=2, eps=0.0, edges="inside"):
    """J of §3.1 for norm 2, and of §4.3 for norm 1."""

    def penalty(d):
        return (d**2 + eps**2) ** (norm / 2) - eps**norm

    along_time = smoothness(H, reach[0], penalty, edges)
    along_frequency = smoothness(P.T, reach[1], penalty, edges)
    return along_time + w * along_frequency + mu * kl_div(Y**norm, H**norm + P**norm).sum()


def as_printed(Y, reach, w, mu, n_iter):
    """HPSS(N′, K′) with nothing added: (8), (13) and (7), where a bin that does not exist is 0."""
    n_bins, n_frames = Y.shape

    def at(A, k, n):
        return A[k, n] if 0 <= k < n_bins and 0 <= n < n_frames else 0.0

    def root(a, b, c):
        return (b + np.sqrt(b**2 + a * c)) / a  # (7)

    H = Y.copy()
    P = Y.copy()
    for _ in range(n_iter):
        theta = H**2 / (H**2 + P**2)  # (8)
        for n in range(n_frames):
            for k in range(n_bins):
                in_time = [at(H, k, n + lag) for lag in range(-reach[0], reach[0] + 1) if lag]
                b = np.mean(in_time)  # (13)
                H[k, n] = root(a=2 + mu, b=b, c=mu * theta[k, n] * Y[k, n] ** 2)

                in_frequency = [at(P, k + lag, n) for lag in range(-reach[1], reach[1] + 1) if lag]
                b = np.mean(in_frequency)
                P[k, n] = root(a=2 + mu / w, b=b, c=mu / w * (1 - theta[k, n]) * Y[k, n] ** 2)
    return H, P


def neighbours(row, n, reach, edges):
    """The values within `reach` of place `n`: those that exist, or zeros for those that do not."""
    if edges == "zero":
        row = np.pad(row, reach)
        n += reach
    return np.concatenate([row[max(n - reach, 0) : n], row[n + 1 : n + 1 + reach]])


def update_l2(others, target, reach, mu):
    """(7) with (13), for any number of neighbours; `target` is θY²."""
    a = len(others) / reach + mu
    b = others.sum() / (2 * reach)
    c = mu * target
    return (b + np.sqrt(b**2 + a * c)) / a


def update_l1(others, target, reach, mu):
    """The minimiser of Σ|h - others| / reach + μ (h - target log h), by bisection on its slope."""
    low = 0.0
    high = max([target, *others])
    for _ in range(60):
        h = (low + high) / 2
        slope = np.sign(h - others).sum() / reach + mu * (1 - target / h)
        if slope > 0:
            high = h
        else:
            low = h
    return (low + high) / 2


def update_lp(h, others, target, reach, mu, norm, eps):
    """(7) for the quadratic that touches each concave power at the current value `h`."""
    weights = ((h - others) ** 2 + eps**2) ** (norm / 2 - 1)
    a = weights.sum() / reach + mu * h ** (norm - 2)
    b = weights @ others / (2 * reach)
    c = mu * target
    return (b + np.sqrt(b**2 + a * c)) / a


def minimize(Y, reach, w, mus, norm=2, eps=0.0, edges="inside"):
    """HPSS(N′, K′) from H = P = Y, one iteration for each μ."""

    def update(row, n, target, reach, mu):
        others = neighbours(row, n, reach, edges)
        if norm == 2:
            return update_l2(others, target, reach, mu)
        if norm == 1:
            return update_l1(others, target, reach, mu)
        return update_lp(row[n], others, target, reach, mu, norm, eps)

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


def resynthesize(H, X, gamma):
    """§2.3: undo the compression and borrow the phase of the mixture."""
    return H ** (1 / gamma) * np.exp(1j * np.angle(X))


def median_method(Y, M=8):
    """§4.2, with the spectrogram mirrored at its edges; returns the share θ of (8)."""
    padded = np.pad(Y, M, mode="symmetric")
    H = np.empty_like(Y)
    P = np.empty_like(Y)
    for k, n in np.ndindex(Y.shape):
        H[k, n] = np.median(padded[k + M, n : n + 2 * M + 1])
        P[k, n] = np.median(padded[k : k + 2 * M + 1, n + M])
    return H**2 / (H**2 + P**2)
