"""HPSS(N′, K′): the iteration that lowers the objective J.

From H = P = Y, each iteration sets θ, the share of each bin that belongs to H. Then it updates H
frame by frame, using each new value at once:

    θ ← H² / (H² + P²)                                                     (8)
    b ← the sum of the N′ values of H on either side in time, over 2N′     (13)
    H ← (b + √(b² + a c)) / a,   with a = 2 + μ and c = μ θ Y²             (7), (14)

P is updated likewise along frequency, with K′, 1 - θ and μ / w. `_layout` holds the arrays, and
`_kernels` has the loops over their bins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tfpaper.hpss import _kernels
from tfpaper.hpss._layout import State
from tfpaper.hpss._objective import ROUNDING, objective


@dataclass(frozen=True)
class Solution:
    """The two compressed spectrograms that `minimize` found, and the history of its objective.

    Parameters
    ----------
    harmonic : numpy.ndarray, shape (frequency, time)
        H, the part that is smooth along time. It is compressed like the input, so raise it to the
        power ``1 / gamma`` for a magnitude.
    percussive : numpy.ndarray, shape (frequency, time)
        P, the part that is smooth along frequency, likewise.
    history : dict of str to numpy.ndarray
        Columns with a value for each iteration: ``"iteration"`` counts from 1, ``"mu"`` is the
        weight of the divergence and, if it was recorded, ``"objective"`` is J afterwards.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import hpss
    >>> solution = hpss.minimize(np.eye(4), n_iter=3)
    >>> solution.harmonic.shape
    (4, 4)
    >>> list(solution.history)
    ['iteration', 'mu', 'objective']
    """

    harmonic: np.ndarray
    percussive: np.ndarray
    history: dict[str, np.ndarray]


def solve(
    Y: np.ndarray,
    mus: np.ndarray,
    *,
    reach: tuple[int, int],
    norm: float,
    w: float,
    edges: str,
    record: bool,
    callback: Callable[[int, tuple[np.ndarray, np.ndarray]], object] | None,
) -> Solution:
    """Run one iteration for each μ in `mus`. The arguments are those of `minimize`, checked."""
    time_reach, frequency_reach = reach
    state = State(Y, norm)
    update = _update_rule(state.H, norm, zero_edges=edges == "zero")

    costs = []
    for iteration, mu in enumerate(mus, start=1):
        # Going block by block gives what whole arrays would: θ of a bin depends on that bin alone,
        # and is taken before either part has moved there.
        for first, P_block in state.P_blocks.items():
            H_target, P_target = state.shares(first)  # θ Y² and (1 - θ) Y², by (8)
            # (13) and (7). The update of H sees every frame, since neighbours cross the blocks.
            update(state.H, first, H_target, time_reach, mu)
            update(P_block, 0, P_target, frequency_reach, mu / w)

        if record or callback:
            H, P = state.parts()
        if record:
            costs.append(objective(H, P, Y, reach=reach, norm=norm, w=w, mu=mu, edges=edges))
        if callback:
            callback(iteration, (H, P))

    history = {"iteration": np.arange(1, len(mus) + 1), "mu": mus}
    if record:
        history["objective"] = np.array(costs)
    H, P = state.parts()
    return Solution(harmonic=H, percussive=P, history=history)


def _update_rule(Y: np.ndarray, norm: float, *, zero_edges: bool) -> Callable[..., None]:
    """(13) and (7) for squared differences, or what takes their place in §4.3 and §4.4."""
    if norm == 2:
        return partial(_kernels.update_l2, zero_edges=zero_edges)
    if norm == 1:
        return partial(_kernels.update_l1, zero_edges=zero_edges)
    eps = ROUNDING * Y.mean(dtype=np.float64)
    return partial(_kernels.update_lp, zero_edges=zero_edges, norm=norm, eps=eps)
