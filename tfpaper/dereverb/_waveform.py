"""From a waveform to its spectrograms and back, one block of one channel at a time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._blocks import Progress, Tally
from tfpaper.dereverb._layout import Block, BlockLayout
from tfpaper.dereverb._recursion import whole_tiles
from tfpaper.dereverb._settings import Settings, Weighting
from tfpaper.dereverb._stages import Plan, Solution
from tfpaper.dereverb._steady import steady_share
from tfpaper.dereverb._weights import weights
from tfpaper.transforms._frames import Framing

_PLAIN_RHO_SECONDS = 30  # the longest block in which ρ is used as it was given


@dataclass(frozen=True)
class Outcome:
    """What one weighting makes of a whole signal. It is filled in block by block."""

    estimates: np.ndarray  # (kept stage, ..., sample)
    response: np.ndarray  # (..., frequency, tap), from each channel's loudest block
    objective: np.ndarray  # (iteration,), the mean over bins, blocks and channels
    misfit: np.ndarray  # (iteration,), the mean square over the same


def solve(
    y: ArrayLike,
    settings: Settings,
    plan: Plan,
    *,
    source: ArrayLike | None = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Dereverberate `y` with each weighting of `plan`. Ideal weights are made from `source`."""
    y = _check_signal(y, settings)
    dry = None if source is None else _check_source(source, y)
    blocks = BlockLayout.of(settings).split(y.shape[-1])
    _check_memory(y, blocks, settings, plan)

    channels = y.shape[:-1]
    n_bins = settings.stft.n_bins
    work = sum(plan.work(n_bins, _count_frames(len(block.fade), settings)) for block in blocks)
    tally = Tally(progress, math.prod(channels) * work)
    n_solved = math.prod(channels) * len(blocks) * n_bins
    outcomes = [_empty_outcome(y, settings, plan) for _ in plan.weightings]

    for channel in np.ndindex(channels):
        loudest = -1.0
        for block in blocks:
            X = _spectrogram(y[channel][block.samples], settings)
            first_weights = np.broadcast_to(1.0, X.shape)
            if dry is not None:
                S = _spectrogram(dry[channel][block.samples], settings)
                first_weights = _ideal_weights(abs(S), plan.weightings[0])

            rho = _rho_for_block(len(block.fade), settings)
            solutions = plan.solve(X, first_weights, rho, tally)
            if settings.keep_steady:
                _restore_steady_sound(solutions, X, len(block.fade), settings)

            peak = abs(X).max()
            for outcome, solution in zip(outcomes, solutions, strict=True):
                _add_block(outcome.estimates[:, *channel], solution.sources, block, settings)
                outcome.objective[:] += solution.objective / n_solved
                outcome.misfit[:] += solution.misfit / n_solved
                if peak > loudest:
                    outcome.response[channel] = solution.response
            loudest = max(loudest, peak)
    return outcomes


def _check_signal(y: ArrayLike, settings: Settings) -> np.ndarray:
    """A waveform that is at least as long as the window and as the room's response."""
    y = _checks.signal(y, min_length=settings.stft.win_length)
    room = f"a room of rt60={settings.rt60:g} s ({settings.n_taps} taps)"
    return _checks.signal(y, min_length=settings.n_taps * settings.stft.hop_length, needs=room)


def _check_source(source: ArrayLike, y: np.ndarray) -> np.ndarray:
    source = _checks.signal(source, name="source")
    if source.shape != y.shape:
        raise ValueError(f"source has shape {source.shape}, but y has {y.shape}: pad or cut it")
    return source


def _check_memory(y: np.ndarray, blocks: list[Block], settings: Settings, plan: Plan) -> None:
    longest = max(len(block.fade) for block in blocks)
    for_solving = plan.memory(settings.stft.n_bins, _count_frames(longest, settings))
    for_results = len(plan.weightings) * plan.n_kept * y.nbytes
    _checks.memory(for_solving + for_results, "dereverberating this signal")


def _empty_outcome(y: np.ndarray, settings: Settings, plan: Plan) -> Outcome:
    response_shape = (*y.shape[:-1], settings.stft.n_bins, settings.n_taps)
    return Outcome(
        estimates=np.zeros((plan.n_kept, *y.shape), y.dtype),
        response=np.empty(response_shape, np.result_type(y, 1j)),
        objective=np.zeros(settings.n_iter),
        misfit=np.zeros(settings.n_iter),
    )


def _count_frames(length: int, settings: Settings) -> int:
    """The frames that are solved for `length` samples, with any silence that is appended."""
    last_frame = length // settings.stft.hop_length
    if settings.pad:
        # The convolution is circular. This leaves room for the last frame's tail, which would
        # otherwise wrap round to the start.
        return whole_tiles(last_frame + settings.n_taps)
    return whole_tiles(last_frame + 1)


def _rho_for_block(length: int, settings: Settings) -> float:
    """ρ, raised in a long block so that it shrinks no harder than in one of 30 s.

    Each bin is scaled to unit norm, so its frames get smaller with the root of their number. The
    threshold 1 / ρ has to follow them, or it would remove the speech along with the room.
    """
    seconds = length / settings.sr
    return settings.rho * math.sqrt(max(seconds / _PLAIN_RHO_SECONDS, 1))


def _spectrogram(signal: np.ndarray, settings: Settings) -> np.ndarray:
    X = settings.stft.forward(signal)
    n_silent = _count_frames(len(signal), settings) - X.shape[1]
    return np.pad(X, ((0, 0), (0, n_silent)))


def _ideal_weights(magnitude: np.ndarray, weighting: Weighting) -> np.ndarray:
    """Weights from the dry signal's magnitude, by equation (6) or by the caller's function."""
    if weighting.function is None:
        return weights(magnitude, bounds=weighting.bounds, average=weighting.average)
    name = "the result of the weighting function"
    w = _checks.floats(weighting.function(magnitude), name)
    if w.shape != magnitude.shape:
        raise ValueError(f"{name} has shape {w.shape}, but its argument has {magnitude.shape}")
    if w.min() < 0:
        raise ValueError(f"{name} has negative values")
    return w


def _restore_steady_sound(
    solutions: list[Solution], X: np.ndarray, length: int, settings: Settings
) -> None:
    """Put the steady sound of the input `X` back into every estimate, in place."""
    hop = settings.stft.hop_length
    share = steady_share(X, n_heard=length // hop + 1, frame_seconds=hop / settings.sr)
    for solution in solutions:
        for S in solution.sources:
            S *= 1 - share
            S += share * X


def _add_block(
    estimates: np.ndarray, sources: np.ndarray, block: Block, settings: Settings
) -> None:
    """Invert each stage's spectrogram, and cross-fade it into that stage's waveform."""
    framing = Framing(settings.stft, len(block.fade), estimates.dtype, sources.shape[-1])
    for estimate, S in zip(estimates, sources, strict=True):
        waveform = framing.limit_ends(framing.inverse(S.T))
        estimate[block.samples] += block.fade * waveform
