"""How the inner loops are compiled."""

import hashlib
import platform
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, types

from tfpaper import _compile_lock

_compile_lock.install()

# Reordering lets sums vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}
_X86 = platform.machine().lower() in {"x86_64", "amd64"}
_FLUSH_TO_ZERO = 0x8040  # the FTZ and DAZ bits of the MXCSR register


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first call, and cache it on disk where a folder is writable."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found nowhere to write
        return numba.njit(**_OPTIONS)(function)
    index = compiled._cache._cache_file
    # Numba watches only the kernel's own file, and not those whose functions it inlines.
    index._source_stamp = _stamp(Path(function.__code__.co_filename).parent)
    # It also numbers its files, so processes that compile at once can overwrite each other's.
    index._data_name = lambda _: index._data_name_pattern.format(number=uuid.uuid4().time_low)
    return compiled


@cache
def _stamp(folder: Path) -> bytes:
    files = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def _mxcsr(builder: Any, instruction: str, slot: Any) -> None:
    pointer = ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [pointer])
    call = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.sse.{instruction}")
    builder.call(call, [builder.bitcast(slot, pointer)])


intrinsic: Any = numba.extending.intrinsic  # untyped, since kernels omit the first argument


@intrinsic
def flush_denormals(typing_context: Any) -> Any:
    """In a kernel: treat denormals as zero, and return the state for `restore_denormals`.

    Decaying tails reach the denormal range, where x86 arithmetic is many times slower.
    Other processors are left alone.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        if not _X86:
            return builder.load(slot)
        _mxcsr(builder, "stmxcsr", slot)
        state = builder.load(slot)
        builder.store(builder.or_(state, ir.IntType(32)(_FLUSH_TO_ZERO)), slot)
        _mxcsr(builder, "ldmxcsr", slot)
        return state

    return types.uint32(), build


@intrinsic
def restore_denormals(typing_context: Any, state: Any) -> Any:
    """In a kernel: undo `flush_denormals`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _X86:
            _mxcsr(builder, "ldmxcsr", cgutils.alloca_once_value(builder, arguments[0]))
        return context.get_dummy_value()

    return types.none(types.uint32), build
