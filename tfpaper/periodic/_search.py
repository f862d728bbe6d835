"""Find, for each frame, a short list of pitch sets that explain it, with no start given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfpaper._blocks import Tally
from tfpaper._threads import thread_map
from tfpaper.periodic import _kernels
from tfpaper.periodic._domain import Axis, Gabor
from tfpaper.periodic._model import planes

_BAND = 4000.0  # Hz searched
_ENVELOPE = 300.0  # Hz over which the spectrum is smoothed before it is partly flattened
_FLOOR = 0.04  # misfit that a real voice leaves in any case
_EXACT = 0.02  # misfit below which a fit earns a bonus for being nearly exact
_PRICE = 80.0  # Hz; a pitch costs this over its frequency, so in proportion to its harmonics
_BEAM = 4  # sets that are extended by a further pitch
_BRANCH = 3  # peaks of its residual that each is extended by
_SPLIT = 1.03  # ratio by which a pitch is moved both ways, in case it stands for two
_BLOCK = 128  # frames in one thread's task


@dataclass(frozen=True)
class Sets:
    """Candidates: pitches in Hz ``(frame, set, source)``, NaN where unused, and each set's cost."""

    f0: np.ndarray
    cost: np.ndarray

    @classmethod
    def join(cls, parts: list["Sets"], axis: int = 1) -> "Sets":
        f0 = np.concatenate([part.f0 for part in parts], axis)
        return cls(f0, np.concatenate([part.cost for part in parts], axis))

    def best(self, n: int) -> "Sets":
        """The `n` cheapest sets of each frame; one within 1 % of a cheaper set is ruled out."""
        order = np.argsort(self.cost, axis=1, kind="stable")
        frame = np.arange(len(order))[:, None]
        f0, cost = self.f0[frame, order], self.cost[frame, order]
        log = np.sort(np.log(np.nan_to_num(f0, nan=1.0)), axis=-1)
        for i in range(1, cost.shape[1]):
            cost[(np.abs(log[:, :i] - log[:, i, None]) < 0.01).all(-1).any(-1), i] = np.inf
        order = np.argsort(cost, axis=1, kind="stable")[:, :n]
        return Sets(f0[frame, order], cost[frame, order])


class Search:
    """The frames of one Gabor spectrogram, weighted so that each has unit energy.

    Attributes
    ----------
    level
        Each frame's power over the mean of all frames.
    """

    def __init__(self, X: np.ndarray, gabor: Gabor, fmin: float, fmax: float, tally: Tally) -> None:
        hertz = gabor.frequencies[gabor.frequencies <= max(_BAND, 2.5 * fmax)]
        self._fmin, self._fmax, self._tally = fmin, fmax, tally
        self._axis = Axis.of(gabor, int(hertz[-1] / fmin) + 1)
        self._spectra = planes(X[: len(hertz)])

        # Rumble is ignored, and the top fades out so that no harmonic is cut in half.
        fade = np.minimum((hertz[-1] - hertz) / 200, 1) ** 2
        band = np.maximum(fade * hertz**8 / (hertz**8 + (0.7 * fmin) ** 8), 1e-6)
        power = (self._spectra**2).sum(1) * band**2
        self.level = power.sum(1) / (power.sum(1).mean() + 1e-30)
        envelope = power @ np.exp(-0.5 * ((hertz[:, None] - hertz) / _ENVELOPE) ** 2)
        flatten = (envelope + 1e-3 * envelope.max(1, keepdims=True) + 1e-30) ** -0.25
        energy = (power * flatten**2).sum(1, keepdims=True)
        self._weight = band * flatten / np.sqrt(energy + 1e-30)

        self._grid = np.geomspace(fmin, fmax, int(np.log(fmax / fmin) / 0.008) + 3)
        nearest = np.maximum(np.round(hertz[:, None] / self._grid), 1) * self._grid
        comb = np.exp(-((hertz[:, None] - nearest) ** 2) / (4 * gabor.sigma**2))
        self._comb = comb - comb.mean(0)

    def grow(self, n_sources: int) -> Sets:
        """Beam search: add one pitch at a time, found in the residual, and refit them all."""

        def block(frames: np.ndarray) -> Sets:
            beam = np.full((len(frames), 1, n_sources), np.nan)
            found = []
            for size in range(n_sources):
                sets, residual = self._refine(beam, frames, keep_residual=True)
                found.append(sets)
                branch = _BRANCH if size else 2 * _BEAM
                grown = np.repeat(sets.f0, branch, axis=1)
                grown[..., size] = self._peaks(residual, branch).reshape(len(frames), -1)
                if size:
                    split = sets.f0[:, :2].copy()
                    split[..., size] = split[..., size - 1] * _SPLIT
                    split[..., size - 1] /= _SPLIT
                    grown = np.hstack([grown, split])
                last = size + 1 == n_sources
                beam = self._refine(grown, frames)[0].best(2 * _BEAM if last else _BEAM).f0
            return Sets.join([*found, self._refine(beam, frames)[0]])

        return self._in_blocks(block)

    def refine(self, f0: np.ndarray, *, n_steps: int = 3, tol: float = 0.02) -> Sets:
        """Move the sets ``(frame, set, source)`` to their nearest optimum, and price them."""

        def block(frames: np.ndarray) -> Sets:
            return self._refine(f0[frames], frames, n_steps, tol)[0]

        return self._in_blocks(block)

    def _in_blocks(self, function: Callable[[np.ndarray], Sets]) -> Sets:
        def block(first: int) -> Sets:
            sets = function(np.arange(first, min(first + _BLOCK, len(self.level))))
            self._tally.add(len(sets.cost))
            return sets

        return Sets.join(thread_map(block, range(0, len(self.level), _BLOCK)), axis=0)

    def _refine(
        self,
        f0: np.ndarray,
        frames: np.ndarray,
        n_steps: int = 3,
        tol: float = 0.02,
        keep_residual: bool = False,
    ) -> tuple[Sets, np.ndarray]:
        omega = np.ascontiguousarray(self._axis.omega(f0).reshape(-1, f0.shape[2]))
        objective = np.empty((len(omega), n_steps + 1))
        residual = np.empty((len(omega) if keep_residual else 0, *self._spectra.shape[1:]))
        _kernels.newton_steps(
            *(self._spectra, self._weight, np.repeat(frames, f0.shape[1]), omega),
            *(self._axis.bumps(4.0), 1e-3, tol, np.empty((0, 0, 0, 2)), residual, objective),
        )
        f0 = self._axis.hertz(omega).reshape(f0.shape)
        misfit = np.abs(objective[:, -1]).reshape(f0.shape[:2])
        cost = np.log(misfit + _FLOOR) + 0.3 * np.log(np.minimum(misfit / _EXACT, 1) + 0.05)
        cost += np.nansum(_PRICE / f0, axis=-1)
        cost[((f0 < self._fmin) | (f0 > self._fmax)).any(-1)] = np.inf
        return Sets(f0, cost), residual

    def _peaks(self, residual: np.ndarray, n: int) -> np.ndarray:
        """The `n` pitches whose combs best match each residual's magnitude."""
        salience = np.sqrt((residual**2).sum(1)) @ self._comb
        padded = np.pad(salience, ((0, 0), (1, 1)), constant_values=-np.inf)
        salience[(salience < padded[:, :-2]) | (salience < padded[:, 2:])] = -np.inf
        order = np.argsort(-salience, axis=1, kind="stable")
        return self._grid[order[:, np.arange(n) % len(self._grid)]]
