"""Make notebooks that run side by side take turns to compile librosa's functions.

librosa keeps its compiled functions in numba's cache on disk. Two processes that fill that cache at
once can damage it for good, so that every later run crashes. It happens in two ways:

- Both take the same number for a new file, and the index then points at the wrong machine code.
- A generalised ufunc is stored as two entries, a loop and its wrapper, which fit each other only if
  one process wrote both.

Unique file names, which `_jit` gives our own kernels, would prevent the first but not the second.
Hence a lock. Only the notebooks' tools install it: the algorithms never call librosa, and
importing them changes nothing about how a program's other functions are compiled.

librosa also stops if numba has nowhere to keep that cache, so `install` sees that it has.
"""

import errno
import inspect
import sys
import threading
import traceback
from functools import cache

import librosa
import numba
from filelock import FileLock, Timeout
from numba.core import event

from tfpaper._paths import cache_folder, lock_file


@cache
def install() -> None:
    """Apply the lock in this process from now on. Further calls do nothing."""
    event.register("numba:compiler_lock", _TakeTurns())
    try:
        # This compiles nothing, but looks for a folder as librosa's own functions will.
        numba.njit(cache=True)(librosa.show_versions)
    except RuntimeError:  # neither the installation nor the home folder can be written
        numba.config.CACHE_DIR = str(cache_folder() / "numba")  # type: ignore[attr-defined]


class _TakeTurns(event.Listener):
    """Holds a file lock for as long as numba compiles, loads or stores a function of librosa's."""

    def __init__(self) -> None:
        self._patience = 30  # seconds
        self._thread = _ThreadState()

    def on_start(self, _: event.Event) -> None:
        # Compiling a function compiles those that it calls. Only the outermost takes the lock.
        if self._thread.depth == 0 and _called_from_librosa():
            self._thread.lock = self._wait_for_turn()
        self._thread.depth += 1

    def on_end(self, _: event.Event) -> None:
        _name_the_full_folder(sys.exception())
        # The listener may have been installed in the middle of a compilation.
        self._thread.depth = max(self._thread.depth - 1, 0)
        if self._thread.depth == 0 and self._thread.lock is not None:
            self._thread.lock.release()
            self._thread.lock = None

    def _wait_for_turn(self) -> FileLock | None:
        """The lock, now held, or None if we must go on without it."""
        try:
            lock = FileLock(lock_file("compile"))  # a new one each time: none survives a fork
            lock.acquire(self._patience)
        except Timeout:
            # No function takes so long to compile, so the holder is suspended. Wait only once.
            self._patience = 0
            return None
        except (OSError, NotImplementedError):  # a file system without locks
            return None
        return lock


class _ThreadState(threading.local):
    """How many compilations this thread is inside, and the lock that it holds for them."""

    depth = 0
    lock: FileLock | None = None


def _name_the_full_folder(error: BaseException | None) -> None:
    """Make an error from storing a function say which folder is full.

    Going on without the cache could leave one of a ufunc's two entries without the other.
    """
    full = (errno.ENOSPC, errno.EDQUOT)
    if isinstance(error, OSError) and error.errno in full and _called_from_librosa():
        folder = numba.config.CACHE_DIR or librosa.__path__[0]  # type: ignore[attr-defined]
        error.strerror = f"numba's cache in {folder} is full: set NUMBA_CACHE_DIR to another folder"


def _called_from_librosa() -> bool:
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__", "").startswith("librosa."):
            return True
    return False
