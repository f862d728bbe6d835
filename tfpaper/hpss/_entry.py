"""From a waveform to its harmonic and percussive parts, with settings in seconds and Hz."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from tfpaper import _checks
from tfpaper._blocks import BlockLayout, Progress, Tally, blocks
from tfpaper._threads import thread_map
from tfpaper.hpss._decompose import METHODS, Splitter
from tfpaper.transforms import STFT

# docs/methods/hpss.md says how these were chosen, and on which clips.
_DEFAULTS: dict[str, dict[str, float]] = {
    "smooth": {
        "window": 0.064,
        "time_reach": 0.08,
        "frequency_reach": 64,
        "power": 3,
        "gamma": 0.3,
        "w": 0.5,
        "mu": 0.03,
        "n_iter": 3,
    },
    "median": {
        "window": 0.128,
        "time_reach": 0.16,
        "frequency_reach": 64,
        "power": 1.5,
    },
    "l1": {
        "window": 0.192,
        "time_reach": 0.08,
        "frequency_reach": 32,
        "power": 4,
        "gamma": 0.7,
        "w": 0.5,
        "mu": 1.0,
        "n_iter": 3,
    },
    "lp": {
        "window": 0.096,
        "time_reach": 0.16,
        "frequency_reach": 64,
        "power": 3,
        "gamma": 0.2,
        "w": 0.25,
        "mu": 1.0,
        "n_iter": 2,
    },
}
_BLEND: list[dict[str, Any]] = [
    {"method": "smooth", "window": 0.032, "time_reach": 0.24, "frequency_reach": 128, "w": 1},
    {"method": "smooth", "window": 0.256, "time_reach": 0.24, "frequency_reach": 128, "w": 1},
    {"method": "median", "window": 0.128, "time_reach": 0.32, "frequency_reach": 32, "power": 2},
]
_SHORTEST_BLEND = 0.5  # seconds; anything shorter holds too few of the blend's longest window
_BLOCK = 60  # seconds separated at a time
_HOPS_PER_WINDOW = 4


@dataclass(frozen=True)
class Separation:
    """The two parts of a waveform, as `separate` returns them.

    Read them by name, or unpack them in this order, as with ``librosa.effects.hpss``.

    Parameters
    ----------
    harmonic : numpy.ndarray
        The pitched sound, of the shape of the input.
    percussive : numpy.ndarray
        The drums and other attacks, of the same shape.

    Examples
    --------
    >>> from tfpaper import datasets, hpss
    >>> parts = hpss.separate(datasets.music("bundled", duration=1.0).y, sr=16000)
    >>> harmonic, percussive = parts
    >>> percussive is parts.percussive
    True
    """

    harmonic: np.ndarray
    percussive: np.ndarray

    def __iter__(self) -> Iterator[np.ndarray]:
        """Give the harmonic part, and then the percussive part."""
        yield self.harmonic
        yield self.percussive


def separate(
    y: ArrayLike,
    *,
    sr: float,
    method: str | None = None,
    window: float | None = None,
    time_reach: float | None = None,
    frequency_reach: float | None = None,
    resynthesis: str = "mask",
    power: float | None = None,
    gamma: float | None = None,
    w: float | None = None,
    mu: float | Sequence[float] | np.ndarray | None = None,
    n_iter: int | None = None,
    norm: float | None = None,
    progress: Progress | None = None,
) -> Separation:
    """Split a waveform into pitched sound and drums.

    On a spectrogram, held notes are smooth along time and drum hits are smooth along frequency.
    This takes an STFT, estimates a magnitude h of the first kind and a magnitude p of the second,
    and turns them back into two waveforms.

    This is the function to use on music. Unlike the method as printed in [1]_, it stops after a few
    iterations, uses no zero padding, and applies a soft mask.

    An option left at None takes the value below, which was tuned on music and is not the paper's.
    A dash marks an option that the method refuses.

    ===============  ======  ======  =====  =====
    Option           smooth  median  l1     lp
    ===============  ======  ======  =====  =====
    window           0.064   0.128   0.192  0.096
    time_reach       0.08    0.16    0.08   0.16
    frequency_reach  64      64      32     64
    power            3       1.5     4      3
    gamma            0.3     –       0.7    0.2
    w                0.5     –       0.5    0.25
    mu               0.03    –       1      1
    n_iter           3       –       3      2
    norm             –       –       –      0.5
    ===============  ======  ======  =====  =====

    Parameters
    ----------
    y : array_like, shape (..., sample)
        The waveform, at least one window long. Channels are kept, and separated independently.
    sr : float
        Sample rate in Hz.
    method : {"blend", "smooth", "median", "l1", "lp"}, optional
        "smooth" is the method of [1]_, which lowers the squared differences between neighbouring
        bins. "l1" lowers their absolute values instead, and "lp" their power `norm`. "median" takes
        running medians [2]_, as librosa does. "blend" averages the parts from two settings of
        "smooth" and one of "median", and takes no options; on less than half a second it is
        "smooth". The default is "blend", or "smooth" if any option is given.
    window : float, optional
        Length of the Hann window in seconds, rounded up to a fast FFT size. The hop is a quarter
        of it.
    time_reach : float, optional
        How far before and after each moment h should be smooth, in seconds. It is rounded to whole
        frames, and to at least one. A longer reach sends more short notes to the percussive part.
    frequency_reach : float, optional
        How far above and below each frequency p should be smooth, in Hz. It is rounded to whole
        bins, and to at least one.
    resynthesis : {"mask", "direct"}, default "mask"
        With "mask", the harmonic part gets the share ``h^power / (h^power + p^power)`` of each bin
        and the percussive part the rest, so the two add up to `y`. With "direct", h and p are given
        the phase of the mix, as in [1]_, and need not add up to it.
    power : float, optional
        The exponent of the mask, finite and above 0. A larger one decides each bin more sharply.
        Not for "direct".
    gamma : float, optional
        The magnitude is raised to this power first, so that loud bins do not dominate. Above 0 and
        at most 2.
    w : float, optional
        Weight of the smoothness of p against that of h. A larger one favours the harmonic part.
    mu : float or sequence of float, optional
        Weight of fidelity to the mix against smoothness, or one weight for each iteration.
    n_iter : int, optional
        Number of iterations. More of them give smoother parts, but seldom a better separation.
    norm : float, optional
        The power of the differences for "lp", above 0 and at most 2.
    progress : callable, optional
        Called during the work with the share of it that is done, from 0 to 1.

    Returns
    -------
    Separation
        ``.harmonic`` is the pitched sound and ``.percussive`` the drums, each of the shape of `y`,
        and in single precision if `y` is. It also unpacks as ``harmonic, percussive``.

    See Also
    --------
    decompose : The same on a spectrogram of your own, with librosa's defaults.
    minimize : The paper's iteration by itself.

    References
    ----------
    .. [1] H. Tachibana, H. Kameoka, N. Ono and S. Sagayama, "Harmonic/percussive sound separation
       considering long-range smoothness of spectrograms" (in Japanese). In English: Tachibana, Ono,
       Kameoka and Sagayama, IEEE/ACM Trans. Audio, Speech, and Language Processing 22(12), 2014.
    .. [2] D. FitzGerald, "Harmonic/percussive separation using median filtering", DAFx, 2010.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import datasets, hpss
    >>> y = datasets.music("bundled", sr=16000, duration=2.0).y
    >>> harmonic, percussive = hpss.separate(y, sr=16000)
    >>> np.allclose(harmonic + percussive, y, atol=1e-6)
    True

    Count only notes that hold for a good while as harmonic, and keep the rest:

    >>> attacks = hpss.separate(y, sr=16000, method="smooth", time_reach=0.5).percussive
    >>> attacks.shape
    (32000,)
    """
    sr = _checks.number("sr", sr, above=0)
    y = _checks.signal(y)
    duration = y.shape[-1] / sr
    passes = _passes(
        sr,
        duration,
        method=method,
        window=window,
        time_reach=time_reach,
        frequency_reach=frequency_reach,
        resynthesis=resynthesis,
        power=power,
        gamma=gamma,
        w=w,
        mu=mu,
        n_iter=n_iter,
        norm=norm,
    )
    longest_window = max(one_pass.stft.n_fft for one_pass in passes)
    _checks.signal(y[..., :longest_window], min_length=longest_window)  # for the length alone

    _checks.memory(3 * y.nbytes, f"separating {duration:.0f} s of audio")
    harmonic = np.zeros(y.shape, y.dtype)
    percussive = np.zeros(y.shape, y.dtype)
    tally = Tally(progress, y.size)

    def separate_channel(channel: tuple[int, ...]) -> None:
        out = Separation(harmonic=harmonic[channel], percussive=percussive[channel])
        for one_pass in passes:
            one_pass.add_parts(y[channel], out, n_passes=len(passes), tally=tally)
        if resynthesis == "mask":
            # The masks add up to 1, so a subtraction saves the second inverse transform.
            np.subtract(y[channel], out.harmonic, out=out.percussive)

    thread_map(separate_channel, np.ndindex(y.shape[:-1]))
    return Separation(harmonic=harmonic, percussive=percussive)


def block_layout(sr: float, **options: Any) -> BlockLayout:
    """Check options of `separate`, and say how to cut a signal that is read piece by piece."""
    sr = _checks.number("sr", sr, above=0)
    passes = _passes(sr, math.inf, **options)
    return BlockLayout(
        size=passes[0].block_length,
        margin=max(one_pass.margin for one_pass in passes),
        # A piece must begin on a frame of every pass.
        hop=math.lcm(*(one_pass.stft.hop_length for one_pass in passes)),
    )


def _passes(
    sr: float,
    duration: float,
    *,
    method: str | None = None,
    resynthesis: str = "mask",
    **options: Any,
) -> list["_Pass"]:
    """The settings whose parts are to be averaged: three for the blend, and otherwise one."""
    given = {name: value for name, value in options.items() if value is not None}
    if resynthesis != "mask":
        given["resynthesis"] = resynthesis
    if method is None:
        method = "smooth" if given else "blend"
    if _checks.choice("method", method, (*METHODS, "blend")) != "blend":
        return [_Pass.checked(sr, method=method, **given)]
    _checks.unused('method="blend"', **given)
    if duration < _SHORTEST_BLEND:
        return [_Pass.checked(sr, method="smooth")]
    return [_Pass.checked(sr, **setting) for setting in _BLEND]


@dataclass(frozen=True)
class _Pass:
    """One setting of `separate`, in samples, frames and bins."""

    stft: STFT
    splitter: Splitter
    block_length: int  # samples separated at a time
    margin: int  # samples within which the effects of a cut between blocks die away

    @classmethod
    def checked(cls, sr: float, *, method: str, resynthesis: str = "mask", **given: Any) -> "_Pass":
        """Fill in the method's defaults, check the options, and convert their units."""
        options = _DEFAULTS[method] | given
        window = _checks.number("window", options.pop("window"), above=0)
        time_reach = _checks.number("time_reach", options.pop("time_reach"), above=0)
        frequency_reach = _checks.number("frequency_reach", options.pop("frequency_reach"), above=0)
        power = _checks.number("power", options.pop("power"), above=0)

        if not 8 <= window * sr <= 2**24:
            raise ValueError(f"window is in seconds: {window:g} would be {window * sr:g} samples")
        hop = next_fast_len(round(window * sr / _HOPS_PER_WINDOW), real=True)
        n_fft = _HOPS_PER_WINDOW * hop

        n_frames = 2 * max(round(time_reach * sr / hop), 1) + 1
        n_bins = 2 * max(round(frequency_reach * n_fft / sr), 1) + 1
        splitter = Splitter.checked(
            method=method,
            kernel_size=(n_frames, n_bins),
            resynthesis=resynthesis,
            # "direct" has no mask. It refuses a power that was given, so it must not see ours.
            power=given.get("power") if resynthesis == "direct" else power,
            solver_options=options,
        )
        # A cut spoils one window, and each iteration spreads that by about one neighbourhood.
        margin = n_fft + hop * n_frames * options.get("n_iter", 1)
        return cls(
            stft=STFT(n_fft, hop), splitter=splitter, block_length=round(_BLOCK * sr), margin=margin
        )

    def add_parts(self, y: np.ndarray, out: Separation, *, n_passes: int, tally: Tally) -> None:
        """Add this pass's share of one channel's parts to `out`; with a mask, the harmonic only."""
        for block, fade in blocks(len(y), self.block_length, self.margin, self.stft.hop_length):
            fade /= n_passes
            X = self.stft.forward(y[block])
            if self.splitter.direct:
                harmonic, percussive = self.splitter.split(X)
                out.percussive[block] += fade * self.stft.inverse(percussive, length=len(fade))
            else:
                harmonic = np.multiply(X, self.splitter.harmonic_mask(X), out=X)
            out.harmonic[block] += fade * self.stft.inverse(harmonic, length=len(fade))
            tally.add(float(fade.sum()))
