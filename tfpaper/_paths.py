"""Where things are. Notebooks and data lie in the package in a wheel, beside it in a checkout."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parent
IN_CHECKOUT = not (PACKAGE / "_notebooks").is_dir()
DATA = PACKAGE.parent / "data" if IN_CHECKOUT else PACKAGE / "_data"
NOTEBOOKS = PACKAGE.parent / "notebooks" if IN_CHECKOUT else PACKAGE / "_notebooks"
DOCS = PACKAGE.parent / "docs" if IN_CHECKOUT else PACKAGE / "_docs"
CITATION = (PACKAGE.parent if IN_CHECKOUT else PACKAGE) / "CITATION.bib"
PUBLISHED = PACKAGE.parent / "figures" / "paper" if IN_CHECKOUT else DATA / "published"


@cache
def cache_folder() -> Path:
    """The user's cache folder, or a private temporary one if that cannot be written."""
    folder = platformdirs.user_cache_path("tfpaper")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="tfpaper-"))


def lock_file(name: str) -> Path:
    """A file on which this user's processes can take turns."""
    folder = cache_folder() / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{name}.lock"


def free_name(path: Path, label: str, *, taken: Callable[[Path], bool] = os.path.lexists) -> Path:
    """The first numbered name beside `path` that is not taken.

    With the `label` "-kept-", ``take.wav`` gives ``take-kept-1.wav``, then ``take-kept-2.wav``.
    """
    numbered = (path.with_stem(f"{path.stem}{label}{number}") for number in count(1))
    return next(other for other in numbered if not taken(other))
