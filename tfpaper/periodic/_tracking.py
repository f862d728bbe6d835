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
    sets = search.grow(n_sources)
    unvoiced = Sets(sets.f0[:, :1], sets.cost[:, :1])
    f0 = _path(sets, search.level, None)
    for _ in range(_ROUNDS):
        f0 = _path(sets, search.level, _registers(f0, search.level))
        sets = Sets.join([sets, search.refine(_proposals(f0))]).best(_KEPT)
        sets = Sets.join([unvoiced, sets])
    f0 = _path(sets, search.level, _registers(f0, search.level))
    polished = search.refine(f0[:, None], n_steps=10, tol=1e-3)
    return np.where(np.isfinite(polished.cost), polished.f0[:, 0], f0).T


def _trust(level: np.ndarray) -> np.ndarray:
    """How much each frame counts: loud ones fully, quiet ones less."""
    return (level / (level + 1)) ** 0.3 + 1e-9


def _proposals(f0: np.ndarray) -> np.ndarray:
    """For each frame: the pitches of its neighbours, and its own with one dropped or doubled."""
    t = np.arange(len(f0))
    proposals = [f0[np.clip(t + shift, 0, t[-1])] for shift in (-3, -1, 1, 3)]
    for one in np.eye(f0.shape[1], dtype=bool):
        proposals += [np.where(one, np.nan, f0), np.where(one, 2 * f0, f0)]
    return np.stack(proposals, axis=1)


def _registers(f0: np.ndarray, level: np.ndarray) -> np.ndarray | None:
    """The sources' typical log-pitches: evenly spaced quantiles of all pitches found."""
    frame, source = np.nonzero(~np.isnan(f0))
    if not len(frame):
        return None
    log = np.log(f0[frame, source])
    order = np.argsort(log)
    total = np.cumsum(_trust(level)[frame[order]])
    return np.interp((np.arange(f0.shape[1]) + 0.5) / f0.shape[1], total / total[-1], log[order])


def _path(sets: Sets, level: np.ndarray, registers: np.ndarray | None) -> np.ndarray:
    """The cheapest sequence of sets, each in any order, as ``(frame, source)``."""
    n_frames, _, n_sources = sets.f0.shape
    orders = list(permutations(range(n_sources)))
    f0 = sets.f0[:, :, orders].reshape(n_frames, -1, n_sources)
    log = np.ascontiguousarray(np.log(f0))
    cost = np.repeat(sets.cost, len(orders), axis=1)
    if registers is not None:
        cost += _STRAY * np.nansum(np.log1p(((log - registers) / _REGISTER) ** 2), axis=-1)
    cost *= _trust(level)[:, None]
    cost[level < _SILENCE, 1:] = np.inf  # the first set is the empty one
    back = np.zeros(cost.shape, np.int64)
    _accumulate(cost, log, back)
    path = [cost[-1].argmin()]
    for pointers in back[:0:-1]:
        path.append(pointers[path[-1]])
    return f0[np.arange(n_frames), path[::-1]]


@kernel
def _accumulate(cost: np.ndarray, log: np.ndarray, back: np.ndarray) -> None:
    """Viterbi's forward pass: add to each state the cheapest way to it, and note where from."""
    n_frames, n_states, n_sources = log.shape
    for t in range(1, n_frames):
        for j in range(n_states):
            best = math.inf
            for i in range(n_states):
                total = cost[t - 1, i]
                if total >= best:
                    continue
                for k in range(n_sources):
                    before, now = log[t - 1, i, k], log[t, j, k]
                    if math.isnan(before) != math.isnan(now):
                        total += _SWITCH
                    elif not math.isnan(now):
                        total += min(_GLIDE * abs(now - before), _JUMP)
                if total < best:
                    best, back[t, j] = total, i
            cost[t, j] += best
