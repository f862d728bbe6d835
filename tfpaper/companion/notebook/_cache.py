"""Finished sweep items on disk. `_keys` makes their names."""

import hashlib
import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from tfpaper._paths import cache_folder
from tfpaper.audio._read import expand
from tfpaper.audio._write import replacing

# A file begins with the SHA-256 of the rest, so that a damaged one is never unpickled.
_HASH_BYTES = 32


def folder() -> Path | None:
    """Where items are kept: TFPAPER_CACHE, or the user's cache folder, or nowhere if ``off``."""
    setting = os.environ.get("TFPAPER_CACHE")
    if setting == "off":
        return None
    return expand(setting) if setting else cache_folder() / "sweeps"


def load(path: Path) -> Any:
    """The value stored at `path`; KeyError if there is none or it is damaged."""
    with suppress(OSError, pickle.UnpicklingError, AttributeError, ImportError):
        content = path.read_bytes()
        data = content[_HASH_BYTES:]
        if hashlib.sha256(data).digest() == content[:_HASH_BYTES]:
            return pickle.loads(data)
    raise KeyError(path.name)


def save(path: Path, value: Any) -> None:
    """Store a value whole or not at all. A full or read-only disk costs only the resumption."""
    data = cloudpickle.dumps(value)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
