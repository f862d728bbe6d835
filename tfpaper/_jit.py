"""How the inner loops are compiled.

numba turns a Python function into machine code when it is first called. A `kernel` is a loop that
Python calls, and an `inline` function is a step that kernels share. With ``NUMBA_DISABLE_JIT=1`` in
the environment both stay ordinary Python functions: very slow, but open to a debugger.
"""

import hashlib
import platform
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, types

_OPTIONS: dict[str, Any] = {
    # Other threads may run meanwhile, which is how the solvers use several cores.
    "nogil": True,
    # Division by zero gives infinity, as in NumPy, instead of a test before every division.
    "error_model": "numpy",
    # Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    # Nothing calls a kernel from C, so that entry point need not be compiled.
    "no_cfunc_wrapper": True,
}

# Makes a function that writes LLVM's instructions itself. It is untyped because kernels call such a
# function without its first argument.
intrinsic: Any = numba.extending.intrinsic

_stamps: dict[Path, bytes] = {}  # for each folder of kernels, what `_stamp` has given so far


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, and keep the result on disk where that is safe."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        _make_cache_safe(compiled, Path(function.__code__.co_filename).parent)
    except (RuntimeError, AttributeError):
        # RuntimeError: numba found no folder to write to. AttributeError: compiling is switched
        # off, or this numba keeps its cache in another way. Either costs the cache and no more.
        return numba.njit(**_OPTIONS)(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def _make_cache_safe(compiled: Any, folder: Path) -> None:
    """Mend four weaknesses of numba's cache for one kernel, whose source lies in `folder`.

    numba has no public way to do so. AttributeError says that its private names have changed.
    """
    index = compiled._cache._cache_file
    for name in ("_source_stamp", "_data_name", "_data_name_pattern", "load", "save"):
        # Assigning to a name that numba no longer reads would succeed, and mend nothing.
        if not hasattr(index, name):
            raise AttributeError(name)

    # numba watches only the kernel's own file, and not those whose functions it inlines.
    index._source_stamp = _stamp(folder)

    # It reads the stamp at import and compiles later, when %autoreload may have changed the code.
    def unless_edited(action: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments: action(*arguments) if _stamp(folder) else None

    index.load = unless_edited(index.load)
    index.save = unless_edited(index.save)

    # It also numbers its files 1, 2, 3, so processes that compile at once overwrite each other's.
    def unique_name(_number: int) -> str:
        return index._data_name_pattern.format(number=uuid.uuid4().time_low)

    index._data_name = unique_name

    # And it lets a full disk or an unreadable file fail the call, which needs no cache to succeed.
    def if_possible(action: Callable[..., Any]) -> Callable[..., Any]:
        def attempt(*arguments: Any) -> Any:
            with suppress(OSError):
                return action(*arguments)
            return None

        return attempt

    compiled._cache.load_overload = if_possible(compiled._cache.load_overload)
    compiled._cache.save_overload = if_possible(compiled._cache.save_overload)


def _stamp(folder: Path) -> bytes:
    """A hash of this file and of every Python file in `folder`.

    It is empty for good once this process has seen an edit. Some of its modules may then have been
    reloaded and others not, so what it compiles belongs to no version of the files.
    """
    digest = hashlib.sha256()
    for path in [Path(__file__), *sorted(folder.glob("*.py"))]:
        with suppress(OSError):  # an editor's lock file, or a file that has just been removed
            digest.update(path.read_bytes())
    if _stamps.setdefault(folder, digest.digest()) != digest.digest():
        _stamps[folder] = b""
    return _stamps[folder]


# Denormals are the floats nearest to zero: below 1e-38 in single precision. Decaying tails reach
# them, and x86 arithmetic on them is many times slower. Two bits of that processor's MXCSR register
# make it treat them as zero. Other processors are left alone. A kernel uses them like this:
#
#     state = flush_denormals()
#     ...
#     restore_denormals(state)
#
# Each intrinsic below returns its signature, and a function that writes its instructions.

_X86 = platform.machine().lower() in {"x86_64", "amd64"}
_FLUSH_TO_ZERO = 0x8040  # the bits FTZ, for results, and DAZ, for operands


def _move_mxcsr(builder: Any, instruction: str, slot: Any) -> None:
    """Write "stmxcsr", which copies the register to `slot`, or "ldmxcsr", which copies it back."""
    pointer = ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [pointer])
    move = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.sse.{instruction}")
    builder.call(move, [builder.bitcast(slot, pointer)])


def _flush_denormals(typing_context: Any) -> Any:
    """In a kernel: treat denormals as zero, and return the state for `restore_denormals`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        if not _X86:
            return builder.load(slot)
        _move_mxcsr(builder, "stmxcsr", slot)
        state = builder.load(slot)
        flushing = builder.or_(state, ir.IntType(32)(_FLUSH_TO_ZERO))
        builder.store(flushing, slot)
        _move_mxcsr(builder, "ldmxcsr", slot)
        return state

    return types.uint32(), build


def _restore_denormals(typing_context: Any, state: Any) -> Any:
    """In a kernel: undo `flush_denormals`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _X86:
            slot = cgutils.alloca_once_value(builder, arguments[0])
            _move_mxcsr(builder, "ldmxcsr", slot)
        return context.get_dummy_value()

    return types.none(types.uint32), build


def _leave_denormals(state: int = 0) -> int:
    """Stands in for both when nothing is compiled, since Python cannot call an intrinsic."""
    return state


flush_denormals: Any
restore_denormals: Any
if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    flush_denormals = _leave_denormals
    restore_denormals = _leave_denormals
else:
    flush_denormals = intrinsic(_flush_denormals)
    restore_denormals = intrinsic(_restore_denormals)
