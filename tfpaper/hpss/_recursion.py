"""HPSS(N′, K′): the objective, and the sweeps that lower it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.hpss import _kernels
from tfpaper.hpss._options import pair, schedule

_BLOCK = 64  # frames updated together, so that a sweep fetches each array from memory once
_ROUNDING = 0.1  # ε of the ℓp penalty, as a share of the mean of Y


@dataclass(frozen=True)
class Solution:
    """What `minimize` found.

    Attributes
    ----------
    harmonic, percussive
        H and P, shaped and compressed like Y.
    history
        Columns ``iteration``, ``mu`` and, if recorded, ``objective``: J after that sweep.
    """

    harmonic: np.ndarray
    percussive: np.ndarray
    history: dict[str, np.ndarray]


def objective(
    H: ArrayLike,
    P: ArrayLike,
    Y: ArrayLike,
    *,
    reach: int | tuple[int, int] = 1,
    norm: float = 2.0,
    w: float = 1.0,
    mu: float = 0.01,
) -> float:
    """The cost ``S_time(H) + w S_freq(P) + mu KL(Y^norm ‖ H^norm + P^norm)``.

    S_time (9) sums ``|H[k, n] - H[k, n - lag]|^norm / N′`` over lags 1 to N′, S_freq (10) does the
    same along frequency up to K′, and KL is the generalised divergence (3). Norm 2 is J of §2.3 and
    §3.1, and norm 1 is J of §4.3. Any other norm rounds the cusp of ``|d|^norm`` to
    ``(d² + ε²)^(norm/2) - ε^norm``, with ε a tenth of the mean of Y.

    The options are those of `minimize`; the three arrays are ``(frequency, time)``.
    """
    Y = _plane(Y, "Y").astype(np.float64)
    H, P = _plane(H, "H").astype(np.float64), _plane(P, "P").astype(np.float64)
    if not H.shape == P.shape == Y.shape:
        raise ValueError(f"H, P and Y must have one shape, not {H.shape}, {P.shape} and {Y.shape}")
    frames, bins = pair("reach", reach, _checks.integer)
    norm = _checks.number("norm", norm, above=0, at_most=2)
    w, mu = _checks.number("w", w, above=0), _checks.number("mu", mu, at_least=0)

    eps = _ROUNDING * Y.mean()
    rough = _roughness(H.T, frames, norm, eps) + w * _roughness(P, bins, norm, eps)
    fit, model = Y**norm, H**norm + P**norm
    with np.errstate(divide="ignore"):
        ratio = np.divide(fit, model, out=np.ones_like(fit), where=fit > 0)
    divergence = np.sum(fit * np.log(ratio) - fit + model)  # (3)
    return float(rough + (mu * divergence if mu else 0))


def _roughness(A: np.ndarray, reach: int, norm: float, eps: float) -> float:
    """(9) and (10), down the rows."""
    total = 0.0
    for lag in range(1, min(reach + 1, len(A))):
        d = (A[lag:] - A[:-lag]).ravel("K")
        if norm == 2:
            total += d @ d
        elif norm == 1:
            total += np.abs(d).sum()
        else:
            total += np.sum((d**2 + eps**2) ** (norm / 2) - eps**norm)
    return total / reach


def minimize(
    Y: ArrayLike,
    *,
    reach: int | tuple[int, int] = 1,
    norm: float = 2.0,
    w: float = 1.0,
    mu: float | Sequence[float] | np.ndarray = 0.01,
    n_iter: int = 30,
    record: bool = True,
    callback: Callable[[int, tuple[np.ndarray, np.ndarray]], object] | None = None,
) -> Solution:
    """Lower `objective` over H, P ≥ 0 by the auxiliary-function method, from H = P = Y.

    For norm 2, a sweep sets θ and then visits the bins in order of time and frequency::

        θ ← H² / (H² + P²)                                                     (8)
        b ← the sum of the N′ values of H on either side in time, over 2N′     (13)
        H ← (b + √(b² + a c)) / a,   with a = 2 + μ and c = μ θ Y²             (7), (14)

    and the same for P along frequency, with 1 - θ and μ / w. Near an edge the 2 in ``a`` becomes
    the number of neighbours over N′. For norm 1 the update is a median of the neighbours and of
    multiples of θY; for other norms it is (7) with reweighted neighbours. There is no step size:
    while μ is constant, no sweep raises J.

    Parameters
    ----------
    Y
        A compressed magnitude ``|X| ** gamma``, as ``(frequency, time)``.
    reach
        ``(N′, K′)``: how many frames and bins away smoothness is asked for. One number sets both.
    norm
        The power of the differences, above 0 and at most 2.
    w
        Weight of the smoothness of P against that of H.
    mu
        Weight of the divergence, or one weight for each sweep (the rising μ of §4.1).
    n_iter
        Number of sweeps.
    record
        Whether to put J in the history. Evaluating it costs many times more than a sweep.
    callback
        Called as ``callback(iteration, (H, P))`` after each sweep.
    """
    Y = _plane(Y, "Y")
    reach = pair("reach", reach, _checks.integer)
    norm = _checks.number("norm", norm, above=0, at_most=2)
    w = _checks.number("w", w, above=0)
    mus = schedule(mu, n_iter)
    _checks.memory(Y.size * (6 * Y.itemsize + 56 * record), "this spectrogram")

    state, costs = _Sweeper(Y, reach, norm, w), []
    for iteration, weight in enumerate(mus, 1):
        state.sweep(weight)
        if record or callback:
            H, P = state.estimate()
        if record:
            costs.append(objective(H, P, Y, reach=reach, norm=norm, w=w, mu=weight))
        if callback:
            callback(iteration, (H, P))
    history = {"iteration": np.arange(1, len(mus) + 1), "mu": mus}
    return Solution(*state.estimate(), history | ({"objective": np.array(costs)} if record else {}))


class _Sweeper:
    """H and P, scaled to a peak near 1 and laid out so that both updates vectorise."""

    def __init__(self, Y: np.ndarray, reach: tuple[int, int], norm: float, w: float) -> None:
        self.reach, self.norm, self.w = reach, norm, w
        self.level = Y.max() or Y.dtype.type(1)
        self.H = np.divide(Y.T, self.level, order="C")
        self.fit = self.H**norm
        starts = range(0, len(self.H), _BLOCK)
        self.P = {n: _kernels.transposed(self.H[n : n + _BLOCK]) for n in starts}
        self.scratch = np.empty((3, _BLOCK * len(Y)), Y.dtype)
        if norm in (1, 2):
            self.update = _kernels.update_l2 if norm == 2 else _kernels.update_l1
        else:
            eps = _ROUNDING * self.H.mean(dtype=np.float64)
            self.update = partial(_kernels.update_lp, norm=norm, eps=eps)

    def sweep(self, mu: float) -> None:
        """Update θ, H and P once each."""
        for first, P in self.P.items():
            frames = slice(first, first + _BLOCK)
            H, fit = self.H[frames], self.fit[frames]
            for_H, rest, for_P = self.scratch[:, : P.size]
            _kernels.transpose(P, rest.reshape(H.shape))
            _kernels.share(H.ravel(), rest, fit.ravel(), self.norm, for_H)  # (8)
            _kernels.transpose(rest.reshape(H.shape), for_P.reshape(P.shape))
            self.update(self.H, first, for_H.reshape(H.shape), self.reach[0], mu)  # (7), (13)
            self.update(P, 0, for_P.reshape(P.shape), self.reach[1], mu / self.w)

    def estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of H and P at the level of Y, as ``(frequency, time)``."""
        P = np.empty_like(self.H)
        for first, block in self.P.items():
            _kernels.transpose(block, P[first : first + _BLOCK])
        P *= self.level
        return self.H.T * self.level, P.T


def _plane(A: ArrayLike, name: str) -> np.ndarray:
    A = _checks.magnitude(A, name=name)
    if A.ndim != 2:
        raise ValueError(f"{name} must have shape (frequency, time), not {A.shape}")
    return A
