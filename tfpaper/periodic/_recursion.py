"""The paper's estimator: fit the quasi-periodic model to each frame from given pitches.

On the axis x of log-frequency, harmonic n of source k is a Gaussian bump g of complex height B,
which lies log n above the pitch Ω. With K sources of N harmonics, and from B = 0, an iteration is:

    R    = W - Σ B g                                  the residual, whose energy is (16)
    part = B g + R / (K N)                            (27)  share the spectrum among the bumps
    B    = ∫ part g dx / (√(2π) σ)                    (28)  fit each height to its part
    w    = Re[B conj(part)] g                         (31)
    Ω    = Σ_n ∫ w (x - log n) dx / Σ_n ∫ w dx        (32)  move to the parts' centre of gravity

Frames do not interact, so threads share them out. `_layout` holds the arrays, and
`_kernels.auxiliary_steps` fuses these lines, so that no part is ever stored.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tfpaper._threads import thread_map
from tfpaper.periodic import _kernels, _newton
from tfpaper.periodic._layout import Frames

STEPS = ("literal", "safeguarded", "newton", "misprint")
_BLOCK = 64  # frames in one thread's task
_RIDGE = 1e-6  # just enough for Newton's amplitudes to exist when two harmonics coincide
_SETTLED = 1e-9  # channels; Newton stops on a frame once its steps are shorter


@dataclass(frozen=True)
class Fit:
    """The pitches and amplitudes that `fit` found in every frame.

    Parameters
    ----------
    f0 : numpy.ndarray
        Pitch in Hz, ``(source, frame)``; NaN where the initial pitch marked a source as absent.
    amplitudes : numpy.ndarray
        Complex amplitude of each harmonic at the centre of each frame, ``(source, harmonic,
        frame)``: the paper's B. It is zero for a harmonic outside the transform's band.
    history : dict of numpy.ndarray
        "iteration" counts from 1. "objective" is the squared error between the spectrum and the
        model after that iteration, the paper's (16), summed over the frames.

    See Also
    --------
    model : Turns `f0` and `amplitudes` into spectrograms.
    synthesize : Turns them into waveforms.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import periodic
    >>> gabor = periodic.Gabor(sr=16000)
    >>> y = np.cos(2 * np.pi * 220 * np.arange(4096) / 16000)
    >>> fitted = periodic.fit(gabor.forward(y), gabor, [222], n_harmonics=3, n_iter=20)
    >>> fitted.f0.shape, fitted.amplitudes.shape, fitted.history["objective"].shape
    ((1, 33), (1, 3, 33), (20,))
    """

    f0: np.ndarray
    amplitudes: np.ndarray
    history: dict[str, np.ndarray]


def solve(
    frames: Frames, n_iter: int, step: str, callback: Callable[[int, np.ndarray], object] | None
) -> Fit:
    """Run `n_iter` iterations on every frame. The arguments are those of `fit`, checked."""
    advance: Callable[[Frames, int, slice], np.ndarray]
    advance = _newton_steps if step == "newton" else partial(_papers_steps, step=step)
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(frames.omega), _BLOCK)]
    # The kernels run many iterations in one call, unless a callback has to see each of them.
    stride = 1 if callback else n_iter

    objective = []
    for iteration in range(stride, n_iter + 1, stride):
        misfits = thread_map(partial(advance, frames, stride), blocks)
        objective.append(frames.objective(np.sum(misfits, axis=0)))  # (16)
        if callback:
            callback(iteration, frames.f0())

    history = {"iteration": np.arange(1, n_iter + 1), "objective": np.concatenate(objective)}
    return Fit(f0=frames.f0(), amplitudes=frames.amplitudes(step), history=history)


def _papers_steps(frames: Frames, n_iter: int, block: slice, *, step: str) -> np.ndarray:
    """Repeat (27), (28), (31) and (32) on some frames, and return the misfit after each time."""
    misfit = np.zeros(n_iter)
    _kernels.auxiliary_steps(
        frames.spectra(block),
        frames.omega[block],
        frames.B[block],
        frames.shape,
        safeguard=step == "safeguarded",
        misprint=step == "misprint",
        objective=misfit,
    )
    return misfit


def _newton_steps(frames: Frames, n_iter: int, block: slice) -> np.ndarray:
    """The same by Gauss-Newton steps on Ω, with B solved for exactly. It is not in the paper."""
    solution = _newton.solve(
        frames.spectra(block),
        frames.omega[block],
        frames.shape,
        n_steps=n_iter,
        ridge=_RIDGE,
        tol=_SETTLED,
        keep_amplitudes=True,
    )
    frames.omega[block] = solution.omega
    frames.B[block] = solution.amplitudes
    return solution.objective[:, 1:].sum(axis=0)
