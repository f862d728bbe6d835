"""How the inner loops are compiled."""

import platform
from collections.abc import Callable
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


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function on first call, and cache it on disk where a folder is writable.

    Use as ``@kernel``, or as ``@kernel(fastmath=True)`` to override an option of ``numba.njit``.
    """
    if function is None:
        return lambda function: kernel(function, **options)
    try:
        return numba.njit(cache=True, **_OPTIONS | options)(function)
    except RuntimeError:  # numba found nowhere to write
        return numba.njit(**_OPTIONS | options)(function)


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
