"""HPSS(N′, K′): the iteration that lowers the cost J."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.hpss import _kernels
from tfpaper.hpss._objective import ROUNDING, objective
from tfpaper.hpss._options import has_zero_edges, pair, plane, schedule

_BLOCK = 64  # frames updated together, so that an iteration fetches each array from memory once


@dataclass(frozen=True)
class Solution:
    """The two compressed spectrograms that `minimize` found, and the course of its cost.

    Parameters
    ----------
    harmonic : numpy.ndarray, shape (frequency, time)
        H, the part that is smooth along time. It is compressed like the input, so raise it to the
        power ``1 / gamma`` for a magnitude.
    percussive : numpy.ndarray, shape (frequency, time)
        P, the part that is smooth along frequency, likewise.
    history : dict of str to numpy.ndarray
        Columns with a value for each iteration: ``"iteration"`` counts from 1, ``"mu"`` is the
        weight of the divergence and, if it was recorded, ``"objective"`` is the cost J afterwards.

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


def minimize(
    Y: ArrayLike,
    *,
    reach: int | tuple[int, int] = 1,
    norm: float = 2.0,
    w: float = 1.0,
    mu: float | Sequence[float] | np.ndarray = 0.01,
    n_iter: int = 30,
    edges: str = "inside",
    record: bool = True,
    callback: Callable[[int, tuple[np.ndarray, np.ndarray]], object] | None = None,
) -> Solution:
    """Split a compressed magnitude into a part smooth in time and a part smooth in frequency.

    This is HPSS(N′, K′) of [1]_. From H = P = Y it lowers, over H ≥ 0 and P ≥ 0, the cost::

        J = roughness of H along time + w × roughness of P along frequency
            + mu × divergence of H² + P² from Y²

    which `objective` defines in full. An iteration first sets θ, the share of each bin that
    belongs to H. Then it visits the frames in order, using each new value at once::

        θ ← H² / (H² + P²)                                                     (8)
        b ← the sum of the N′ values of H on either side in time, over 2N′     (13)
        H ← (b + √(b² + a c)) / a,   with a = 2 + μ and c = μ θ Y²             (7), (14)

    P is updated likewise from the lowest frequency upward, with K′, 1 - θ and μ / w. There is no
    step size: while μ is constant, no iteration raises J.

    Parameters
    ----------
    Y : array_like, shape (frequency, time)
        A compressed magnitude: ``abs(X) ** gamma``, for a spectrogram X. The paper takes gamma
        from 0.3 to 0.5. Single precision is kept, and is about twice as fast.
    reach : int or (int, int), default 1
        ``(N′, K′)``: over how many frames H should be smooth, and over how many bins P. One number
        sets both.
    norm : float, default 2
        The power of the differences in the roughness, above 0 and at most 2. For 1 (§4.3) the
        update is a median of the neighbours and of multiples of θY. For other values (§4.4) it is
        (7) with each neighbour weighted by its closeness.
    w : float, default 1
        Weight of the roughness of P against that of H.
    mu : float or sequence of float, default 0.01
        The weight μ of the divergence, or one weight for each iteration (the rising μ of §4.1).
    n_iter : int, default 30
        Number of iterations.
    edges : {"inside", "zero"}, default "inside"
        What a bin near an edge is compared with. With "inside", only the neighbours that exist:
        the 2 in ``a`` becomes their number over N′. With "zero", also zeros beyond the edge, which
        is (7) as printed; it fades H in and out at the ends, and P at the lowest and highest bins.
    record : bool, default True
        Whether to put J in the history. Evaluating it costs several times more than an iteration.
    callback : callable, optional
        Called as ``callback(iteration, (H, P))`` after each iteration, with copies of the parts.

    Returns
    -------
    Solution
        ``.harmonic`` is H and ``.percussive`` is P, both shaped and compressed like `Y`.
        ``.history["objective"]`` is J after each iteration, if `record` is true.

    See Also
    --------
    objective : The cost J.
    decompose : The same from a complex spectrogram, with compression and masks.
    separate : From a waveform to two waveforms.

    References
    ----------
    .. [1] H. Tachibana, H. Kameoka, N. Ono and S. Sagayama, "Harmonic/percussive sound separation
       considering long-range smoothness of spectrograms" (in Japanese), §2.4 and §3.1.

    Examples
    --------
    A note of level 3 crosses a drum hit of level 4. Where they meet, their powers add:

    >>> import numpy as np
    >>> from tfpaper import hpss
    >>> Y = np.zeros((5, 5))
    >>> Y[1, :] = 3
    >>> Y[:, 3] = 4
    >>> Y[1, 3] = 5
    >>> solution = hpss.minimize(Y, mu=1.0, n_iter=100)
    >>> solution.harmonic[1, :].round(2)
    array([3., 3., 3., 3., 3.])
    >>> solution.percussive[:, 3].round(2)
    array([4., 4., 4., 4., 4.])
    """
    Y = plane(Y, "Y")
    reach = pair("reach", reach, _checks.integer)
    norm = _checks.number("norm", norm, above=0, at_most=2)
    w = _checks.number("w", w, above=0)
    mus = schedule(mu, n_iter)
    zero_edges = has_zero_edges(edges)

    bytes_per_bin = 6 * Y.itemsize
    if record:
        bytes_per_bin += 32  # the double-precision temporaries of `objective`, at their most
    _checks.memory(Y.size * bytes_per_bin, "this spectrogram")

    state = _State(Y, reach=reach, norm=norm, w=w, zero_edges=zero_edges)
    costs = []
    for iteration, weight in enumerate(mus, start=1):
        state.iterate(weight)
        if record or callback:
            H, P = state.parts()
        if record:
            costs.append(objective(H, P, Y, reach=reach, norm=norm, w=w, mu=weight, edges=edges))
        if callback:
            callback(iteration, (H, P))

    history = {"iteration": np.arange(1, len(mus) + 1), "mu": mus}
    if record:
        history["objective"] = np.array(costs)
    H, P = state.parts()
    return Solution(harmonic=H, percussive=P, history=history)


class _State:
    """H and P between iterations, laid out so that both updates vectorise.

    A kernel walks down the rows of its array, so the direction of smoothness must come first:
    H is kept as ``(time, frequency)``, and P as ``(frequency, time)``. Frames of P do not
    interact, so it is kept in blocks of frames, each small enough to transpose in the cache.
    """

    def __init__(
        self, Y: np.ndarray, *, reach: tuple[int, int], norm: float, w: float, zero_edges: bool
    ) -> None:
        self.time_reach, self.frequency_reach = reach
        self.norm = norm
        self.w = w

        # J is homogeneous, so we may work at a peak of 1, where no square overflows or vanishes.
        self.level = Y.max() or Y.dtype.type(1)
        self.H = np.divide(Y.T, self.level, order="C")
        self.fit = self.H**norm
        self.P_blocks = {
            first: _kernels.transposed(self.H[first : first + _BLOCK])
            for first in range(0, len(self.H), _BLOCK)
        }
        self.scratch = np.empty((3, _BLOCK * len(Y)), Y.dtype)

        if norm == 2:
            self.update = partial(_kernels.update_l2, zero_edges=zero_edges)
        elif norm == 1:
            self.update = partial(_kernels.update_l1, zero_edges=zero_edges)
        else:
            eps = ROUNDING * self.H.mean(dtype=np.float64)
            self.update = partial(_kernels.update_lp, zero_edges=zero_edges, norm=norm, eps=eps)

    def iterate(self, mu: float) -> None:
        """Update θ, H and P once each.

        Going block by block gives what whole arrays would: θ of a bin depends on that bin alone,
        and is taken before either part has moved there.
        """
        for first, P in self.P_blocks.items():
            H = self.H[first : first + _BLOCK]
            fit = self.fit[first : first + _BLOCK]
            H_target = self.scratch[0, : P.size].reshape(H.shape)
            P_target = self.scratch[1, : P.size].reshape(P.shape)
            by_frame = self.scratch[2, : P.size].reshape(H.shape)

            # (8). `by_frame` takes P in the layout of H, and comes back holding (1 - θ) Y².
            _kernels.transpose(P, by_frame)
            _kernels.share(H.ravel(), by_frame.ravel(), fit.ravel(), self.norm, H_target.ravel())
            _kernels.transpose(by_frame, P_target)

            # (13) and (7). The update of H sees every frame, since neighbours cross the blocks.
            self.update(self.H, first, H_target, self.time_reach, mu)
            self.update(P, 0, P_target, self.frequency_reach, mu / self.w)

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of H and P at the level of Y, as ``(frequency, time)``."""
        P = np.empty_like(self.H)
        for first, block in self.P_blocks.items():
            _kernels.transpose(block, P[first : first + _BLOCK])
        P *= self.level
        return self.H.T * self.level, P.T
