"""Make processes take turns to compile librosa's functions.

Two processes that write one of them to numba's cache at once can leave an index that points at the
wrong machine code, which crashes every later run. Our own kernels need no lock: see `_jit`.
"""

import threading
import traceback
from contextlib import suppress
from functools import cache

from filelock import FileLock, Timeout
from numba.core import event

from tfpaper._paths import lock_file


class _TakeTurns(event.Listener):
    """Numba's lock is re-entrant, so each thread takes the file lock at its outermost level."""

    patience = 30  # seconds; a holder that outlasts it is suspended, and is not waited for again
    _thread = threading.local()

    def on_start(self, _: event.Event) -> None:
        held = vars(self._thread).setdefault("held", [])
        callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
        lock = None
        if not held and any(name.startswith("librosa.") for name in callers):
            with suppress(OSError):  # a file system without locks
                lock = FileLock(lock_file("compile"))  # a new one, since none survives a fork
                try:
                    lock.acquire(self.patience)
                except Timeout:
                    self.patience = 0
        held.append(lock)

    def on_end(self, _: event.Event) -> None:
        if (held := vars(self._thread).get("held")) and (lock := held.pop()):
            lock.release()


@cache
def install() -> None:
    """Apply the lock in this process from now on."""
    event.register("numba:compiler_lock", _TakeTurns())
