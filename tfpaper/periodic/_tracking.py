"""Choose one pitch set in each frame, and give each of its pitches to a source."""

import math
from itertools import permutations

import numpy as np

from tfpaper._jit import kernel
from tfpaper.periodic._search import Search, Sets

# Costs are in the units of `Sets.cost`, for frames 10 ms apart.
_GLIDE = 3.3  # of a change of pitch by a factor of e
_JUMP = 1.5  # the most that a change of pitch costs
_SWITCH = 0.3  # of a source starting or stopping
_STRAY = 0.15  # of a pitch far from its source's register
_REGISTER = 0.25  # half-width of a register in natural log-frequency
_SILENCE = 1e-5  # level below which a frame has no pitch
_ROUNDS = 2  # in which neighbouring frames lend each other their pitches
PASSES = _ROUNDS + 2  # of the search over all frames
_KEPT = 24  # sets in each frame


def track(search: Search, n_sources: int) -> np.ndarray:
    """Each source's pitch in Hz, ``(source, frame)``, NaN where it has none."""
    level = search.level
    sets = search.grow(n_sources)
    empty_set = Sets(sets.f0[:, :1], sets.cost[:, :1])

    # The registers come from a path, and the next path from the registers.
    f0 = _cheapest_path(sets, level, registers=None)
    for _ in range(_ROUNDS):
        f0 = _cheapest_path(sets, level, _registers(f0, level))
        proposed = search.refine(_proposals(f0))
        best = Sets.join([sets, proposed]).best(_KEPT)
        sets = Sets.join([empty_set, best])  # any frame may turn out to have no pitch
    f0 = _cheapest_path(sets, level, _registers(f0, level))

    # The search stops early on each set. Finish the chosen one, unless it then leaves the range.
    polished = search.refine(f0[:, None], n_steps=10, tol=1e-3)
    in_range = np.isfinite(polished.cost)
    return np.where(in_range, polished.f0[:, 0], f0).T


def _trust(level: np.ndarray) -> np.ndarray:
    """How much each frame counts: loud ones fully, and quiet ones less, but never zero."""
    return (level / (level + 1)) ** 0.3 + 1e-9


def _proposals(f0: np.ndarray) -> np.ndarray:
    """New sets ``(frame, set, source)`` that may mend the errors of a path ``(frame, source)``."""
    n_frames, n_sources = f0.shape
    proposals = []
    for shift in (-3, -1, 1, 3):  # a nearby frame may have found what this one missed
        neighbours = np.clip(np.arange(n_frames) + shift, 0, n_frames - 1)
        proposals.append(f0[neighbours])
    for source in range(n_sources):  # a pitch may be spurious, or an octave too low
        dropped = f0.copy()
        dropped[:, source] = np.nan
        doubled = f0.copy()
        doubled[:, source] *= 2
        proposals += [dropped, doubled]
    return np.stack(proposals, axis=1)


def _registers(f0: np.ndarray, level: np.ndarray) -> np.ndarray | None:
    """The sources' typical log-pitches: evenly spaced quantiles of all the pitches found."""
    n_sources = f0.shape[1]
    frame, source = np.nonzero(~np.isnan(f0))
    if len(frame) == 0:
        return None
    log_f0 = np.log(f0[frame, source])
    order = np.argsort(log_f0)
    trust_below = np.cumsum(_trust(level)[frame[order]])
    quantiles = (np.arange(n_sources) + 0.5) / n_sources
    return np.interp(quantiles, trust_below / trust_below[-1], log_f0[order])


def _cheapest_path(sets: Sets, level: np.ndarray, registers: np.ndarray | None) -> np.ndarray:
    """The cheapest sequence of sets, by the Viterbi algorithm, as pitches ``(frame, source)``."""
    n_frames, _, n_sources = sets.f0.shape
    # A state is a set together with one way of giving its pitches to the sources.
    orders = list(permutations(range(n_sources)))
    f0 = sets.f0[:, :, orders].reshape(n_frames, -1, n_sources)
    log_f0 = np.ascontiguousarray(np.log(f0))
    cost = np.repeat(sets.cost, len(orders), axis=1)
    if registers is not None:
        distance = (log_f0 - registers) / _REGISTER
        cost += _STRAY * np.nansum(np.log1p(distance**2), axis=-1)
    cost *= _trust(level)[:, None]
    cost[level < _SILENCE, 1:] = np.inf  # leaves only the first state, which has no pitch

    came_from = np.zeros(cost.shape, np.int64)
    _accumulate(cost, log_f0, came_from)
    path = np.empty(n_frames, np.int64)
    path[-1] = cost[-1].argmin()
    for t in range(n_frames - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return f0[np.arange(n_frames), path]


@kernel
def _accumulate(cost: np.ndarray, log_f0: np.ndarray, came_from: np.ndarray) -> None:
    """Viterbi's forward pass: add to each state the cheapest way to it, and note where from."""
    n_frames, n_states, n_sources = log_f0.shape
    for t in range(1, n_frames):
        for state in range(n_states):
            best = math.inf
            for earlier in range(n_states):
                total = cost[t - 1, earlier]
                if total >= best:  # no move has a negative cost, so this one cannot win
                    continue
                for k in range(n_sources):
                    before = log_f0[t - 1, earlier, k]
                    now = log_f0[t, state, k]
                    if math.isnan(before) != math.isnan(now):
                        total += _SWITCH
                    elif not math.isnan(now):
                        total += min(_GLIDE * abs(now - before), _JUMP)
                if total < best:
                    best = total
                    came_from[t, state] = earlier
            cost[t, state] += best
