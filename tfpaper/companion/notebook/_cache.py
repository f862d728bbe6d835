"""Finished sweep items on disk, under keys that cover everything their values depend on."""

import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from tfpaper._paths import PACKAGE, cache_folder
from tfpaper.audio._write import replacing
from tfpaper.companion.notebook._cells import LOADS, names

LIBRARIES = ("numpy", "scipy", "numba", "librosa", "soxr", "fast_bss_eval", "pystoi", "nara_wpe")
_KNOWN = {"tfpaper", "pandas", *LIBRARIES, *sys.stdlib_module_names}
# With these a function can depend on what no key covers: a file, or a name made at run time.
_BLIND = re.compile(
    r"open|(un)?pickle|load(txt|mat)?|genfromtxt|from_?file|memmap|read(_.*)?|glob|listdir|"
    r"iterdir|environ|getenv|subprocess|import_module|__import__|eval|exec|globals|datasets"
)


class Unseen(Exception):
    """A function depends on something that a key cannot cover."""


def source_digest(*, algorithms: bool = False) -> str:
    """A hash of the package's source as it is on disk now, or of the algorithms alone."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")):
        if not (algorithms and name.startswith(("audio/", "companion/", "datasets/"))):
            digest.update(name.encode() + (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


LOADED_SOURCE, LOADED_ALGORITHMS = source_digest(), source_digest(algorithms=True)


def folder() -> Path | None:
    """Where items are kept: TFPAPER_CACHE, or the user's cache folder, or nowhere if ``off``.

    Also nowhere once the source is edited under a running kernel, since no key could say which
    version of it is running.
    """
    setting = os.environ.get("TFPAPER_CACHE")
    if setting == "off" or source_digest(algorithms=True) != LOADED_ALGORITHMS:
        return None
    return Path(setting).expanduser() if setting else cache_folder() / "sweeps"


def key(*things: Any) -> str:
    """A hash of the things' content, the algorithms' source and the libraries' versions."""
    digest = hashlib.sha256(LOADED_ALGORITHMS.encode())
    for part in _content((versions(), things), set()):
        data = part if isinstance(part, bytes) else repr(part).encode()
        digest.update(len(data).to_bytes(8) + data)
    return digest.hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    return {library: version(library) for library in (*LIBRARIES, "pandas")}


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
    elif isinstance(thing, pd.DataFrame | pd.Series):
        parts = [[axis.tolist() for axis in thing.axes], thing.to_numpy()]
    elif isinstance(thing, functools.partial):
        parts = (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, CodeType):
        if any(map(_BLIND.fullmatch, thing.co_names)):
            raise Unseen
        parts = (thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames)
    elif isinstance(thing, FunctionType) and not _known(thing.__module__):
        if id(thing) not in seen:
            seen.add(id(thing))
            parts = _function_parts(thing)
    elif isinstance(thing, ModuleType) or callable(thing):
        # A wrapper or a bound method hides code or state, and a user's module may be edited.
        name = getattr(thing, "__name__", "")
        home = name if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
        blind = any(map(_BLIND.fullmatch, f"{home}.{name}".split(".")))
        if blind or not (name and _known(home)) or isinstance(thing, MethodType):
            raise Unseen
        yield home, name
    elif not _known(type(thing).__module__):
        raise Unseen
    elif isinstance(thing, SimpleNamespace) or type(thing).__module__.startswith("tfpaper."):
        parts = [vars(thing)]
    else:
        yield cloudpickle.dumps(thing)
    for part in parts:
        yield from _content(part, seen)


def _known(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _KNOWN


def _function_parts(function: FunctionType) -> tuple[Any, ...]:
    """A function's code, and every global that it reads."""
    code, scope = function.__code__, function.__globals__
    if not all(map(_known, names(code, ("IMPORT_NAME",)))):
        raise Unseen
    read = {name: scope[name] for name in sorted(set(names(code, LOADS))) if name in scope}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return code, function.__defaults__, function.__kwdefaults__, closure, read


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
        with replacing(path) as partial:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
