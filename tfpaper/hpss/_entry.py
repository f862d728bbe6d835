"""From a waveform to its harmonic and percussive parts, with settings in seconds and Hz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from tfpaper import _checks
from tfpaper._blocks import Progress, Tally, blocks
from tfpaper._threads import thread_map
from tfpaper.hpss._decompose import METHODS, Splitter
from tfpaper.transforms import STFT

# docs/methods/hpss.md says how these were chosen, and on which clips.
_NAMES = ("window", "time_reach", "frequency_reach", "power", "gamma", "w", "mu", "n_iter", "norm")
_DEFAULTS: dict[str, tuple[Any, ...]] = {
    "smooth": (0.064, 0.08, 64, 3, 0.3, 0.5, 0.03, 3),
    "median": (0.128, 0.16, 64, 1.5, None, None, None, None),
    "l1": (0.192, 0.08, 32, 4, 0.7, 0.5, 1.0, 3),
    "lp": (0.096, 0.16, 64, 3, 0.2, 0.25, 1.0, 2),
}
_BLEND: list[tuple[str, dict[str, Any]]] = [
    ("smooth", {"window": 0.032, "time_reach": 0.24, "frequency_reach": 128, "w": 1}),
    ("smooth", {"window": 0.256, "time_reach": 0.24, "frequency_reach": 128, "w": 1}),
    ("median", {"window": 0.128, "time_reach": 0.32, "frequency_reach": 32, "power": 2}),
]
_BLOCK = 60  # seconds separated at a time


@dataclass(frozen=True)
class Separation:
    """The two parts of a waveform, each of its shape."""

    harmonic: np.ndarray
    percussive: np.ndarray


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
        ``"smooth"``, ``"median"``, ``"l1"``, ``"lp"``, or ``"blend"``, which averages the parts
        from three settings and takes no options. By default "blend", or "smooth" with any option.
    window
        Length of the Hann window in seconds, rounded up to a fast FFT size. The hop is a quarter.
    time_reach, frequency_reach
        N′ in seconds and K′ in Hz, rounded to whole frames and bins, and to at least one.
    resynthesis, power, gamma, w, mu, n_iter, norm
        As in `decompose`. `power` must be finite.
    progress
        Called during the work with the share of it that is done, from 0 to 1.
    """
    sr = _checks.number("sr", sr, above=0)
    values = window, time_reach, frequency_reach, power, gamma, w, mu, n_iter, norm
    given = {name: v for name, v in zip(_NAMES, values, strict=True) if v is not None}
    if method is None:
        method = "smooth" if given or resynthesis != "mask" else "blend"
    if _checks.choice("method", method, (*METHODS, "blend")) == "blend":
        _checks.unused('method="blend"', **given, resynthesis=resynthesis != "mask" or None)
    y, members = _checks.signal(y), [(method, given)]
    if method == "blend":  # half a second is too short for its longest window
        members = _BLEND if y.shape[-1] >= 0.5 * sr else [("smooth", {})]
    passes = [_prepare(y, sr, name, resynthesis, options) for name, options in members]
    _checks.memory(3 * y.nbytes, f"separating {y.shape[-1] / sr:.0f} s of audio")
    parts = np.zeros((2, *y.shape), y.dtype)
    tally = Tally(progress, y.size)

    def split(channel: tuple[int, ...]) -> None:
        for stft, splitter, margin in passes:
            for block, fade in blocks(y.shape[-1], round(_BLOCK * sr), margin, stft.hop_length):
                X = stft.forward(y[channel][block])
                if splitter.direct:
                    spectrograms = list(splitter.split(X))
                else:
                    X *= splitter.weigh(*splitter.estimate(np.abs(X)), margin=1)
                    spectrograms = [X]
                fade /= len(passes)
                for part, spectrogram in zip(parts, spectrograms, strict=False):
                    part[channel][block] += fade * stft.inverse(spectrogram, length=len(fade))
                tally.add(float(fade.sum()))
        if resynthesis == "mask":
            np.subtract(y[channel], parts[0][channel], out=parts[1][channel])

    thread_map(split, np.ndindex(y.shape[:-1]))
    return Separation(*parts)


def _prepare(
    y: np.ndarray, sr: float, method: str, resynthesis: str, given: dict[str, Any]
) -> tuple[STFT, Splitter, int]:
    """The transform and splitter of one setting, and how many samples its effects reach."""
    options = dict(zip(_NAMES, (*_DEFAULTS[method], None), strict=True)) | given
    window, seconds, hertz, power = (
        _checks.number(name, options.pop(name), above=0) for name in _NAMES[:4]
    )
    if not 8 <= window * sr <= 2**24:
        raise ValueError(f"window is in seconds: {window:g} would be {window * sr:g} samples")
    hop = next_fast_len(round(window * sr / 4), real=True)
    _checks.signal(y[..., : 4 * hop], min_length=4 * hop)
    sizes = [2 * max(round(n), 1) + 1 for n in (seconds * sr / hop, hertz * 4 * hop / sr)]
    sharpness = given.get("power") if resynthesis == "direct" else power
    splitter = Splitter.checked(method, sizes, resynthesis, sharpness, None, False, options)
    return STFT(4 * hop, hop), splitter, hop * (4 + sizes[0] * (options["n_iter"] or 1))
