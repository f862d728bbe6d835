"""The objective J that HPSS(N′, K′) lowers: two measures of roughness and a divergence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.hpss import _kernels
from tfpaper.hpss._options import has_zero_edges, pair, plane

ROUNDING = 0.1  # ε of the ℓp penalty, as a share of the mean of Y
_CHUNK = 32768  # bins of the divergence taken at a time, so that its temporaries stay in cache


def objective(
    H: ArrayLike,
    P: ArrayLike,
    Y: ArrayLike,
    *,
    reach: int | tuple[int, int] = 1,
    norm: float = 2.0,
    w: float = 1.0,
    mu: float = 0.01,
    edges: str = "inside",
) -> float:
    """Evaluate the objective J of splitting a spectrogram into a harmonic and a percussive part.

    This is the function that `minimize` lowers [1]_::

        J = S_time(H) + w S_freq(P) + mu KL(Y^norm ‖ H^norm + P^norm)

    S_time, equation (9), measures how rough H is along time. It is the sum of
    ``|H[k, n] - H[k, n - lag]|^norm / N′`` over every bin and every lag from 1 to N′. S_freq, (10),
    does the same for P along frequency, with lags up to K′. KL is the generalised Kullback-Leibler
    divergence (3): ``KL(A ‖ B)`` is the sum of ``A log(A / B) - A + B``, which is zero if A = B.

    Parameters
    ----------
    H : array_like, shape (frequency, time)
        The harmonic part, non-negative and compressed like `Y`.
    P : array_like, shape (frequency, time)
        The percussive part, likewise.
    Y : array_like, shape (frequency, time)
        The compressed magnitude of the mix: ``abs(X) ** gamma``, for a spectrogram X.
    reach : int or (int, int), default 1
        ``(N′, K′)``: the longest lag in frames and in bins. One number sets both.
    norm : float, default 2
        The power of the differences, above 0 and at most 2. The paper's method has 2, and its §4.3
        has 1. Any other value rounds the cusp of ``|d|^norm`` to ``(d² + ε²)^(norm/2) - ε^norm``,
        where ε is a tenth of the mean of `Y`.
    w : float, default 1
        Weight of the roughness of `P` against that of `H`.
    mu : float, default 0.01
        Weight of the divergence. Zero leaves the roughness alone.
    edges : {"inside", "zero"}, default "inside"
        With "inside", only pairs of bins inside the spectrogram count. With "zero", it is
        zero-padded, and a bin near any edge is also compared with the zeros. That is the
        objective which the paper's update lowers as printed.

    Returns
    -------
    float
        J, summed in double precision. It is infinite if `H` and `P` are both zero in a bin where
        `Y` is not, unless `mu` is zero.

    See Also
    --------
    minimize : Lower this objective.

    References
    ----------
    .. [1] H. Tachibana, H. Kameoka, N. Ono and S. Sagayama, "Harmonic/percussive sound separation
       considering long-range smoothness of spectrograms" (in Japanese), §2.3 and §3.1.

    Examples
    --------
    A steady note costs nothing as the harmonic part. As the percussive part, it pays for a step up
    and a step down in each of its four frames:

    >>> import numpy as np
    >>> from tfpaper import hpss
    >>> note = np.zeros((3, 4))
    >>> note[1] = 1
    >>> silence = np.zeros((3, 4))
    >>> hpss.objective(note, silence, note)
    0.0
    >>> hpss.objective(silence, note, note)
    8.0

    With zero padding, the beginning and the end of the note are penalised too:

    >>> hpss.objective(note, silence, note, edges="zero")
    2.0
    """
    Y = plane(Y, "Y")
    H = plane(H, "H")
    P = plane(P, "P")
    if not H.shape == P.shape == Y.shape:
        raise ValueError(f"H, P and Y must have one shape, not {H.shape}, {P.shape} and {Y.shape}")
    time_reach, frequency_reach = pair("reach", reach, _checks.integer)
    norm = _checks.number("norm", norm, above=0, at_most=2)
    w = _checks.number("w", w, above=0)
    mu = _checks.number("mu", mu, at_least=0)
    zero_edges = has_zero_edges(edges)

    eps = 0.0 if norm in (1, 2) else ROUNDING * Y.mean(dtype=np.float64)
    roughness = _Roughness(norm=norm, eps=eps, zero_edges=zero_edges)
    cost = roughness.down_the_rows(H.T, time_reach)  # (9)
    cost += w * roughness.down_the_rows(P, frequency_reach)  # (10)
    if mu > 0:
        cost += mu * _divergence(H, P, Y, norm)  # (3)
    return float(cost)


@dataclass(frozen=True)
class _Roughness:
    """What a difference between two bins costs, and whether there are bins beyond the edges."""

    norm: float
    eps: float
    zero_edges: bool

    def down_the_rows(self, A: np.ndarray, reach: int) -> float:
        """(9) or (10): compare each row of `A` with those up to `reach` before it."""
        total = self._inside(A, longest_lag=min(reach, len(A) - 1))
        if self.zero_edges:
            total += self._beyond_first_row(A, reach)
            total += self._beyond_first_row(A[::-1], reach)
        return total / reach

    def _inside(self, A: np.ndarray, longest_lag: int) -> float:
        """The cost of the pairs whose two bins are both in `A`."""
        if self.norm == 2:
            # The paper's experiments ask for this after every iteration, so it is compiled.
            # The kernel reads memory in order, whichever way `A` is stored.
            if A.flags.f_contiguous:
                return _kernels.squared_differences(A.T, longest_lag, False)
            return _kernels.squared_differences(np.ascontiguousarray(A), longest_lag, True)
        A = A.astype(np.float64, copy=False)
        return sum(self._penalty(A[lag:] - A[:-lag]).sum() for lag in range(1, longest_lag + 1))

    def _beyond_first_row(self, A: np.ndarray, reach: int) -> float:
        """The cost of the pairs that join a bin of `A` to a zero before its first row."""
        near_edge = A[:reach].astype(np.float64)
        zeros_in_reach = reach - np.arange(len(near_edge))
        return float(zeros_in_reach @ self._penalty(near_edge).sum(axis=1))

    def _penalty(self, differences: np.ndarray) -> np.ndarray:
        if self.norm == 2:
            return differences**2
        if self.norm == 1:
            return np.abs(differences)
        return (differences**2 + self.eps**2) ** (self.norm / 2) - self.eps**self.norm


def _divergence(H: np.ndarray, P: np.ndarray, Y: np.ndarray, norm: float) -> float:
    """(3), between ``Y^norm`` and ``H^norm + P^norm``."""
    # NumPy documents and accepts "contig", but not every version of its type stubs has it.
    operand_flags: Any = [["readonly", "contig"]] * 3
    # nditer hands out matching chunks of the three arrays, converted to double precision.
    chunks = np.nditer(
        [H, P, Y],
        flags=["external_loop", "buffered"],
        op_flags=operand_flags,
        op_dtypes=["float64"] * 3,
        buffersize=_CHUNK,
    )
    scratch = np.empty((2, _CHUNK))
    total = 0.0
    for harmonic, percussive, mix in chunks:
        if norm != 2:  # the kernel squares what it is given
            harmonic = harmonic ** (norm / 2)
            percussive = percussive ** (norm / 2)
            mix = mix ** (norm / 2)
        fit = scratch[0, : len(mix)]
        ratio = scratch[1, : len(mix)]
        total += _kernels.divergence_terms(harmonic, percussive, mix, fit, ratio)
        total += fit @ np.log(ratio, out=ratio)  # NumPy's logarithm vectorises, and numba's not
    return total
