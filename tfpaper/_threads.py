"""One budget of cores, shared by solvers and sweeps so that they never oversubscribe."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# A context variable, so that each thread has a limit of its own.
_limit: ContextVar[int | None] = ContextVar("threads", default=None)
# A notebook's `jobs`. It is no context variable, since widgets call back in other contexts.
_default: int | None = None


def set_default(n: int | None) -> None:
    """Set the number of threads for the whole process, or with None unset it."""
    global _default
    _default = n


def count() -> int:
    """Threads the caller may use: `use_threads`, `set_default`, TFPAPER_THREADS or every core."""
    limit = _limit.get() or _default
    if limit is not None:
        return limit

    text = os.environ.get("TFPAPER_THREADS")
    if text:
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"TFPAPER_THREADS must be a whole number of at least 1, not {text!r}")
        return int(text)

    import joblib  # only here, because it is slow to import

    # This counts a batch job's affinity and a container's quota, and not just the machine's cores.
    return joblib.cpu_count()


@contextmanager
def use_threads(n: int) -> Iterator[None]:
    """Set how many threads the solvers may use inside a ``with`` block.

    Outside such a block they use the number in the environment variable ``TFPAPER_THREADS``, or
    else every core that the process is allowed. Results do not depend on the number.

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


class _SerialBlas:
    """A context in which BLAS has one thread, because the cores go to our own threads.

    The limit is the whole process's, so the first thread to enter sets it and the last lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limiter = _libraries().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limiter.restore_original_limits()


@cache
def _libraries() -> ThreadpoolController:
    """The libraries loaded by now, among them NumPy's BLAS. Finding them takes milliseconds."""
    return ThreadpoolController()


_serial_blas = _SerialBlas()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``[function(item) for item in items]``, on up to `count()` threads."""
    items = list(items)
    workers = min(count(), len(items))
    # With one worker too: the order of BLAS's sums depends on its number of threads.
    with _serial_blas:
        if workers <= 1:
            return [function(item) for item in items]
        return _in_pool(function, items, workers)


def _in_pool(function: Callable[[Item], Result], items: list[Item], workers: int) -> list[Result]:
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
