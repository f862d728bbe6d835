"""Run a solver until it is close enough to the optimum, and keep a record of its progress."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tfpaper import _checks
from tfpaper.convex._recursion import Bounds

Callback = Callable[[int, np.ndarray], object]


@dataclass(frozen=True)
class Analysis:
    """A spectrogram that inverts to the signal, as `analyze` and `basis_pursuit` return it.

    Parameters
    ----------
    x : numpy.ndarray
        The complex coefficients, of shape ``(frequency, time)``. The transform's ``inverse`` turns
        them back into the signal.
    sigma : numpy.ndarray
        The auxiliary variable σ ≥ 0, which follows ``abs(x)`` and has its shape. The penalty acts
        on σ.
    objective : float
        The cost of x and σ, summed over positive and negative frequencies.
    gap : float
        The relative duality gap, from 0 to 1: no spectrogram of this signal costs less than
        ``objective * (1 - gap)``.
    history : dict of numpy.ndarray
        One value for each record, under "iteration", "objective", "gap" and "residual". The
        residual is the relative error of the signal that the solver's own iterate gives back,
        before the final projection makes it exact. It is zero for `basis_pursuit`.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import convex
    >>> from tfpaper.transforms import STFT
    >>> tone = np.cos(0.3 * np.arange(1024))
    >>> result = convex.analyze(tone, stft=STFT(128, 32), n_iter=100)
    >>> result.x.shape
    (65, 33)
    >>> result.history["iteration"].tolist()
    [50, 100]
    """

    x: np.ndarray
    sigma: np.ndarray
    objective: float
    gap: float
    history: dict[str, np.ndarray]


class Solver(Protocol):
    """An iteration whose outcome can be inspected without disturbing it."""

    def bounds(self) -> Bounds:
        """The answer, if the coming iteration were the last."""

    def advance(self) -> None:
        """Take that iteration."""


def run(
    solver: Solver,
    *,
    level: float,
    n_iter: int,
    tol: float | None,
    record_every: int,
    callback: Callback | None,
) -> Analysis:
    """Iterate, and return the result in the user's terms.

    Solvers work on ``(time, frequency)`` arrays of a signal that was divided by `level`.
    """
    _checks.integer("n_iter", n_iter)
    _checks.integer("record_every", record_every)
    if tol is not None:
        tol = _checks.number("tol", tol, above=0, below=1)

    history: dict[str, list[float]] = {"iteration": [], "objective": [], "gap": [], "residual": []}
    best_lower = 0.0  # no cost is negative, and a lower bound once found stays true
    for iteration in range(1, n_iter + 1):
        is_last = iteration == n_iter
        if is_last or iteration % record_every == 0:
            bounds = solver.bounds()
            if not np.isfinite(bounds.upper):
                raise ValueError(f"the objective is not finite at iteration {iteration}: check ψ")
            best_lower = max(best_lower, bounds.lower)
            gap = _relative_gap(bounds.upper, best_lower)

            history["iteration"].append(iteration)
            history["objective"].append(level * bounds.upper)
            history["gap"].append(gap)
            history["residual"].append(bounds.residual)
            if callback is not None:
                callback(iteration, level * bounds.x.T)
            if is_last or (tol is not None and gap <= tol):
                break
        solver.advance()

    return Analysis(
        x=level * bounds.x.T,
        sigma=level * bounds.sigma.T,
        objective=level * bounds.upper,
        gap=gap,
        history={name: np.array(values) for name, values in history.items()},
    )


def _relative_gap(upper: float, lower: float) -> float:
    if upper == 0:  # silence, which costs nothing
        return 0.0
    return max(1 - lower / upper, 0.0)  # at the optimum, rounding can make the bounds cross
