"""The paper's iteration as a public function, with the checks on its arguments."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.hpss._options import EDGES, pair, plane, schedule
from tfpaper.hpss._recursion import Solution, solve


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

    This is HPSS(N′, K′) of [1]_. From H = P = Y it lowers, over H ≥ 0 and P ≥ 0, the objective::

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
        the 2 in ``a`` becomes their number over N′. "zero" is zero padding, which is (7) as
        printed. It fades H in and out at the ends, and P at the lowest and highest bins.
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
    objective : The objective J.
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
    _checks.choice("edges", edges, EDGES)

    bytes_per_bin = 6 * Y.itemsize
    if record:
        bytes_per_bin += 32  # the double-precision temporaries of `objective`, at their most
    _checks.memory(Y.size * bytes_per_bin, "this spectrogram")

    return solve(Y, mus, reach=reach, norm=norm, w=w, edges=edges, record=record, callback=callback)
