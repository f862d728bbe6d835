"""Matsumoto et al., equation by equation: one frame at a time, every bump on every channel."""

import numpy as np


def wavelet(y, sr, frequencies, sigma, hop_length, pad):
    """(7) and (8) on the analytic signal, at every sample, then every `hop_length`-th kept."""
    n = len(y) + pad
    omega = np.fft.fftfreq(n, 1 / sr)
    Y = 2 * np.fft.fft(y, n)
    W = []
    for f in frequencies:
        Psi = np.zeros(n)
        Psi[omega > 0] = np.exp(-(np.log(omega[omega > 0] / f) ** 2) / (4 * sigma**2))
        W.append(np.fft.ifft(Y * Psi)[: len(y) + 1 : hop_length])
    return np.array(W)


def fit_frame(W, x, Omega, sigma, n_harmonics, n_iter, gabor=False, misprint=False):
    """Steps 0 to 4 on one spectrum `W` over the axis `x`; returns Omega, B and each objective.

    For the Gabor baseline `x` and `Omega` are in Hz, and harmonic n lies at n * Omega.
    Harmonics centred outside the axis are dropped. With `misprint`, the first term of (27) keeps
    the sum over n that the paper prints. Arrays are (source, harmonic, channel).
    """
    n = np.arange(1, n_harmonics + 1)[None, :, None]
    dx = x[1] - x[0]
    lam = 1 / (len(Omega) * n_harmonics)

    def bumps(Omega):
        centre = n * Omega[:, None, None] if gabor else Omega[:, None, None] + np.log(n)
        inside = (x[0] <= centre) & (centre <= x[-1])
        return inside * np.exp(-((x - centre) ** 2) / (4 * sigma**2))

    B = np.zeros((len(Omega), n_harmonics, 1), complex)  # Step 0
    objective = []
    for _ in range(n_iter):
        g = bumps(Omega)
        first_term = (B * g).sum(axis=1, keepdims=True) if misprint else B * g
        mW = first_term + lam * (W - (B * g).sum(axis=(0, 1)))  # (27)
        B = (mW * g).sum(axis=2, keepdims=True) * dx / (np.sqrt(2 * np.pi) * sigma)  # (28)
        h = bumps(Omega)  # (31)
        weight = np.real(B * np.conj(mW)) * h / lam
        if gabor:
            above = (weight * n * x).sum(axis=(1, 2))
            below = (weight * n**2).sum(axis=(1, 2))
        else:
            above = (weight * (x - np.log(n))).sum(axis=(1, 2))
            below = weight.sum(axis=(1, 2))
        Omega = np.divide(above, below, out=Omega.copy(), where=below != 0)  # (32)
        residual = W - (B * bumps(Omega)).sum(axis=(0, 1))
        objective.append(np.sum(np.abs(residual) ** 2) * dx)  # (16)
    return Omega, B[..., 0], np.array(objective)


def fit(W, x, Omega, sigma, n_harmonics, n_iter, gabor=False, misprint=False):
    """`fit_frame` on each column of `W` from the same column of `Omega`; objectives are summed."""
    frames = [
        fit_frame(W[:, t], x, Omega[:, t], sigma, n_harmonics, n_iter, gabor, misprint)
        for t in range(W.shape[1])
    ]
    Omega, B, objective = (np.stack(part, axis=-1) for part in zip(*frames, strict=True))
    return Omega, B, objective.sum(axis=-1)


def synthesize(f0, B, sr, hop_length, length):
    """(1) near each frame by (11) and (12), cross-faded linearly; the last frame is held."""
    y = np.zeros((len(f0), length))
    for t in range(f0.shape[1]):
        u = np.arange(length) - t * hop_length
        fade = np.maximum(1 - np.abs(u) / hop_length, 0)
        if t == f0.shape[1] - 1:
            fade[u > 0] = 1
        for k, n in np.ndindex(B.shape[:2]):
            y[k] += fade * np.real(B[k, n, t] * np.exp(2j * np.pi * (n + 1) * f0[k, t] * u / sr))
    return y
