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
from tfpaper.hpss._median import median_filters
from tfpaper.hpss._minimize import minimize
from tfpaper.hpss._options import pair, schedule

METHODS = ("smooth", "median", "l1", "lp")
_NORMS = {"smooth": 2, "l1": 1, "lp": 0.5}
_PAPER_SETTINGS = {"gamma": 0.5, "w": 1, "mu": 0.01, "n_iter": 30}

Parts = tuple[np.ndarray, np.ndarray]  # harmonic, percussive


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
    """Split a spectrogram into its harmonic part and its percussive part.

    First a magnitude h that is smooth along time, and a magnitude p that is smooth along frequency,
    are estimated from ``abs(X)``. Then they are turned into two spectrograms. With the defaults,
    the result is that of ``librosa.decompose.hpss``. An option that has no effect is refused.

    Parameters
    ----------
    X : array_like, shape (..., frequency, time)
        A complex spectrogram, or a magnitude. Channels are separated independently.
    method : {"median", "smooth", "l1", "lp"}, default "median"
        How h and p are estimated. "median" takes running medians along time and along frequency
        [2]_. The others run `minimize` on ``abs(X) ** gamma``, penalising differences between
        neighbours by their square ("smooth", the method of [1]_), their absolute value ("l1",
        its §4.3) or their power `norm` ("lp", its §4.4).
    kernel_size : int or (int, int), default 31
        The frames and the bins in a neighbourhood, centre included, or one number for both. The
        median takes any size. The other methods take an odd size of at least 3, and look
        ``kernel_size // 2`` to each side.
    resynthesis : {"mask", "direct"}, default "mask"
        With "mask", the harmonic part is `X` times ``h^power / (h^power + (margin p)^power)``, and
        the percussive part is its counterpart. With "direct", h and p are given the phase of `X`,
        as in §2.3 of [1]_; then the parts need not add up to `X`.
    power : float, default 2
        The exponent of the mask. 2 gives the Wiener mask, and infinity a binary one.
    margin : float or (float, float), default 1
        At least 1, or one such number for each part. At 1 the masked parts add up to `X`. Above 1,
        a doubtful bin goes to neither.
    mask : bool, default False
        Whether to return the two masks instead of the parts.
    gamma : float, default 0.5
        The power that compresses the magnitude, above 0 and at most 2. Not for "median".
    w : float, default 1
        Weight of the smoothness of p against that of h. Not for "median".
    mu : float or sequence of float, default 0.01
        Weight of fidelity to the mix against smoothness, or one weight for each iteration. Not
        for "median".
    n_iter : int, default 30
        Number of iterations. Not for "median".
    norm : float, default 0.5
        The power of the differences, above 0 and at most 2. Only for "lp".

    Returns
    -------
    harmonic : numpy.ndarray
        The harmonic part, of the shape of `X`, and complex if `X` is. With `mask`, its mask.
    percussive : numpy.ndarray
        The percussive part or its mask, likewise.

    See Also
    --------
    separate : From a waveform to two waveforms, with defaults tuned on music.
    minimize : The iteration behind "smooth", "l1" and "lp".

    References
    ----------
    .. [1] H. Tachibana, H. Kameoka, N. Ono and S. Sagayama, "Harmonic/percussive sound separation
       considering long-range smoothness of spectrograms" (in Japanese).
    .. [2] D. FitzGerald, "Harmonic/percussive separation using median filtering", DAFx, 2010.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import datasets, hpss
    >>> from tfpaper.transforms import STFT
    >>> X = STFT(1024, 256).forward(datasets.music("bundled", duration=1.0).y)
    >>> harmonic, percussive = hpss.decompose(X, kernel_size=17)
    >>> harmonic.shape
    (513, 63)
    >>> np.allclose(harmonic + percussive, X, atol=1e-4)
    True
    """
    X = _spectrogram(X)
    splitter = Splitter.checked(
        method=method,
        kernel_size=kernel_size,
        resynthesis=resynthesis,
        power=power,
        margin=margin,
        mask=mask,
        solver_options={"gamma": gamma, "w": w, "mu": mu, "n_iter": n_iter, "norm": norm},
    )
    _checks.memory(12 * X.size * X.real.itemsize, "this spectrogram")
    if X.ndim == 2:
        return splitter.split(X)

    channels = [X[index] for index in np.ndindex(X.shape[:-2])]
    harmonics, percussives = zip(*thread_map(splitter.split, channels), strict=True)
    return np.stack(harmonics).reshape(X.shape), np.stack(percussives).reshape(X.shape)


@dataclass(frozen=True)
class Splitter:
    """The options of `decompose`, checked, and their use on one channel."""

    estimate: Callable[[np.ndarray], Parts]  # from |X| to H = h ** gamma and P = p ** gamma
    gamma: float
    direct: bool
    power: float
    harmonic_margin: float
    percussive_margin: float
    returns_masks: bool

    @classmethod
    def checked(
        cls,
        *,
        method: str,
        kernel_size: Any,
        resynthesis: str,
        power: float | None,
        solver_options: dict[str, Any],
        margin: Any = None,
        mask: bool = False,
    ) -> "Splitter":
        """Check the options of `decompose`, where None stands for one that was not given."""
        sizes = pair("kernel_size", kernel_size, _checks.integer)
        if _checks.choice("method", method, METHODS) == "median":
            _checks.unused('method="median"', **solver_options)
            gamma = 1.0  # a median is the same with or without compression
            estimate = _median_estimator(sizes)
        else:
            settings = _solver_settings(method, solver_options)
            gamma = _checks.number("gamma", settings.pop("gamma"), above=0, at_most=2)
            estimate = _iterative_estimator(method, sizes, gamma=gamma, **settings)

        direct = _checks.choice("resynthesis", resynthesis, ("mask", "direct")) == "direct"
        if direct:
            _checks.unused('resynthesis="direct"', power=power, margin=margin, mask=mask or None)
        if power is None:
            power = 2.0
        elif power != math.inf:
            power = _checks.number("power", power, above=0)
        if margin is None:
            margin = 1
        harmonic_margin, percussive_margin = pair(
            "margin", margin, partial(_checks.number, at_least=1)
        )
        return cls(
            estimate=estimate,
            gamma=gamma,
            direct=direct,
            power=power,
            harmonic_margin=harmonic_margin,
            percussive_margin=percussive_margin,
            returns_masks=mask,
        )

    def split(self, X: np.ndarray) -> Parts:
        """What `decompose` returns for one channel."""
        H, P = self.estimate(np.abs(X))
        if self.direct:
            phase = np.exp(1j * np.angle(X)) if np.iscomplexobj(X) else 1
            return H ** (1 / self.gamma) * phase, P ** (1 / self.gamma) * phase
        harmonic_mask = self._mask(H, P, self.harmonic_margin)
        percussive_mask = self._mask(P, H, self.percussive_margin)
        if self.returns_masks:
            return harmonic_mask, percussive_mask
        return X * harmonic_mask, X * percussive_mask

    def harmonic_mask(self, X: np.ndarray) -> np.ndarray:
        """The first mask alone, for a caller who gets the other part by subtraction."""
        H, P = self.estimate(np.abs(X))
        return self._mask(H, P, self.harmonic_margin)

    def _mask(self, own: np.ndarray, other: np.ndarray, margin: float) -> np.ndarray:
        """One part's mask, from the compressed magnitudes. With ``power = 2 * gamma`` it is θ."""
        if margin != 1:
            other = margin**self.gamma * other
        if self.power == math.inf:
            return own > other

        # 1 / (1 + (other / own)^exponent), in place. Only the ratio is raised to a power, so the
        # level of the input cannot matter, and an overflow gives the right limit of 0.
        with np.errstate(all="ignore"):
            odds = other / own
            odds **= self.power / self.gamma
            odds += 1
            mask = np.reciprocal(odds, out=odds)

        # Where both are zero, librosa shares the bin equally if the masks must add up to 1.
        masks_add_up = self.harmonic_margin == self.percussive_margin == 1
        np.copyto(mask, 0.5 if masks_add_up else 0, where=np.isnan(mask))
        return mask


def _median_estimator(sizes: tuple[int, int]) -> Callable[[np.ndarray], Parts]:
    bytes_per_tap = 2**12  # a generous bound on the kernel's sorted windows
    _checks.memory(max(sizes) * bytes_per_tap, "this kernel", "use a smaller kernel_size")
    n_frames, n_bins = sizes
    return partial(median_filters, n_frames=n_frames, n_bins=n_bins)


def _solver_settings(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options of an iterative method, with the paper's value for each that was not given."""
    given = {name: value for name, value in options.items() if value is not None}
    if method != "lp":
        _checks.unused(f'method="{method}"', norm=given.get("norm"))
    return _PAPER_SETTINGS | {"norm": _NORMS[method]} | given


def _iterative_estimator(
    method: str,
    sizes: tuple[int, int],
    *,
    gamma: float,
    norm: float,
    w: float,
    mu: Any,
    n_iter: int,
) -> Callable[[np.ndarray], Parts]:
    # `minimize` checks these too, but a mistake should show before any work has begun.
    if any(size < 3 or size % 2 == 0 for size in sizes):
        raise ValueError(f'method="{method}" needs an odd kernel_size of at least 3, not {sizes}')
    mus = schedule(mu, n_iter)
    norm = _checks.number("norm", norm, above=0, at_most=2)
    w = _checks.number("w", w, above=0)
    n_frames, n_bins = sizes
    reach = (n_frames // 2, n_bins // 2)

    def estimate(magnitude: np.ndarray) -> Parts:
        solution = minimize(
            magnitude**gamma, reach=reach, norm=norm, w=w, mu=mus, n_iter=n_iter, record=False
        )
        return solution.harmonic, solution.percussive

    return estimate


def _spectrogram(X: ArrayLike) -> np.ndarray:
    """A finite magnitude or complex spectrogram, in single precision only if it came so."""
    if not np.iscomplexobj(X):
        return _checks.magnitude(X, name="X")
    X = np.asarray(X)
    if X.ndim < 2 or X.size == 0:
        raise ValueError(f"X must have shape (frequency, time), not {X.shape}")
    is_single = X.itemsize == np.dtype(np.complex64).itemsize
    return _checks.finite(X.astype(np.complex64 if is_single else np.complex128, copy=False), "X")
