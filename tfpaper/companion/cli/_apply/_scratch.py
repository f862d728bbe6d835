"""Hidden scratch folders beside the results, since /tmp may be small or be held in memory.

``kill -9`` leaves one behind. But the system releases a dead process's locks, so the next command
can tell that folder from one that is still in use.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".tfpaper-"
_LOCK = ".lock"
_CLAIMED = ".claimed"  # written once the lock is held


@contextmanager
def folder_in(parent: Path) -> Iterator[Path]:
    """A new scratch folder, which is removed afterwards."""
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent) as name, ExitStack() as held:
        folder = Path(name)
        with suppress(OSError, NotImplementedError):  # a file system without locks
            held.enter_context(FileLock(folder / _LOCK))
            (folder / _CLAIMED).touch()
        yield folder


def remove_abandoned(parent: Path) -> None:
    """Remove the scratch folders in `parent` whose commands have died."""
    for claim in list(parent.glob(f"{_PREFIX}*/{_CLAIMED}")):
        with suppress(OSError, NotImplementedError):  # a lock that is held times out, as an OSError
            with FileLock(claim.with_name(_LOCK), timeout=0):
                pass
            shutil.rmtree(claim.parent)
