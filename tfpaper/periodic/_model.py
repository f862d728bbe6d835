"""The quasi-periodic model: from pitches and amplitudes to spectra and to waveforms."""

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.periodic import _kernels
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.transforms.wavelet import Wavelet

REACH = 6.0  # standard deviations kept of a bump, which is 2e-8 of its peak there


def model(f0: ArrayLike, amplitudes: ArrayLike, transform: Wavelet | Gabor) -> np.ndarray:
    """Each source's term of the model (13), ``(source, frequency, frame)``.

    `f0` and `amplitudes` are as in `Fit`. Harmonics outside the band are dropped.
    """
    f0, B = _parameters(f0, amplitudes)
    axis = Axis.of(transform, B.shape[1])
    _checks.memory(32 * f0.size * len(transform.frequencies), "these spectra")
    W = np.zeros((*f0.T.shape, len(transform.frequencies)), np.complex128)
    by_frame = np.ascontiguousarray(B.transpose(2, 0, 1), np.complex128)
    _kernels.draw(np.ascontiguousarray(axis.omega(f0).T), by_frame, axis.bumps(REACH), W)
    return W.transpose(1, 2, 0).astype(B.dtype, copy=False)


def synthesize(
    f0: ArrayLike, amplitudes: ArrayLike, transform: Wavelet | Gabor, *, length: int
) -> np.ndarray:
    """Each source's waveform, ``(source, sample)``: the real part of (1).

    Around each frame the harmonics are steady, as in (11) and (12); neighbouring frames are
    cross-faded linearly. Unlike ``transform.inverse`` of `model`, this works at any hop.
    """
    f0, B = _parameters(f0, amplitudes)
    Axis.of(transform, B.shape[1])
    hop = transform.hop_length
    n_frames = 1 + _checks.integer("length", length) // hop
    if n_frames != f0.shape[1]:
        raise ValueError(f"length={length} gives {n_frames} frames, but f0 has {f0.shape[1]}")
    _checks.memory(100 * f0.size * hop, "these waveforms")
    u = np.arange(-hop, hop)
    turn = np.exp(2j * np.pi * np.nan_to_num(f0)[..., None] * (u / transform.sr)).astype(B.dtype)
    frames = np.zeros_like(turn)
    for n in reversed(range(B.shape[1])):  # Horner's rule in the fundamental's rotation
        frames += np.where(np.isnan(f0), 0, B[:, n])[..., None]
        frames *= turn
    before, y = frames.real[..., :hop], frames.real[..., hop:].copy()
    y[:, :-1] += (before[:, 1:] - y[:, :-1]) * (np.arange(hop) / hop)
    return y.reshape(len(f0), -1)[:, :length]


def planes(W: np.ndarray) -> np.ndarray:
    """``(frequency, frame)`` as the kernels' ``(frame, 2, frequency)``."""
    return np.ascontiguousarray(np.stack([W.real.T, W.imag.T], axis=1), np.float64)


def pitches(f0: ArrayLike) -> np.ndarray:
    """Positive pitches, or NaN, with the sources on the first axis."""
    f0 = np.asarray(f0)
    if f0.dtype.kind not in "fiu" or f0.ndim == 0 or f0.size == 0:
        raise ValueError("f0 must be an array with a pitch in Hz for each source")
    if (f0 <= 0).any() or np.isinf(f0).any():
        raise ValueError("f0 must be positive and finite, or NaN where a source is absent")
    return f0.astype(np.float64)


def _parameters(f0: ArrayLike, amplitudes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    f0, B = pitches(f0), np.asarray(amplitudes)
    if B.ndim != 3 or B.size == 0 or B.shape[::2] != f0.shape:
        raise ValueError(
            "f0 must have shape (source, frame) and amplitudes (source, harmonic, frame), "
            f"not {f0.shape} and {B.shape}"
        )
    return f0, _checks.finite(B.astype(np.result_type(B, np.complex64)), "amplitudes")
