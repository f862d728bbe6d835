"""From a spectrogram to its harmonic and percussive parts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._threads import thread_map
from tfpaper.hpss import _kernels
from tfpaper.hpss._options import pair, schedule
from tfpaper.hpss._recursion import minimize

METHODS = ("smooth", "median", "l1", "lp")
Parts = tuple[np.ndarray, np.ndarray]


def decompose(
    X: ArrayLike,
    *,
    method: str = "median",
    kernel_size: int | tuple[int, int] = 31,
    resynthesis: str = "mask",
    power: float | None = None,
    margin: float | tuple[float, float] | None = None,
    mask: bool = False,
    gamma: float | None = None,
    w: float | None = None,
    mu: float | Sequence[float] | np.ndarray | None = None,
    n_iter: int | None = None,
    norm: float | None = None,
) -> Parts:
    """Split a spectrogram into ``(harmonic, percussive)``, each of the shape and kind of `X`.

    With ``method="median"`` the result is that of ``librosa.decompose.hpss``.

    Parameters
    ----------
    X
        A complex spectrogram or a magnitude, ``(..., frequency, time)``. Channels are independent.
    method
        How the magnitudes h and p of the parts are estimated: ``"median"`` filters ``|X|`` along
        time and along frequency (§4.2); ``"smooth"`` (§3), ``"l1"`` (§4.3) and ``"lp"`` (§4.4) run
        `minimize` on ``|X| ** gamma`` with norm 2, 1 and `norm`.
    kernel_size
        Frames and bins in a neighbourhood, centre included: ``(2N′ + 1, 2K′ + 1)``, or one number
        for both. The median takes any size; the other methods an odd size of at least 3.
    resynthesis
        ``"mask"`` multiplies `X` by ``h^power / (h^power + (margin p)^power)`` and its counterpart;
        ``"direct"`` gives h and p the phase of `X`, as in §2.3.
    power
        Exponent of the mask: 2 (the default) is the Wiener mask, and infinity a binary one.
    margin
        At least 1 (the default), or one for each part. Above 1, doubtful bins go to neither part.
    mask
        Return the two masks instead of the parts.
    gamma, w, mu, n_iter
        Compression (0.5) and the options of `minimize` (1, 0.01, 30). Not for the median.
    norm
        For ``"lp"`` alone; 0.5 by default.
    """
    X = _spectrogram(X)
    options = {"gamma": gamma, "w": w, "mu": mu, "n_iter": n_iter, "norm": norm}
    splitter = Splitter.checked(method, kernel_size, resynthesis, power, margin, mask, options)
    _checks.memory(12 * X.size * X.real.itemsize, "this spectrogram")
    if X.ndim == 2:
        return splitter.split(X)
    parts = thread_map(splitter.split, (X[index] for index in np.ndindex(X.shape[:-2])))
    harmonic, percussive = (np.stack(part).reshape(X.shape) for part in zip(*parts, strict=True))
    return harmonic, percussive


@dataclass(frozen=True)
class Splitter:
    """The options of `decompose`, checked, and their use on one channel."""

    estimate: Callable[[np.ndarray], Parts]  # |X| to (h ** gamma, p ** gamma)
    gamma: float
    direct: bool
    power: float
    margins: tuple[float, float]
    mask: bool

    @classmethod
    def checked(
        cls,
        method: str,
        kernel_size: Any,
        resynthesis: str,
        power: float | None,
        margin: Any,
        mask: bool,
        options: dict[str, Any],
    ) -> "Splitter":
        sizes = pair("kernel_size", kernel_size, _checks.integer)
        estimate, gamma = _estimator(_checks.choice("method", method, METHODS), sizes, options)
        direct = _checks.choice("resynthesis", resynthesis, ("mask", "direct")) == "direct"
        if direct:
            _checks.unused('resynthesis="direct"', power=power, margin=margin, mask=mask or None)
        if power != math.inf:
            power = _checks.number("power", _given(power, 2), above=0)
        margins = pair("margin", _given(margin, 1), partial(_checks.number, at_least=1))
        return cls(estimate, gamma, direct, power, margins, mask)

    def split(self, X: np.ndarray) -> Parts:
        H, P = self.estimate(np.abs(X))
        if self.direct:
            phase = np.exp(1j * np.angle(X)) if np.iscomplexobj(X) else 1
            return H ** (1 / self.gamma) * phase, P ** (1 / self.gamma) * phase
        masks = self.weigh(H, P, self.margins[0]), self.weigh(P, H, self.margins[1])
        return masks if self.mask else (X * masks[0], X * masks[1])

    def weigh(self, own: np.ndarray, other: np.ndarray, margin: float) -> np.ndarray:
        """One part's mask. With ``power = 2 * gamma`` it is θ of (8)."""
        other = other if margin == 1 else margin**self.gamma * other
        if self.power == math.inf:
            return own > other
        with np.errstate(all="ignore"):
            odds = other / own
            odds **= self.power / self.gamma
            odds += 1
            mask = np.reciprocal(odds, out=odds)
        np.copyto(mask, 0.5 if self.margins == (1, 1) else 0, where=np.isnan(mask))  # 0 / 0
        return mask


def _estimator(
    method: str, sizes: tuple[int, int], options: dict[str, Any]
) -> tuple[Callable[[np.ndarray], Parts], float]:
    """The function that estimates both compressed magnitudes, and its compression."""
    if method == "median":
        _checks.unused('method="median"', **options)
        _checks.memory(max(sizes) * 2**12, "this kernel", "use a smaller kernel_size")
        return lambda Y: (_median(Y.T, sizes[0]).T, _median(Y, sizes[1])), 1.0

    if any(size < 3 or size % 2 == 0 for size in sizes):
        raise ValueError(f'method="{method}" needs an odd kernel_size of at least 3, not {sizes}')
    if method != "lp":
        _checks.unused(f'method="{method}"', norm=options["norm"])
    norm = _given(options["norm"], {"smooth": 2, "l1": 1, "lp": 0.5}[method])
    gamma = _checks.number("gamma", _given(options["gamma"], 0.5), above=0, at_most=2)
    mus = schedule(_given(options["mu"], 0.01), _given(options["n_iter"], 30))
    solve = partial(
        minimize,
        reach=(sizes[0] // 2, sizes[1] // 2),
        norm=_checks.number("norm", norm, above=0, at_most=2),
        w=_checks.number("w", _given(options["w"], 1), above=0),
        mu=mus,
        n_iter=len(mus),
        record=False,
    )

    def estimate(magnitude: np.ndarray) -> Parts:
        solution = solve(magnitude**gamma)
        return solution.harmonic, solution.percussive

    return estimate, gamma


def _median(A: np.ndarray, size: int) -> np.ndarray:
    """The running median down the rows, mirrored at the ends, in the memory order of `A`."""
    rows = np.pad(np.arange(len(A)), (size // 2, (size - 1) // 2), mode="symmetric")
    out = np.empty(A.shape, A.dtype)
    if A.flags.c_contiguous:
        _kernels.running_median(A, rows, size, out)
        return out
    A, flipped = np.ascontiguousarray(A.T), out.reshape(A.shape[::-1])
    for left in range(0, len(A), _kernels.LANES):  # transposed in strips, which stay in cache
        strip = _kernels.transposed(A[left : left + _kernels.LANES])
        medians = np.empty_like(strip)
        _kernels.running_median(strip, rows, size, medians)
        _kernels.transpose(medians, flipped[left : left + _kernels.LANES])
    return flipped.T


def _spectrogram(X: ArrayLike) -> np.ndarray:
    if not np.iscomplexobj(X):
        return _checks.magnitude(X, name="X")
    X = np.asarray(X)
    if X.ndim < 2 or X.size == 0:
        raise ValueError(f"X must have shape (frequency, time), not {X.shape}")
    return _checks.finite(X.astype(np.complex64 if X.itemsize == 8 else complex, copy=False), "X")


def _given(value: Any, default: Any) -> Any:
    return default if value is None else value
