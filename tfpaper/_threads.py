"""One budget of cores, shared by solvers and sweeps so that they never oversubscribe."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# A context variable, so that each thread has a limit of its own.
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def count() -> int:
    """Threads the caller may use: its `use_threads`, else TFPAPER_THREADS, else every core."""
    limit = _limit.get()
    if limit is not None:
        return limit

    text = os.environ.get("TFPAPER_THREADS")
    if text:
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"TFPAPER_THREADS must be a whole number of at least 1, not {text!r}")
        return int(text)

    # A container or a batch job may be allowed fewer cores than the machine has.
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def use_threads(n: int) -> Iterator[None]:
    """Set how many threads the solvers may use inside a ``with`` block.

    Outside such a block they use the number in the environment variable ``TFPAPER_THREADS``, or
    else every core. Results do not depend on the number.

    Parameters
    ----------
    n : int
        The number of threads, at least 1. It holds for calls made from the present thread.

    Yields
    ------
    None
        The earlier limit returns when the block ends.

    Examples
    --------
    >>> import tfpaper
    >>> clip = tfpaper.datasets.music("bundled", duration=1.0)
    >>> with tfpaper.use_threads(1):
    ...     parts = tfpaper.hpss.separate(clip.y, sr=clip.sr)
    >>> parts.percussive.shape
    (16000,)
    """
    if not isinstance(n, Integral) or n < 1:
        raise ValueError(f"the number of threads must be a whole number of at least 1, not {n!r}")
    token = _limit.set(int(n))
    try:
        yield
    finally:
        _limit.reset(token)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``[function(item) for item in items]``, on up to `count()` threads."""
    items = list(items)
    workers = min(count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]

    def on_one_core(item: Item) -> Result:
        # The pool has taken the cores, so a solver called from it must start no threads of its own.
        with use_threads(1):
            return function(item)

    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(on_one_core, items))
    finally:
        # After an error or Ctrl-C, do not begin the items that are still waiting.
        pool.shutdown(cancel_futures=True)
