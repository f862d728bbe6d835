"""Keys for the sweep cache.

A key covers an item's arguments, the notebook's code and variables that the function reaches, the
code of the parts of the package that those use, and the versions of the numerical libraries. No key
can cover a clock, a file, a seed set elsewhere or a patched library, so a sweep is cached only if
it asks to be, and so promises to use none. Nor can it cover a variable that is named only in a
string, as in ``eval`` and ``DataFrame.query``.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from importlib.metadata import version
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from tfpaper.companion.notebook import _sources

LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "librosa",
    "soxr",
    "fast_bss_eval",
    "pystoi",
    "nara_wpe",
    "pandas",
)
_KNOWN = {"tfpaper", *LIBRARIES, *sys.stdlib_module_names}


class Unseen(Exception):
    """A function depends on something that a key cannot cover."""


@functools.cache
def versions() -> dict[str, str]:
    """The installed version of each numerical library."""
    return {library: version(library) for library in LIBRARIES}


def key(*things: Any, on_disk: _sources.Files | None = None) -> str:
    """A hash of the things' content, and of the code that they lead to.

    Reading the package's source is slow, so a caller with many keys to make passes it `on_disk`.
    """
    content = _Content()
    content.add(versions())
    content.add(things)
    if content.parts:
        running = _sources.code_digest(_sources.LOADED, content.parts)
        try:
            edited = running != _sources.code_digest(on_disk or _sources.on_disk(), content.parts)
        except SyntaxError:
            edited = True
        if edited:
            # Modules load on first use, so either version of the code may be the one that runs.
            raise Unseen
        content.add(running)
    return content.digest.hexdigest()


class _Content:
    """Hashes values, leaving out what differs between runs, such as addresses and line numbers."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.parts: set[str] = set()  # of the package, as `_sources` names them
        # Those already hashed, since they may call each other, each with its place in that order.
        self._functions: dict[FunctionType, int] = {}

    def add(self, thing: Any) -> None:
        self._write(type(thing).__name__)
        if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic):
            self._write(thing)
        elif isinstance(thing, np.ndarray) and thing.dtype != object:
            self._write(thing.dtype)
            self._write(thing.shape)
            self._write(thing.tobytes())
        elif isinstance(thing, list | tuple):
            self._write(len(thing))
            for item in thing:
                self.add(item)
        elif isinstance(thing, set | frozenset):
            self.add(sorted(thing, key=repr))
        elif isinstance(thing, dict):
            self.add(list(thing.items()))
        elif isinstance(thing, pd.DataFrame | pd.Series):
            self.add([[axis.tolist(), list(axis.names)] for axis in thing.axes])
            columns = [(thing.name, thing)] if thing.ndim == 1 else thing.items()
            self.add([[name, repr(column.dtype), column.tolist()] for name, column in columns])
        elif isinstance(thing, functools.partial):
            self.add([thing.func, thing.args, thing.keywords])
        elif isinstance(thing, CodeType):
            self._add_code(thing)
        elif isinstance(thing, FunctionType) and not _from_library(thing):
            self._add_notebook_function(thing)
        elif isinstance(thing, ModuleType) or callable(thing):
            self._add_by_name(thing)
        else:
            self._add_instance(thing)

    def _write(self, value: Any) -> None:
        data = value if isinstance(value, bytes) else repr(value).encode()
        self.digest.update(len(data).to_bytes(8) + data)

    def _add_code(self, code: CodeType) -> None:
        # Only the constants that are used count, which leaves a docstring out.
        for instruction in dis.get_instructions(code):
            self._write(instruction.opname)
            if instruction.opcode in dis.hasconst:
                self.add(code.co_consts[instruction.arg or 0])
            else:
                self._write(instruction.arg)
        self.add([code.co_names, code.co_varnames])

    def _add_notebook_function(self, function: FunctionType) -> None:
        """Add a function's code, and every variable outside it that it reads."""
        if function in self._functions:
            self._write(self._functions[function])
            return
        self._functions[function] = len(self._functions)
        code = function.__code__
        for module in _operands(code, "IMPORT_NAME"):
            if not _known(module):
                raise Unseen
            self._note_part(module)
        scope = function.__globals__
        read = sorted(set(_operands(code, "LOAD_GLOBAL", "LOAD_NAME")) & scope.keys())
        self.add(code)
        self.add([function.__defaults__, function.__kwdefaults__, vars(function)])
        self.add([cell.cell_contents for cell in function.__closure__ or ()])
        self.add({name: scope[name] for name in read})

    def _add_by_name(self, thing: Any) -> None:
        """Add a library's module, function or class. Its version stands for its code."""
        name = getattr(thing, "__name__", "")
        home = name if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
        # A wrapper or a bound method hides code or state, and a user's module may be edited.
        if not name or not _known(home) or isinstance(thing, MethodType):
            raise Unseen
        if not isinstance(thing, ModuleType) and not _is_found_in(home, thing):
            raise Unseen
        self._write(f"{home}.{name}")
        self._note_part(home)

    def _add_instance(self, thing: Any) -> None:
        home = type(thing).__module__
        if not _known(home):
            raise Unseen
        if isinstance(thing, SimpleNamespace) or home.startswith("tfpaper."):
            self.add(vars(thing))
        else:
            self._write(cloudpickle.dumps(thing))
        # A clip is only data: the code that read its samples no longer matters.
        if not home.startswith("tfpaper.datasets"):
            self._note_part(home)

    def _note_part(self, module: str) -> None:
        package, _, within = module.partition(".")
        if package == "tfpaper":
            self.parts.add(within.partition(".")[0])


def _known(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _KNOWN


def _from_library(function: FunctionType) -> bool:
    # `functools.wraps` copies `__module__`, but the globals tell where the code was written.
    return _known(function.__module__) and _known(function.__globals__.get("__name__"))


def _is_found_in(module: str, thing: Any) -> bool:
    """Whether the module holds this very object under its name, unlike ``np.vectorize(f)``."""
    found: Any = sys.modules.get(module)
    for name in getattr(thing, "__qualname__", thing.__name__).split("."):
        found = getattr(found, name, None)
    return found is thing


def _operands(code: CodeType, *operations: str) -> Iterator[str]:
    """The names that these bytecode operations act on, here and in nested functions."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in operations:
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _operands(constant, *operations)
