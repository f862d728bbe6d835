"""Time two calls alternately, and describe the outcome as a row of the table."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import tfpaper

Call = Callable[[], Any]


@dataclass(frozen=True)
class Side:
    """One contestant: median seconds, peak bytes allocated, and what the call returned."""

    seconds: float
    peak: int
    result: Any


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    work: str
    beside: str
    ours: Side
    peer: Side
    quality: str = ""  # what each side reached


def _peak(call: Call) -> int:
    """The most bytes that Python and NumPy hold at once during the call, beyond what they held."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def race(
    ours: Call,
    peer: Call,
    *,
    repeats: int = 5,
    scale: tuple[float, float] = (1.0, 1.0),
    warm_up: tuple[Call, Call] | None = None,
) -> tuple[Side, Side]:
    """Time both calls in turn, `repeats` times, on one core unless a call asks for more.

    Each is first called once, untimed, to compile, and then again under tracemalloc for its peak
    memory; `warm_up` gives cheaper stand-ins (fewer iterations) for those two calls. `scale`
    multiplies each side's time: 1 / n_iter for one iteration, or all bins over those timed.
    """
    calls = (ours, peer)
    peaks = []
    for call in warm_up or calls:
        call()
        peaks.append(_peak(call))

    # Taking turns lets a change in the machine's load fall on both sides alike.
    times: list[list[float]] = [[], []]
    results = [None, None]
    for _ in range(repeats):
        for side, call in enumerate(calls):
            start = time.perf_counter()
            results[side] = call()
            times[side].append(time.perf_counter() - start)

    def outcome(side: int) -> Side:
        seconds = statistics.median(times[side]) * scale[side]
        return Side(seconds=seconds, peak=peaks[side], result=results[side])

    return outcome(0), outcome(1)


def scaling(work: str, long: Call, short: Call, *, repeats: int = 3) -> Row:
    """The cost of ten times the audio, in time and in memory."""
    ours, peer = race(long, short, repeats=repeats)
    memory = f"{ours.peak / peer.peak:.1f}× the memory"
    return Row(f"{work}, ten times the audio", "a tenth of it", ours, peer, memory)


def two_cores(work: str, call: Call, brief: Call) -> Row:
    """The gain from a second core. `brief` is a cheap version of the call, to warm up with."""

    def on(n_cores: int, call: Call) -> Any:
        with tfpaper.use_threads(n_cores):
            return call()

    warm_up = (partial(on, 2, brief), partial(on, 1, brief))
    ours, peer = race(partial(on, 2, call), partial(on, 1, call), repeats=3, warm_up=warm_up)
    return Row(f"{work}, two cores", "one core", ours, peer)
