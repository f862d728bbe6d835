"""The paper's algorithm, equation by equation, in plain NumPy.

This file is for reading. It fits one frame at a time, and evaluates every harmonic's Gaussian on
every frequency channel. `tfpaper.periodic.fit` is a compiled version, which is tested against this
one and shares no code with it. Equation numbers are the paper's.

Examples
--------
A tone at 200 Hz with three harmonics, from an initial pitch of 205 Hz:

>>> import numpy as np
>>> from tfpaper.periodic import reference
>>> t = np.arange(4000) / 8000
>>> y = sum(np.cos(2 * np.pi * n * 200 * t) for n in (1, 2, 3))
>>> x = np.arange(np.log(100), np.log(1000), 0.01)
>>> W = reference.wavelet(y, 8000, np.exp(x), sigma=0.02, hop_length=2000, pad=4000)
>>> Omega, B, objective = reference.fit_frame(
...     W[:, 1], x, np.log([205.0]), sigma=0.02, n_harmonics=3, n_iter=100
... )
>>> np.exp(Omega).round().tolist()
[200.0]
"""

import numpy as np


def wavelet(
    y: np.ndarray, sr: float, frequencies: np.ndarray, sigma: float, hop_length: int, pad: int
) -> np.ndarray:
    """The wavelet transform (7) and (8) of the analytic signal, as ``(channel, frame)``.

    The signal is followed by `pad` zeros. The transform is computed at every sample, and every
    `hop_length`-th is kept.
    """
    n = len(y) + pad
    omega = np.fft.fftfreq(n, 1 / sr)
    Y = 2 * np.fft.fft(y, n)
    W = []
    for f in frequencies:
        Psi = np.zeros(n)
        Psi[omega > 0] = np.exp(-(np.log(omega[omega > 0] / f) ** 2) / (4 * sigma**2))
        W.append(np.fft.ifft(Y * Psi)[: len(y) + 1 : hop_length])
    return np.array(W)


def fit_frame(
    W: np.ndarray,
    x: np.ndarray,
    Omega: np.ndarray,
    sigma: float,
    n_harmonics: int,
    n_iter: int,
    gabor: bool = False,
    misprint: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps 0 to 4 on one spectrum `W` over the log-frequency axis `x`.

    `Omega` holds each source's initial log-pitch. Returns the final `Omega`, the complex amplitudes
    `B` as ``(source, harmonic)``, and the objective (16) after each iteration.

    For the Gabor baseline `x` and `Omega` are in Hz, and harmonic n lies at n * Omega.
    Harmonics centred outside the axis are dropped. With `misprint`, the first term of (27) keeps
    the sum over n that the paper prints. The arrays inside are ``(source, harmonic, channel)``.
    """
    n = np.arange(1, n_harmonics + 1)[None, :, None]
    dx = x[1] - x[0]
    lam = 1 / (len(Omega) * n_harmonics)

    def bumps(Omega: np.ndarray) -> np.ndarray:
        """The Gaussians of (13), one for each harmonic of each source."""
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


def fit(
    W: np.ndarray,
    x: np.ndarray,
    Omega: np.ndarray,
    sigma: float,
    n_harmonics: int,
    n_iter: int,
    gabor: bool = False,
    misprint: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`fit_frame` on each column of `W`, starting from the same column of `Omega`.

    The pitches and amplitudes gain a last axis of frames. The objectives are summed over frames.
    """
    frames = [
        fit_frame(W[:, t], x, Omega[:, t], sigma, n_harmonics, n_iter, gabor, misprint)
        for t in range(W.shape[1])
    ]
    Omega, B, objective = (np.stack(part, axis=-1) for part in zip(*frames, strict=True))
    return Omega, B, objective.sum(axis=-1)


def synthesize(
    f0: np.ndarray, B: np.ndarray, sr: float, hop_length: int, length: int
) -> np.ndarray:
    """Each source's waveform, from its pitches `f0` in Hz and its amplitudes `B`.

    Near each frame the waveform is (1), with the approximations (11) and (12). Neighbouring frames
    are cross-faded linearly, and the last frame is held to the end.
    """
    y = np.zeros((len(f0), length))
    for t in range(f0.shape[1]):
        u = np.arange(length) - t * hop_length
        fade = np.maximum(1 - np.abs(u) / hop_length, 0)
        if t == f0.shape[1] - 1:
            fade[u > 0] = 1
        for k, n in np.ndindex(B.shape[:2]):
            y[k] += fade * np.real(B[k, n, t] * np.exp(2j * np.pi * (n + 1) * f0[k, t] * u / sr))
    return y
