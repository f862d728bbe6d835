"""Finished sweep items on disk, under keys that cover everything their values depend on."""

import dataclasses
import dis
import functools
import hashlib
import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from tfpaper._paths import PACKAGE, cache_folder

LIBRARIES = ("numpy", "scipy", "numba", "librosa", "soxr", "fast_bss_eval", "pystoi", "nara_wpe")
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


def source_digest() -> str:
    """A hash of the package's source as it is on disk now."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")):
        digest.update(name.encode() + (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


LOADED_SOURCE = source_digest()


def folder() -> Path | None:
    """Where items are kept: TFPAPER_CACHE, or the user's cache folder, or nowhere if ``off``.

    Also nowhere once the source is edited under a running kernel, since no key could say which
    version of it is running.
    """
    setting = os.environ.get("TFPAPER_CACHE")
    if setting == "off" or source_digest() != LOADED_SOURCE:
        return None
    return Path(setting).expanduser() if setting else cache_folder() / "sweeps"


def key(*things: Any) -> str:
    """A hash of the things' content, the package's source and the libraries' versions."""
    digest = hashlib.sha256(LOADED_SOURCE.encode())
    for part in _content((_versions(), things), set()):
        data = part if isinstance(part, bytes) else repr(part).encode()
        digest.update(len(data).to_bytes(8) + data)
    return digest.hexdigest()


@functools.cache
def _versions() -> list[str]:
    return [version(library) for library in LIBRARIES]


def _content(thing: Any, seen: set[int]) -> Iterator[Any]:
    """The parts of a value, leaving out what differs between runs: addresses and cell numbers."""
    yield type(thing).__name__
    parts: Any = ()
    if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic):
        yield thing
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield from (thing.dtype, thing.shape, thing.tobytes())
    elif isinstance(thing, list | tuple):
        parts = (len(thing), *thing)
    elif isinstance(thing, set | frozenset):
        parts = [sorted(thing, key=repr)]
    elif isinstance(thing, dict):
        parts = [list(thing.items())]
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        own = getattr(thing, "__file__", None)  # a user's own module changes between runs
        yield Path(own).read_bytes() if own and own.endswith(".py") else None
    elif isinstance(thing, functools.partial):
        parts = (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, CodeType):
        parts = (thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames)
    elif isinstance(thing, FunctionType):
        yield thing.__qualname__
        if id(thing) not in seen:
            seen.add(id(thing))
            parts = _function_parts(thing)
    elif isinstance(thing, SimpleNamespace) or _is_package_record(thing):
        parts = [vars(thing)]
    else:
        yield cloudpickle.dumps(thing)
    for part in parts:
        yield from _content(part, seen)


def _is_package_record(thing: Any) -> bool:
    return dataclasses.is_dataclass(thing) and type(thing).__module__.startswith("tfpaper.")


def _function_parts(function: FunctionType) -> tuple[Any, ...]:
    """A function's code and, for one written in a notebook, every global that it reads."""
    if function.__module__.partition(".")[0] in ("tfpaper", *LIBRARIES):
        return (function.__module__,)

    def names(code: CodeType) -> set[str]:
        inner = (names(c) for c in code.co_consts if isinstance(c, CodeType))
        loads = (op.argval for op in dis.get_instructions(code) if op.opname in _GLOBAL_LOADS)
        return set(loads).union(*inner)

    scope = function.__globals__ if function.__module__ == "__main__" else {}
    read = {name: scope[name] for name in sorted(names(function.__code__)) if name in scope}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return function.__code__, function.__defaults__, function.__kwdefaults__, closure, read


def load(path: Path) -> Any:
    """The value stored at `path`; KeyError if there is none or it is damaged."""
    with suppress(OSError, pickle.UnpicklingError, AttributeError, ImportError):
        data = path.read_bytes()
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            return pickle.loads(data[32:])
    raise KeyError(path.name)


def save(path: Path, value: Any) -> None:
    """Store a value whole or not at all. A full or read-only disk costs only the resumption."""
    data = cloudpickle.dumps(value)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            partial = Path(scratch, path.name)
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(path)
