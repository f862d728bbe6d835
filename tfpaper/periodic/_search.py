"""Find, for each frame, a short list of pitch sets that explain it, with no start given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfpaper._blocks import Tally
from tfpaper._threads import thread_map
from tfpaper.periodic import _newton
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._model import planes

# What is fitted
_BAND = 4000.0  # Hz searched
_FADE = 200.0  # Hz over which the top of the band fades out
_ENVELOPE = 300.0  # Hz over which the spectrum is smoothed before it is partly flattened
_REACH = 4.0  # standard deviations kept of a bump
_RIDGE = 1e-3  # keeps coinciding harmonics from cancelling

# What a set of pitches costs
_FLOOR = 0.04  # misfit that a real voice leaves in any case
_EXACT = 0.02  # misfit below which a fit earns a bonus for being nearly exact
_PRICE = 80.0  # Hz; a pitch costs this over its frequency, so in proportion to its harmonics

# How the search proceeds
_GRID = 0.008  # spacing of the pitches that are tried, in natural log-frequency
_SAME = 0.01  # sets whose log-pitches all differ by less than this count as one
_BEAM = 4  # sets that are extended by a further pitch
_BRANCH = 3  # peaks of its residual that each is extended by
_SPLIT = 1.03  # ratio by which a pitch is moved both ways, in case it stands for two
_N_STEPS = 3  # Newton steps on each set
_SETTLED = 0.02  # channels; a set is left alone once its steps are shorter
_BLOCK = 128  # frames in one thread's task

_TINY = 1e-30  # keeps silence from dividing by zero


@dataclass(frozen=True)
class Sets:
    """Candidate sets of pitches for each frame."""

    f0: np.ndarray  # (frame, set, source), in Hz; NaN where a set has fewer pitches than sources
    cost: np.ndarray  # (frame, set)

    @classmethod
    def join(cls, parts: list["Sets"], axis: int = 1) -> "Sets":
        """More sets for the same frames or, along axis 0, more frames."""
        f0 = np.concatenate([part.f0 for part in parts], axis)
        cost = np.concatenate([part.cost for part in parts], axis)
        return cls(f0, cost)

    def best(self, n: int) -> "Sets":
        """The `n` cheapest sets of each frame. One that repeats a cheaper set is ruled out."""
        ranked = self._by_cost()
        # Sorted, with a stand-in for NaN, the same pitches compare equal in any order.
        log_f0 = np.sort(np.log(np.nan_to_num(ranked.f0, nan=1.0)), axis=-1)
        for i in range(1, ranked.cost.shape[1]):
            close = np.abs(log_f0[:, :i] - log_f0[:, i, None]) < _SAME
            is_repeat = close.all(axis=-1).any(axis=-1)
            ranked.cost[is_repeat, i] = np.inf
        return ranked._by_cost(n)

    def _by_cost(self, n: int | None = None) -> "Sets":
        """A copy with each frame's sets from cheapest to dearest, or only the first `n`."""
        order = np.argsort(self.cost, axis=1, kind="stable")[:, :n]
        frame = np.arange(len(order))[:, None]
        return Sets(self.f0[frame, order], self.cost[frame, order])


class Search:
    """The frames of one Gabor spectrogram, and the search for their pitches.

    `level` is each frame's power over the mean of all frames.
    """

    def __init__(self, X: np.ndarray, gabor: Gabor, fmin: float, fmax: float, tally: Tally) -> None:
        self._fmin = fmin
        self._fmax = fmax
        self._tally = tally
        # The band holds at least two harmonics of the highest pitch.
        hertz = gabor.frequencies[gabor.frequencies <= max(_BAND, 2.5 * fmax)]
        self._axis = Axis.of(gabor, n_harmonics=int(hertz[-1] / fmin) + 1)
        self._shape = self._axis.shape(_REACH)
        self._spectra = planes(X[: len(hertz)])

        band = _band_pass(hertz, fmin)
        power = (self._spectra**2).sum(axis=1) * band**2
        frame_power = power.sum(axis=1)
        self.level = frame_power / (frame_power.mean() + _TINY)
        self._weight = band * _flattening(power, hertz)

        self._grid = np.geomspace(fmin, fmax, int(np.log(fmax / fmin) / _GRID) + 3)
        self._combs = _combs(hertz, self._grid, gabor.sigma)

    def grow(self, n_sources: int) -> Sets:
        """Beam search: add one pitch at a time, found in the residual, and refit them all.

        Sets of every size are returned, and each frame's first set is the empty one.
        """

        def block(frames: np.ndarray) -> Sets:
            beam = np.full((len(frames), 1, n_sources), np.nan)
            found = []
            for size in range(n_sources):
                solution = self._solve(beam, frames, keep_residual=True)
                sets = self._priced(solution, len(frames))
                found.append(sets)
                extended = self._extend(sets.f0, size, solution.residual)
                # The full sets are not extended again, so it is cheap to keep more of them.
                n_kept = 2 * _BEAM if size + 1 == n_sources else _BEAM
                beam = self._priced(self._solve(extended, frames), len(frames)).best(n_kept).f0
            found.append(self._priced(self._solve(beam, frames), len(frames)))
            return Sets.join(found)

        return self._in_blocks(block)

    def refine(self, f0: np.ndarray, *, n_steps: int = _N_STEPS, tol: float = _SETTLED) -> Sets:
        """Move the sets ``(frame, set, source)`` to their nearest optimum, and price them."""

        def block(frames: np.ndarray) -> Sets:
            solution = self._solve(f0[frames], frames, n_steps=n_steps, tol=tol)
            return self._priced(solution, len(frames))

        return self._in_blocks(block)

    def _in_blocks(self, function: Callable[[np.ndarray], Sets]) -> Sets:
        """Call `function` on the indices of one block of frames after another, on threads."""
        n_frames = len(self.level)

        def block(first: int) -> Sets:
            frames = np.arange(first, min(first + _BLOCK, n_frames))
            sets = function(frames)
            self._tally.add(len(frames))
            return sets

        return Sets.join(thread_map(block, range(0, n_frames, _BLOCK)), axis=0)

    def _solve(
        self,
        f0: np.ndarray,
        frames: np.ndarray,
        *,
        n_steps: int = _N_STEPS,
        tol: float = _SETTLED,
        keep_residual: bool = False,
    ) -> _newton.Solution:
        """Fit the sets ``(frame, set, source)``. The solution has a row for each frame and set."""
        _, n_sets, n_sources = f0.shape
        return _newton.solve(
            self._spectra,
            self._axis.omega(f0).reshape(-1, n_sources),
            self._shape,
            n_steps=n_steps,
            ridge=_RIDGE,
            tol=tol,
            frames=np.repeat(frames, n_sets),
            weight=self._weight,
            keep_residual=keep_residual,
        )

    def _priced(self, solution: _newton.Solution, n_frames: int) -> Sets:
        """The fitted sets, each with its cost."""
        n_sources = solution.omega.shape[1]
        f0 = self._axis.hertz(solution.omega).reshape(n_frames, -1, n_sources)
        # Each weighted frame has unit energy, so this is the share that is left unexplained.
        misfit = np.abs(solution.objective[:, -1]).reshape(n_frames, -1)
        cost = np.log(misfit + _FLOOR)
        # The floor would hide the difference between a good fit and an exact one.
        cost += 0.3 * np.log(np.minimum(misfit / _EXACT, 1) + 0.05)
        # Half of a pitch explains all that the pitch does, so harmonics must have a price.
        cost += np.nansum(_PRICE / f0, axis=-1)
        out_of_range = (f0 < self._fmin) | (f0 > self._fmax)
        cost[out_of_range.any(axis=-1)] = np.inf
        return Sets(f0, cost)

    def _extend(self, f0: np.ndarray, size: int, residual: np.ndarray) -> np.ndarray:
        """From sets of `size` pitches and their residuals, propose sets of one pitch more."""
        n_peaks = _BRANCH if size else 2 * _BEAM  # at first there is only the empty set to extend
        extended = np.repeat(f0, n_peaks, axis=1)
        extended[..., size] = self._peaks(residual, n_peaks).reshape(len(f0), -1)
        if size == 0:
            return extended
        # One pitch may have settled between two close ones. Try that for the two best sets.
        parted = f0[:, :2].copy()
        parted[..., size] = parted[..., size - 1] * _SPLIT
        parted[..., size - 1] /= _SPLIT
        return np.hstack([extended, parted])

    def _peaks(self, residual: np.ndarray, n: int) -> np.ndarray:
        """The `n` pitches whose combs best match each residual's magnitude."""
        magnitude = np.sqrt((residual**2).sum(axis=1))
        salience = magnitude @ self._combs
        padded = np.pad(salience, ((0, 0), (1, 1)), constant_values=-np.inf)
        below_a_neighbour = (salience < padded[:, :-2]) | (salience < padded[:, 2:])
        salience[below_a_neighbour] = -np.inf
        order = np.argsort(-salience, axis=1, kind="stable")
        ranks = np.arange(n) % len(self._grid)  # a narrow range may hold fewer than n pitches
        return self._grid[order[:, ranks]]


def _band_pass(hertz: np.ndarray, fmin: float) -> np.ndarray:
    """Gains that ignore rumble, and fade out at the top so that no harmonic is cut in half."""
    fade = np.minimum((hertz[-1] - hertz) / _FADE, 1) ** 2
    gain = fade * hertz**8 / (hertz**8 + (0.7 * fmin) ** 8)
    return np.maximum(gain, 1e-6)  # a bump of no energy could not be normalised


def _flattening(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """Gains ``(frame, channel)`` that halve the envelope's range in dB, and give unit energy.

    Without them the strongest few harmonics would decide everything.
    """
    smoothing = np.exp(-0.5 * ((hertz[:, None] - hertz) / _ENVELOPE) ** 2)
    envelope = power @ smoothing
    floor = 1e-3 * envelope.max(axis=1, keepdims=True)  # so that empty bands are not raised
    gain = (envelope + floor + _TINY) ** -0.25
    energy = (power * gain**2).sum(axis=1, keepdims=True)
    return gain / np.sqrt(energy + _TINY)


def _combs(hertz: np.ndarray, pitches: np.ndarray, sigma: float) -> np.ndarray:
    """A bump at every harmonic of each pitch, ``(channel, pitch)``."""
    nearest_harmonic = np.maximum(np.round(hertz[:, None] / pitches), 1) * pitches
    combs = np.exp(-((hertz[:, None] - nearest_harmonic) ** 2) / (4 * sigma**2))
    return combs - combs.mean(axis=0)  # or the densest comb would match everything best
