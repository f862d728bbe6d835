"""Make processes take turns to compile.

Two processes that write one function to numba's cache at once can leave an index that points at
the wrong machine code, which crashes every later run. Holding a file lock whenever numba holds its
compiler lock covers our kernels and librosa's alike.
"""

import threading
from contextlib import suppress
from functools import cache

from filelock import FileLock
from numba.core import event

from tfpaper._paths import lock_file

_PATIENCE = 60  # seconds; past this the holder is taken to be suspended


class _TakeTurns(event.Listener):
    """Numba's lock is re-entrant, so each thread takes the file lock at its outermost level."""

    def __init__(self) -> None:
        self._lock = FileLock(lock_file("compile"), timeout=_PATIENCE)
        self._thread = threading.local()

    def on_start(self, _: event.Event) -> None:
        depth = getattr(self._thread, "depth", 0)
        if not depth:
            with suppress(OSError):  # a timeout, or a file system without locks
                self._lock.acquire()
        self._thread.depth = depth + 1

    def on_end(self, _: event.Event) -> None:
        self._thread.depth = max(getattr(self._thread, "depth", 0) - 1, 0)
        if not self._thread.depth:
            self._lock.release()


@cache
def install() -> None:
    """Apply the lock to all compilation in this process from now on."""
    event.register("numba:compiler_lock", _TakeTurns())
