"""Eight real or complex numbers as one value inside a kernel.

To use this file, think of such a value as a NumPy array of length 8 that lives in the processor's
registers. `load` fetches one from an array and `store` writes one back. They support ``+``, ``-``
and ``*``, with a float32 or complex64 scalar allowed on the right. All of this works only inside
compiled code. The rest of this introduction is for someone who has to change the file.

Why it exists
-------------
A processor can add or multiply several numbers with one instruction. They sit side by side in a
*vector* register, and each position is called a *lane*. Compilers try to turn ordinary loops into
such instructions, but they give up on the loop of `_kernels`: it writes to rows that might overlap
those it reads, and it sums along both axes of a matrix at once. So we state the vectors ourselves.

How a kernel is compiled
------------------------
Numba first works out the type of every variable in a Python function. It then *lowers* the
function: it rewrites each operation in the language of LLVM, a compiler library. That language is
like an assembly language for no processor in particular, and has vectors built in. In it, ::

    %sum = fadd <8 x float> %a, %b

adds two vectors of eight floats. Last, LLVM translates this for the machine at hand: into one
instruction where registers hold eight floats, and into two where they hold four. Nothing here is
tied to one kind of processor.

How to read a function below
----------------------------
An ``@intrinsic`` adds an operation to numba. Its Python body runs at compile time, and never sees
a number. It is given the *types* of the arguments (after a context, which callers leave out), and
returns two things:

1. A signature, written ``result_type(argument_types)``.
2. A function that writes the instructions. That one is given a *builder*, and placeholders for the
   arguments. ``builder.fadd(a, b)`` adds nothing up: it appends the line above to the program,
   and returns a placeholder for ``%sum``.

A real value is one vector. A complex value is two, the real parts and the imaginary parts, so that
a complex product needs no movement between lanes. We call these vectors the value's *planes*. Most
operations are written as a rule from the arguments' planes to the result's, and `_lower` wraps
the rule in the form that numba expects.

=================================  =========================================================
fadd, fsub, fmul, fdiv, fneg       Floating-point arithmetic, lane by lane
fcmp_ordered, select               A comparison, and `numpy.where`
shuffle_vector                     Pick lanes by a constant list of indices
insert_element, extract_value      Set one lane of a vector; take one member of a pair
bitcast, gep                       View memory as another type; the address of an element
=================================  =========================================================

The builder is llvmlite's ``IRBuilder``, and numba's manual covers the rest in "Extending Numba".
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from tfpaper._jit import intrinsic

WIDTH = 8

Planes = list[Any]  # placeholders for one real vector, or for a real and an imaginary one

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
# Let LLVM fuse a product and a sum into one instruction, and ignore the sign of a zero.
_FUSE = ("contract", "nsz")
# Promise only a float's alignment in bytes, so that any float32 array can be loaded from.
_ALIGNMENT = 4


# The type, and how values of it are held.


class _Lanes(types.Type):
    """Numba's type for eight numbers: real with one plane, complex with two."""

    def __init__(self, planes: int) -> None:
        self.planes = planes
        super().__init__(f"Lanes{planes}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """Tells numba that, in LLVM, such a value is an array of one or two vectors."""

    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.planes))


_REAL = _Lanes(1)
_COMPLEX = _Lanes(2)
_PLANE_COUNT = {_REAL: 1, _COMPLEX: 2, types.float32: 1, types.complex64: 2}


def _planes(builder: Any, kind: Any, value: Any) -> Planes:
    """The planes of a value whose numba type is `kind`. A scalar fills every lane."""
    if kind == types.float32:
        return [_broadcast(builder, value)]
    parts = [builder.extract_value(value, i) for i in range(_PLANE_COUNT[kind])]
    if kind == types.complex64:
        return [_broadcast(builder, part) for part in parts]
    return parts


def _broadcast(builder: Any, scalar: Any) -> Any:
    """Put a float in lane 0, and then pick that lane eight times."""
    vector = builder.insert_element(_ZERO, scalar, _INDEX(0))
    return _pick_lanes(builder, vector, [0] * WIDTH)


def _pick_lanes(builder: Any, vector: Any, order: list[int]) -> Any:
    """``vector[order]``. LLVM's shuffle picks from two vectors, so it is given this one twice."""
    indices = ir.Constant(ir.VectorType(_INDEX, WIDTH), order)
    return builder.shuffle_vector(vector, vector, indices)


def _lower(rule: Callable[..., Planes]) -> Callable[..., Any]:
    """Turn ``rule(builder, planes of each argument)`` into a function that numba can call."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            _planes(builder, kind, value)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return cgutils.pack_array(builder, rule(builder, *arguments))

    return build


# The operators +, - and *.


def _add(builder: Any, a: Planes, b: Planes) -> Planes:
    return [builder.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _subtract(builder: Any, a: Planes, b: Planes) -> Planes:
    return [builder.fsub(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _multiply(builder: Any, a: Planes, b: Planes) -> Planes:
    products = [builder.fmul(x, y, flags=_FUSE) for x in a for y in b]
    if len(a) == 1 or len(b) == 1:  # a real factor just scales each plane of the other
        return products
    real_real, real_imag, imag_real, imag_imag = products
    real = builder.fsub(real_real, imag_imag, flags=_FUSE)
    imag = builder.fadd(real_imag, imag_real, flags=_FUSE)
    return [real, imag]


def _define_operator(symbol: Callable[..., Any], rule: Callable[..., Planes]) -> None:
    """Teach numba an operator on lanes: the type of its result, and then its instructions."""

    def result_type(a, b):  # type: ignore[no-untyped-def]  # numba reads annotations as a mismatch
        if isinstance(a, _Lanes) and b in _PLANE_COUNT:
            return _Lanes(max(a.planes, _PLANE_COUNT[b]))
        return None  # not ours: numba goes on to its other definitions

    type_callable(symbol)(lambda context: result_type)
    for right in (_Lanes, types.float32, types.complex64):
        lower_builtin(symbol, _Lanes, right)(_lower(rule))


_define_operator(operator.add, _add)
_define_operator(operator.sub, _subtract)
_define_operator(operator.mul, _multiply)


# Reading and writing arrays.


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The address of each plane of ``array[at]``, for a call that begins ``(array, at)``."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    at = cgutils.unpack_tuple(builder, values[1])

    # Count the tiles before this one, as `numpy.ravel_multi_index` does.
    tile = at[0]
    for axis in range(1, len(at)):
        tile = builder.add(builder.mul(tile, shape[axis]), at[axis])

    # One axis is left over in a real array, (8,), and two in a complex one, (2, 8).
    n_planes = len(shape) - len(at)
    tiles = builder.bitcast(array.data, ir.ArrayType(_VECTOR, n_planes).as_pointer())
    return [builder.gep(tiles, [tile, _INDEX(i)], inbounds=True) for i in range(n_planes)]


@intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    """``array[at]``: real if that has shape (8,), complex if it has shape (2, 8).

    The array must be float32 and C-contiguous, and the tuple `at` within it. None of it is checked.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values)
        planes = [builder.load(pointer, align=_ALIGNMENT) for pointer in pointers]
        return cgutils.pack_array(builder, planes)

    result = _Lanes(array.ndim - len(at))
    indices = types.UniTuple(types.intp, len(at))
    return result(array, indices), build


@intrinsic
def store(typing_context: Any, array: Any, at: Any, value: Any) -> Any:
    """``array[at] = value``, for an array that `load` can read."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values)
        planes = _planes(builder, value, values[2])
        for plane, pointer in zip(planes, pointers, strict=True):
            builder.store(plane, pointer, align=_ALIGNMENT)
        return context.get_dummy_value()  # numba's None

    indices = types.UniTuple(types.intp, len(at))
    return types.none(array, indices, value), build


# Moving numbers between lanes.


def _roll(shift: int) -> Callable[..., Any]:
    order = [(lane - shift) % WIDTH for lane in range(WIDTH)]

    def rule(builder: Any, planes: Planes) -> Planes:
        return [_pick_lanes(builder, plane, order) for plane in planes]

    return _lower(rule)


@intrinsic
def from_next_lane(typing_context: Any, kind: Any) -> Any:
    """``np.roll(value, -1)``."""
    return kind(kind), _roll(-1)


@intrinsic
def from_previous_lane(typing_context: Any, kind: Any) -> Any:
    """``np.roll(value, 1)``."""
    return kind(kind), _roll(1)


@intrinsic
def fill(typing_context: Any, scalar: Any) -> Any:
    """A float32 or complex64 in every lane."""

    def rule(builder: Any, planes: Planes) -> Planes:
        return planes  # `_lower` has already spread the scalar over the lanes

    result = _Lanes(_PLANE_COUNT[scalar])
    return result(scalar), _lower(rule)


@intrinsic
def total(typing_context: Any, kind: Any) -> Any:
    """The sum over the lanes, as a float32 or a complex64."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # LLVM has this sum built in, as a function of a starting value and a vector.
        function_type = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        add_lanes = cgutils.get_or_insert_function(builder.module, function_type, name)
        start = ir.FloatType()(-0.0)  # adding it changes no float, so LLVM can drop it
        sums = [
            builder.call(add_lanes, [start, plane], fastmath=("reassoc",))  # in any order
            for plane in _planes(builder, kind, values[0])
        ]
        if kind == _REAL:
            return sums[0]
        return cgutils.make_anonymous_struct(builder, sums)  # numba's complex number is a pair

    result = types.float32 if kind == _REAL else types.complex64
    return result(kind), build


# Functions of each lane.


@intrinsic
def conj(typing_context: Any, kind: Any) -> Any:
    """The conjugate of complex lanes."""

    def rule(builder: Any, z: Planes) -> Planes:
        real, imag = z
        return [real, builder.fneg(imag, flags=_FUSE)]

    return _COMPLEX(_COMPLEX), _lower(rule)


@intrinsic
def abs2(typing_context: Any, kind: Any) -> Any:
    """The squared magnitude of complex lanes."""

    def rule(builder: Any, z: Planes) -> Planes:
        real, imag = z
        real_squared = builder.fmul(real, real, flags=_FUSE)
        imag_squared = builder.fmul(imag, imag, flags=_FUSE)
        return [builder.fadd(real_squared, imag_squared, flags=_FUSE)]

    return _REAL(_COMPLEX), _lower(rule)


@intrinsic
def sqrt(typing_context: Any, kind: Any) -> Any:
    """The square root of real lanes."""

    def rule(builder: Any, x: Planes) -> Planes:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{WIDTH}f32"
        root = cgutils.get_or_insert_function(builder.module, function_type, name)
        return [builder.call(root, x)]

    return _REAL(_REAL), _lower(rule)


@intrinsic
def shrinkage(typing_context: Any, norm_kind: Any, threshold_kind: Any) -> Any:
    """``max(1 - threshold / norm, 0)`` of real lanes, which is 0 where the norm is."""

    def rule(builder: Any, norm: Planes, threshold: Planes) -> Planes:
        # Lanes cannot branch apart. All of them divide, and those that should not have are zeroed.
        ratio = builder.fdiv(builder.fsub(norm[0], threshold[0]), norm[0])
        survives = builder.fcmp_ordered(">", norm[0], threshold[0])
        return [builder.select(survives, ratio, _ZERO)]

    return _REAL(_REAL, _REAL), _lower(rule)
