"""From a waveform to its spectrograms and back, one block of one channel at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._blocks import Progress, Tally
from tfpaper.dereverb._layout import layout_for
from tfpaper.dereverb._recursion import whole_tiles
from tfpaper.dereverb._settings import Settings, Weighting
from tfpaper.dereverb._stages import Plan, Solution
from tfpaper.dereverb._steady import steady_shares
from tfpaper.transforms._frames import Framing

Callback = Callable[[int, np.ndarray], object]

_PLAIN_RHO_SECONDS = 30  # the longest block in which ρ is used as it was given


@dataclass(frozen=True)
class Dereverberation:
    """The dry signal and the room, as `dereverberate` estimates them.

    Parameters
    ----------
    y : numpy.ndarray, shape (..., sample)
        The estimate of the dry signal, in the shape of the input.
    response : numpy.ndarray, shape (..., frequency, tap)
        The estimate of the room: for each frequency bin, a complex filter along the frames of the
        spectrogram, with unit norm and a real first tap. For a signal that was solved in blocks,
        it is that of the loudest block. In a bin that holds only steady sound it describes no
        room.
    history : dict of str to numpy.ndarray
        Three arrays, with an entry for each iteration. "iteration" counts from 1. "objective" is
        the weighted sum of magnitudes that the method minimises, as a mean over the bins; it jumps
        when the weights change. "residual" says how far the estimates are from explaining the
        input: it is the root mean square over the bins of ``‖x - s * h‖``, where x is a bin scaled
        to unit norm, s its source and h its response.

    See Also
    --------
    dereverberate : Returns this class, and describes the method.

    Examples
    --------
    >>> from tfpaper import datasets, dereverb
    >>> speech = datasets.speech("bundled", sr=8000, duration=1.0, count=1)[0].y
    >>> result = dereverb.dereverberate(speech, sr=8000, rt60=0.32, n_iter=10)
    >>> result.y.shape
    (8000,)
    >>> result.response.shape  # 0.32 s is 20 hops of 16 ms
    (257, 20)
    >>> list(result.history)
    ['iteration', 'objective', 'residual']
    """

    y: np.ndarray
    response: np.ndarray
    history: dict[str, np.ndarray]


def solve(
    y: ArrayLike,
    settings: Settings,
    weightings: list[Weighting],
    source: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: Progress | None = None,
) -> list[Dereverberation]:
    """Dereverberate `y` with each weighting. `source` and `callback` serve only the first."""
    y = _check_signal(y, settings)
    dry = None if source is None else _check_source(source, y)
    plan = Plan.of(settings, weightings, every_tenth=callback is not None)
    blocks = list(layout_for(settings).split(y.shape[-1]))
    frame_counts = [_count_frames(len(fade), settings) for _, fade in blocks]
    _check_memory(y, max(frame_counts), settings, plan)

    channels = y.shape[:-1]
    n_bins = settings.stft.n_bins
    work = sum(plan.work(n_bins, n_frames) for n_frames in frame_counts)
    tally = Tally(progress, math.prod(channels) * work)
    n_solved = math.prod(channels) * len(blocks) * n_bins

    # These are filled in block by block, and have an entry for each weighting.
    estimates = [np.zeros((plan.n_kept, *y.shape), y.dtype) for _ in weightings]
    response_shape = (len(weightings), *channels, n_bins, settings.n_taps)
    responses = np.empty(response_shape, np.result_type(y, 1j))
    objectives = np.zeros((len(weightings), settings.n_iter))
    misfits = np.zeros((len(weightings), settings.n_iter))

    for channel in np.ndindex(channels):
        loudest = -1.0
        for samples, fade in blocks:
            dry_block = None if dry is None else dry[channel][samples]
            solutions, peak = _solve_block(y[channel][samples], dry_block, settings, plan, tally)
            for index, solution in enumerate(solutions):
                _fade_in(estimates[index][:, *channel, samples], solution.sources, fade, settings)
                objectives[index] += solution.objective / n_solved
                misfits[index] += solution.misfit / n_solved
                if peak > loudest:
                    responses[index, *channel] = solution.response
            loudest = max(loudest, peak)

    if callback is not None:
        for iteration, estimate in zip(plan.stops, estimates[0], strict=True):
            callback(iteration, estimate)
    return [
        Dereverberation(y=stages[-1], response=response, history=_history(objective, misfit))
        for stages, response, objective, misfit in zip(
            estimates, responses, objectives, misfits, strict=True
        )
    ]


def _solve_block(
    y: np.ndarray, dry: np.ndarray | None, settings: Settings, plan: Plan, tally: Tally
) -> tuple[list[Solution], float]:
    """Each weighting's solution for one block of one channel, and the peak of what was solved."""
    X = _spectrogram(y, settings)
    first_weights = np.broadcast_to(1.0, X.shape)
    if dry is not None:
        first_weights = plan.weightings[0].weights(abs(_spectrogram(dry, settings)))
    rho = _rho_for_block(len(y), settings)
    if not settings.keep_steady:
        return plan.solve(X, first_weights, rho, tally), float(abs(X).max())

    hop = settings.stft.hop_length
    kept, hidden = steady_shares(X, n_heard=len(y) // hop + 1, frame_seconds=hop / settings.sr)
    unsteady = X.copy(order="K")  # in another memory order, its norms would round differently
    unsteady *= 1 - hidden
    solutions = plan.solve(unsteady, first_weights, rho, tally)
    for solution in solutions:
        for S in solution.sources:
            S *= 1 - kept
            S += kept * X
    return solutions, float(abs(unsteady).max())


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


def _check_memory(y: np.ndarray, n_frames: int, settings: Settings, plan: Plan) -> None:
    for_solving = plan.memory(settings.stft.n_bins, n_frames)
    for_results = len(plan.weightings) * plan.n_kept * y.nbytes
    _checks.memory(for_solving + for_results, "dereverberating this signal")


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


def _fade_in(
    estimates: np.ndarray, sources: np.ndarray, fade: np.ndarray, settings: Settings
) -> None:
    """Invert each stage's spectrogram, and add it under `fade` to that stage's waveform."""
    framing = Framing(settings.stft, len(fade), estimates.dtype, sources.shape[-1])
    for estimate, S in zip(estimates, sources, strict=True):
        estimate += fade * framing.limit_ends(framing.inverse(S.T))


def _history(objective: np.ndarray, misfit: np.ndarray) -> dict[str, np.ndarray]:
    """`Dereverberation.history`, from the means over bins, blocks and channels."""
    return {
        "iteration": np.arange(1, len(objective) + 1),
        "objective": objective,
        "residual": np.sqrt(misfit),
    }
