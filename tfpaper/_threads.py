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

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def count() -> int:
    """Threads the caller may use: its `use_threads`, else TFPAPER_THREADS, else every core."""
    if limit := _limit.get():
        return limit
    if text := os.environ.get("TFPAPER_THREADS"):
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"TFPAPER_THREADS must be a whole number of at least 1, not {text!r}")
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def use_threads(n: int) -> Iterator[None]:
    """Let the solvers called inside the ``with`` block use `n` threads.

    Results do not depend on `n`.
    """
    if not isinstance(n, Integral) or n < 1:
        raise ValueError(f"the number of threads must be a whole number of at least 1, not {n!r}")
    token = _limit.set(int(n))
    try:
        yield
    finally:
        _limit.reset(token)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item, in order, on `count()` threads that each get one core."""
    items = list(items)
    workers = min(count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]

    def alone(item: Item) -> Result:
        with use_threads(1):
            return function(item)

    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(alone, items))
    finally:
        pool.shutdown(cancel_futures=True)
