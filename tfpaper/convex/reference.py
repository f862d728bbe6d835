"""Arai, Yamada and Yatabe's Algorithm 1 in plain NumPy, with explicit matrices.

Start with `algorithm1`. This version is for reading, and the fast solver is tested against it. It
stores the transform as a dense matrix, so it suits only signals of a few dozen samples.

Equation numbers are those of the Japanese paper. Spectrograms are two-sided, as in the paper, with
M frequency bins and N frames. Frames are centred, and the signal is zero-padded.

Examples
--------
The result has a smaller ℓ1 norm than the plain transform, and still inverts to the signal:

>>> import numpy as np
>>> from tfpaper.convex import reference
>>> signal = np.cos(np.pi * np.arange(16) / 2)
>>> window = np.hanning(9)[:8]
>>> x, sigma = reference.algorithm1(signal, window, hop=2, penalty="tv", lam=0.1, n_iter=100)
>>> G = reference.gabor(window, hop=2, length=16)
>>> bool(abs(x).sum() < abs(G @ signal).sum())
True
>>> np.allclose(np.tensordot(x, reference.dual(G).conj()), signal)
True
"""

import numpy as np


def algorithm1(
    d: np.ndarray,
    window: np.ndarray,
    hop: int,
    penalty: str,
    lam: float,
    n_iter: int,
    tau: float = 0.5,
    mu: float = 0.2,
    rho: float = 1.99,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise φ(x, σ) + λψ(Bσ) over all spectrograms x of the signal d: problem (11).

    Returns the last x and σ before relaxation, with x projected onto the constraint.
    """
    G = gabor(window, hop, len(d))
    M, N, _ = G.shape
    G_dual = dual(G)
    B = operator(penalty, M, N)

    def project(x: np.ndarray) -> np.ndarray:  # equation (17)
        return x - G @ (np.einsum("mnl,mn->l", G_dual.conj(), x) - d)

    x = G @ d
    sigma = abs(x)
    u = np.zeros_like(x)
    v = np.zeros((len(B), M, N))
    for _ in range(n_iter):
        # The primal step.
        adjoint_of_v = sum(F.T @ part @ T for (F, T), part in zip(B, v, strict=True))
        x_half, sigma_half = perspective_prox(x - tau * u, sigma - tau * adjoint_of_v, tau)

        # The dual steps, by Moreau's identity.
        u_tilde = u + mu * (2 * x_half - x)
        u_half = u_tilde - mu * project(u_tilde / mu)
        v_tilde = v + mu * np.array([F @ (2 * sigma_half - sigma) @ T.T for F, T in B])
        v_half = v_tilde - mu * PROXES[penalty](v_tilde / mu, lam / mu)

        # The relaxation.
        x = x + rho * (x_half - x)
        sigma = sigma + rho * (sigma_half - sigma)
        u = u + rho * (u_half - u)
        v = v + rho * (v_half - v)
    return project(x_half), sigma_half


def gabor(window: np.ndarray, hop: int, length: int) -> np.ndarray:
    """G_w of equation (1) as (M, N, L), with each frame's phase counted from its start."""
    M = len(window)
    position = np.arange(length) + M // 2 - hop * np.arange(length // hop + 1)[:, None]
    inside = (position >= 0) & (position < M)
    waves = np.exp(-2j * np.pi * np.arange(M)[:, None, None] * position / M)
    return inside * window[position % M] * waves


def dual(G: np.ndarray) -> np.ndarray:
    """G_γ for the canonical dual window, which satisfies (2)."""
    flat = G.reshape(-1, G.shape[-1])
    return G @ np.linalg.inv(flat.conj().T @ flat)


@np.vectorize(otypes=[complex, float])
def perspective_prox(x: complex, sigma: float, tau: float) -> tuple[complex, float]:
    """The proximal operator of τφ, applied to each bin: equation (14)."""
    if 2 * tau * sigma + abs(x) ** 2 <= tau**2:
        return 0, 0
    if x == 0:
        return 0, sigma - tau / 2
    s = root(2 * sigma / tau + 1, -2 * abs(x) / tau)
    return x - tau * s * x / abs(x), sigma + tau * (s**2 - 1) / 2


def root(p: float, q: float) -> float:
    """The positive root of s³ + ps + q: equation (16), with the cosine outside the cube root."""
    r = -(p**3) / 27 - q**2 / 4
    if r < 0:
        return np.cbrt(-q / 2 + np.sqrt(-r)) + np.cbrt(-q / 2 - np.sqrt(-r))
    if r == 0:
        return 2 * np.cbrt(-q / 2)
    return 2 * np.sqrt(-p / 3) * np.cos(np.arctan2(2 * np.sqrt(r), -q) / 3)


def operator(penalty: str, M: int, N: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """B as pairs (F, T), one for each component F σ Tᵀ.

    Differences and the DCT act on rows 0 to M/2, and their result is mirrored like σ.
    """
    if penalty in ("l1", "nuclear"):
        return [(np.eye(M), np.eye(N))]
    K = M // 2
    mirror = np.eye(K + 1)[np.minimum(np.arange(M), M - np.arange(M))]
    C = np.eye(K + 1)
    if penalty == "harmonic":
        k = np.arange(K)
        C[:K, :K] = np.sqrt(2 / K) * np.cos(np.pi * k[:, None] * (k + 0.5) / K)
        C[:K, 0] /= np.sqrt(2)  # DC is half as heavy, and the DCT's own first row is √2 smaller
    half = np.linalg.pinv(mirror)  # averages each row with its mirror image
    return [(mirror @ C @ half, difference(N)), (mirror @ C @ difference(K + 1) @ half, np.eye(N))]


def difference(n: int) -> np.ndarray:
    """The matrix of forward differences: the next entry minus this one, and zero at the last."""
    D = np.eye(n, k=1) - np.eye(n)
    D[-1] = 0
    return D


def soft(z: np.ndarray, t: float) -> np.ndarray:
    """Soft thresholding: the prox of t times the ℓ1 norm."""
    return np.sign(z) * np.maximum(abs(z) - t, 0)


def singular_soft(z: np.ndarray, t: float) -> np.ndarray:
    """The prox of t times the nuclear norm, for a stack of one matrix."""
    U, s, Vh = np.linalg.svd(z[0], full_matrices=False)
    return (U * soft(s, t) @ Vh)[None]


def group_soft(z: np.ndarray, t: float) -> np.ndarray:
    """The prox of t times the ℓ2,1 norm, whose groups lie along the first axis."""
    return z * np.maximum(1 - t / np.maximum(np.linalg.norm(z, axis=0), 1e-300), 0)


PROXES = {"l1": soft, "nuclear": singular_soft, "tv": group_soft, "harmonic": group_soft}
