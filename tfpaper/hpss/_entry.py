"""From a waveform to its harmonic and percussive parts, with settings in seconds and Hz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from tfpaper import _checks
from tfpaper._threads import thread_map
from tfpaper.hpss._decompose import METHODS, Splitter
from tfpaper.transforms import STFT

# docs/methods/hpss.md says how these were chosen, and on which clips.
_NAMES = ("window", "time_reach", "frequency_reach", "power", "gamma", "w", "mu", "n_iter")
_DEFAULTS: dict[str, tuple[Any, ...]] = {
    "smooth": (0.064, 0.08, 64, 3, 0.3, 0.5, 0.03, 3),
    "median": (0.128, 0.16, 64, 1.5, None, None, None, None),
    "l1": (0.192, 0.08, 32, 4, 0.7, 0.5, 1.0, 3),
    "lp": (0.096, 0.16, 64, 3, 0.2, 0.25, 1.0, 2),
}


@dataclass(frozen=True)
class Separation:
    """The two parts of a waveform, each of its shape."""

    harmonic: np.ndarray
    percussive: np.ndarray


def separate(
    y: ArrayLike,
    *,
    sr: float,
    method: str = "smooth",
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
) -> Separation:
    """Split a waveform into pitched sound and drums: an STFT, `decompose`, and back.

    An option left at None takes the value tuned for the method, which is not the paper's.
    With ``resynthesis="mask"`` the two parts add up to `y`.

    Parameters
    ----------
    y
        Samples, ``(..., sample)``. Channels are kept, and separated independently.
    sr
        Sample rate in Hz.
    method
        ``"smooth"``, ``"median"``, ``"l1"`` or ``"lp"``.
    window
        Length of the Hann window in seconds, rounded up to a fast FFT size. The hop is a quarter.
    time_reach, frequency_reach
        N′ in seconds and K′ in Hz, rounded to whole frames and bins, and to at least one.
    resynthesis, power, gamma, w, mu, n_iter, norm
        As in `decompose`. `power` must be finite.
    """
    sr = _checks.number("sr", sr, above=0)
    defaults = _DEFAULTS[_checks.choice("method", method, METHODS)]
    given = (window, time_reach, frequency_reach, power, gamma, w, mu, n_iter)
    options = {
        name: default if value is None else value
        for name, value, default in zip(_NAMES, given, defaults, strict=True)
    }
    window, seconds, hertz, sharpness = (
        _checks.number(name, options.pop(name), above=0) for name in _NAMES[:4]
    )
    if not 8 <= window * sr <= 2**24:
        raise ValueError(f"window is in seconds: {window:g} would be {window * sr:g} samples")
    hop = next_fast_len(round(window * sr / 4), real=True)
    y = _checks.signal(y, min_length=4 * hop)
    _checks.memory(24 * y.size * y.itemsize, f"separating {y.shape[-1] / sr:.0f} s of audio")

    stft = STFT(4 * hop, hop)
    sizes = [2 * max(round(n), 1) + 1 for n in (seconds * sr / hop, hertz * stft.n_fft / sr)]
    power = power if resynthesis == "direct" else sharpness
    options["norm"] = norm
    splitter = Splitter.checked(method, sizes, resynthesis, power, None, False, options)
    parts = np.empty((2, *y.shape), y.dtype)

    def split(channel: tuple[int, ...]) -> None:
        X, length = stft.forward(y[channel]), y.shape[-1]
        if splitter.direct:
            for part, spectrogram in zip(parts, splitter.split(X), strict=True):
                part[channel] = stft.inverse(spectrogram, length=length)
        else:
            X *= splitter.weigh(*splitter.estimate(np.abs(X)), margin=1)
            parts[0][channel] = stft.inverse(X, length=length)
            np.subtract(y[channel], parts[0][channel], out=parts[1][channel])

    thread_map(split, np.ndindex(y.shape[:-1]))
    return Separation(*parts)
