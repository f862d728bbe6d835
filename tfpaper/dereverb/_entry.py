"""From a reverberant waveform to a dry one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._blocks import Progress, Tally, blocks
from tfpaper.dereverb._recursion import whole_tiles
from tfpaper.dereverb._stages import Plan
from tfpaper.dereverb._weights import Bounds, check_average, check_bounds, weights
from tfpaper.transforms._frames import Framing
from tfpaper.transforms.stft import STFT, check_stft

Callback = Callable[[int, np.ndarray], object]

_HOP_SECONDS = 0.016
_RT60 = 0.6
_BOUNDS, _IDEAL_BOUNDS = (0.5, 10.0), (0.01, 5.0)
_AVERAGE = 3
_BLOCK_SECONDS = 30  # each bin has unit norm, so in a longer block ρ would threshold too hard


@dataclass(frozen=True)
class Dereverberation:
    """The result of `dereverberate`.

    Attributes
    ----------
    y
        The estimate of the dry signal, with the input's shape.
    response
        The estimate of the room, ``(..., frequency, tap)``, with unit norm in each bin; of a
        signal solved in blocks, that of the loudest block.
    history
        For each "iteration", the "objective" of (4) and the "residual" ‖x - s * h‖ of the
        normalised bins: their mean and their root mean square.
    """

    y: np.ndarray
    response: np.ndarray
    history: dict[str, np.ndarray]


def dereverberate(
    y: ArrayLike,
    *,
    sr: float,
    rt60: float | None = None,
    weighting: str = "averaged",
    n_iter: int = 1000,
    rho: float | None = None,
    stft: STFT | None = None,
    bounds: Bounds | None = None,
    average: int | None = None,
    source: ArrayLike | None = None,
    joint: int = 1,
    keep_steady: bool = True,
    callback: Callback | None = None,
    progress: Progress | None = None,
) -> Dereverberation:
    """Remove reverberation from each channel, knowing neither the room nor the source.

    Each frequency bin x is taken to be a convolution s * h along time (1), and Z = s h^T solves ::

        minimise ‖w ⊙ Z‖₂,₁  subject to  x = S(Z) 1,  rank Z = 1        (4)

    by the ADMM of Algorithm 1: shrink the rows of Z (5), project Z to rank one, find the nearest Z
    that fits x, and update the multipliers. The rank makes the problem non-convex, so no value of
    `rho` guarantees convergence. A signal longer than 30 s is solved in overlapping blocks.

    Parameters
    ----------
    y
        The reverberant signal, ``(..., sample)``.
    sr
        Its sample rate in Hz.
    rt60
        The reverberation time in seconds, which sets the length M of h; 0.6 if left out.
    weighting
        "none" keeps w = 1, which is problem (2). "reweighted" sets w by (6) half way through, and
        again after each further tenth of the iterations. "averaged" also averages w across
        frequency. "ideal" takes w from `source` throughout.
    n_iter
        Iterations in each bin.
    rho
        The ADMM's penalty; rows shrink by w / rho. By default the paper's 400, times the root of
        ``n_iter / 1000``.
    stft
        The transform. By default a Hann window of 64 ms with a hop of 16 ms.
    bounds
        l and u of (6): by default (0.5, 10), or (0.01, 5) for ideal weights.
    average
        Bins that w is averaged over: by default 3 for "averaged" and 1 for "ideal".
    source
        The dry signal, shaped like `y`, for ideal weights.
    joint
        Neighbouring bins that share each row's norm and threshold. The paper's method has 1.
    keep_steady
        Leave alone the bins that hold steady sound. The paper's method has False.
    callback
        Given ``(iteration, estimate)`` for each tenth of the iterations. These calls come once
        the whole signal is done.
    progress
        Called during the work with the share of it that is done, from 0 to 1.
    """
    context = f"weighting={weighting!r}"
    _checks.choice("weighting", weighting, ("none", "reweighted", "averaged", "ideal"))
    if weighting == "none":
        _checks.unused(context, bounds=bounds)
    if weighting in ("none", "reweighted"):
        _checks.unused(context, average=average)
    if weighting != "ideal":
        _checks.unused(context, source=source)
    elif source is None:
        raise ValueError("ideal weights need the dry signal: pass it as source")

    if bounds is None:
        bounds = _IDEAL_BOUNDS if weighting == "ideal" else _BOUNDS
    if average is None:
        average = _AVERAGE if weighting == "averaged" else 1
    average = check_average(average)
    renewed = average if weighting in ("reweighted", "averaged") else 0
    ideal = None if source is None else (source, average)
    problem = y, sr, rt60, n_iter, rho, stft, bounds, (renewed,), joint, ideal
    return _solve(*problem, callback, progress, keep_steady=keep_steady)[0]


def compare_weightings(
    y: ArrayLike,
    *,
    sr: float,
    rt60: float | None = None,
    n_iter: int = 1000,
    rho: float | None = None,
    stft: STFT | None = None,
    keep_steady: bool = True,
) -> dict[str, Dereverberation]:
    """What `dereverberate` gives for "none", "reweighted" and "averaged", by those names.

    The first half of the iterations is the same for all three, and is done once.
    """
    results = _solve(
        y, sr, rt60, n_iter, rho, stft, _BOUNDS, (0, 1, _AVERAGE), keep_steady=keep_steady
    )
    return dict(zip(("none", "reweighted", "averaged"), results, strict=True))


def _solve(
    y: ArrayLike,
    sr: float,
    rt60: float | None,
    n_iter: int,
    rho: float | None,
    stft: STFT | None,
    bounds: Bounds,
    averages: tuple[int, ...],
    joint: int = 1,
    ideal: tuple[ArrayLike, int] | None = None,
    callback: Callback | None = None,
    progress: Progress | None = None,
    keep_steady: bool = True,
) -> list[Dereverberation]:
    sr = _checks.number("sr", sr, above=0)
    if stft is None:
        hop = scipy.fft.next_fast_len(max(round(_HOP_SECONDS * sr), 1), real=True)
        stft = STFT(4 * hop, hop)
    frame = check_stft(stft).hop_length / sr
    rt60 = _checks.number("rt60, in seconds,", _RT60 if rt60 is None else rt60, above=0, at_most=20)
    n_taps = round(rt60 / frame)
    if n_taps < 2:
        raise ValueError(f"rt60={rt60:g} s is under two hops of {frame:g} s: nothing to remove")
    y = _checks.signal(y, min_length=stft.win_length)
    room = f"a room of rt60={rt60:g} s ({n_taps} taps)"
    y = _checks.signal(y, min_length=n_taps * stft.hop_length, needs=room)
    length = y.shape[-1]

    n_iter = _checks.integer("n_iter", n_iter, at_least=2 if any(averages) else 1)
    stops = tuple(sorted({max(n_iter * tenth // 10, 1) for tenth in range(1, 11)}))
    if callback is None:  # pause only where the weights change
        stops = tuple(k for k in stops if k >= n_iter // 2) if any(averages) else (n_iter,)
    plan = Plan(
        n_taps=n_taps,
        joint=_checks.integer("joint", joint, at_most=stft.n_bins),
        stops=stops,
        shared=stops.index(n_iter // 2) + 1 if any(averages) else len(stops),
        averages=averages,
        bounds=check_bounds(bounds),
        kept=len(stops) if callback else 1,
    )
    rho = 400 * math.sqrt(n_iter / 1000) if rho is None else _checks.number("rho", rho, above=0)
    hop, channels = stft.hop_length, y.shape[:-1]
    parts = list(blocks(length, round(_BLOCK_SECONDS * sr), 2 * n_taps * hop + stft.n_fft, hop))
    # Silence after the end keeps the circular convolution from wrapping a tail to the start.
    sizes = [whole_tiles(len(fade) // hop + n_taps) for _, fade in parts]
    widest = max(wide.stop - wide.start for _, wide in plan.bands(stft.n_bins, max(sizes)))
    needed = 16 * max(sizes) * (widest * n_taps + stft.n_bins * len(stops)) + y.nbytes * plan.kept
    _checks.memory(len(averages) * needed, "dereverberating this signal")
    if ideal is not None:
        source = _checks.signal(ideal[0], name="source")
        if source.shape != y.shape:
            raise ValueError(f"source has shape {source.shape}, but y has {y.shape}: pad or cut it")

    def spectrogram(signal: np.ndarray, n_frames: int) -> np.ndarray:
        X = stft.forward(signal)
        return np.pad(X, ((0, 0), (0, n_frames - X.shape[1])))

    estimates = np.zeros((len(averages), plan.kept, *y.shape), y.dtype)
    responses = np.empty((len(averages), *channels, stft.n_bins, n_taps), np.result_type(y, 1j))
    log = np.zeros((len(averages), n_iter, 2))
    tally = Tally(progress, math.prod(channels) * sum(plan.work(stft.n_bins, n) for n in sizes))
    for channel in np.ndindex(channels):
        loudest = -1.0
        for (part, fade), n_frames in zip(parts, sizes, strict=True):
            X = spectrogram(y[channel][part], n_frames)
            first = np.broadcast_to(1.0, X.shape)
            if ideal is not None:
                dry = abs(spectrogram(source[channel][part], n_frames))
                first = weights(dry, bounds=bounds, average=ideal[1])
            sources, response, sums = plan.solve(X, first, rho, tally)
            if keep_steady:
                late = (abs(response[..., n_taps // 2 :]) ** 2).sum(axis=-1)
                sources = np.where(late[:, None, :, None] > 0.25, X, sources)
            framing = Framing(stft, len(fade), y.dtype, n_frames)
            for i in np.ndindex(sources.shape[:2]):
                estimates[i][channel][part] += fade * framing.limit_ends(
                    framing.inverse(sources[i].T)
                )
            if (peak := abs(X).max()) > loudest:
                responses[:, *channel], loudest = response, peak
            log += sums / (stft.n_bins * math.prod(channels) * len(parts))

    if callback is not None:
        for iteration, estimate in zip(stops, estimates[0], strict=True):
            callback(iteration, estimate)
    iterations = np.arange(1, n_iter + 1)
    return [
        Dereverberation(
            stages[-1],
            response,
            {"iteration": iterations, "objective": sums[:, 0], "residual": np.sqrt(sums[:, 1])},
        )
        for stages, response, sums in zip(estimates, responses, log, strict=True)
    ]
