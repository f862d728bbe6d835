"""Eight real or complex numbers as one value inside a kernel.

LLVM does not vectorise the lifted ADMM by itself: its rows alias and its sums run along both axes.
With these values the kernel states the vectors, and LLVM maps them to whatever the processor has.
They support ``+``, ``-`` and ``*``, with a float32 or complex64 scalar allowed on the right.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from tfpaper._jit import intrinsic

WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_FUSE = ("contract", "nsz")


class _Lanes(types.Type):
    """One vector, or a plane of real parts and a plane of imaginary parts."""

    def __init__(self, planes: int) -> None:
        self.planes = planes
        super().__init__(f"Lanes{planes}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.planes))


_PLANES = {_Lanes(1): 1, _Lanes(2): 2, types.float32: 1, types.complex64: 2}


def _planes(builder: Any, kind: Any, value: Any) -> list[Any]:
    """The vectors of a value. A scalar fills every lane."""
    parts = [value]
    if kind != types.float32:
        parts = [builder.extract_value(value, i) for i in range(_PLANES[kind])]
    if isinstance(kind, _Lanes):
        return parts
    first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH)
    vectors = (builder.insert_element(_ZERO, part, ir.IntType(32)(0)) for part in parts)
    return [builder.shuffle_vector(vector, vector, first) for vector in vectors]


def _lower(rule: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Code generation for a `rule` that maps the arguments' planes to the result's."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        planes = (_planes(builder, *pair) for pair in zip(signature.args, values, strict=True))
        return cgutils.pack_array(builder, rule(builder, *planes))

    return build


def _add(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [code.fadd(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _subtract(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [code.fsub(x, y, flags=_FUSE) for x, y in zip(a, b, strict=True)]


def _multiply(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [code.fmul(x, y, flags=_FUSE) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return [code.fsub(terms[0], terms[3], flags=_FUSE), code.fadd(terms[1], terms[2], flags=_FUSE)]


def _binary(context: Any) -> Callable[..., Any]:
    def result(a, b):  # type: ignore[no-untyped-def]  # numba reads annotations as a mismatch
        known = isinstance(a, _Lanes) and b in _PLANES
        return _Lanes(max(a.planes, _PLANES[b])) if known else None

    return result


for _operator, _rule in (operator.add, _add), (operator.sub, _subtract), (operator.mul, _multiply):
    type_callable(_operator)(_binary)
    for _right in _Lanes, types.float32, types.complex64:
        lower_builtin(_operator, _Lanes, _right)(_lower(_rule))


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    shape, at = (cgutils.unpack_tuple(builder, v) for v in (array.shape, values[1]))
    tile = at[0]
    for size, index in zip(shape[1:], at[1:], strict=False):
        tile = builder.add(builder.mul(tile, size), index)
    planes = len(shape) - len(at)
    data = builder.bitcast(array.data, ir.ArrayType(_VECTOR, planes).as_pointer())
    return [builder.gep(data, [tile, ir.IntType(32)(i)], inbounds=True) for i in range(planes)]


@intrinsic
def load(typing_context: Any, array: Any, at: Any) -> Any:
    """``array[at]`` of a contiguous float32 array: real if of shape (8,), complex if (2, 8)."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(p, align=4) for p in pointers])

    return _Lanes(array.ndim - len(at))(array, types.UniTuple(types.intp, len(at))), build


@intrinsic
def store(typing_context: Any, array: Any, at: Any, value: Any) -> Any:
    """``array[at] = value``."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _pointers(context, builder, signature, values)
        for plane, pointer in zip(_planes(builder, value, values[2]), pointers, strict=True):
            builder.store(plane, pointer, align=4)
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, len(at)), value), build


def _roll(shift: int) -> Callable[..., Any]:
    order = [(lane - shift) % WIDTH for lane in range(WIDTH)]
    mask = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
    return _lower(lambda code, a: [code.shuffle_vector(plane, plane, mask) for plane in a])


@intrinsic
def from_next_lane(typing_context: Any, value: Any) -> Any:
    """``np.roll(value, -1)``."""
    return value(value), _roll(-1)


@intrinsic
def from_previous_lane(typing_context: Any, value: Any) -> Any:
    """``np.roll(value, 1)``."""
    return value(value), _roll(1)


@intrinsic
def fill(typing_context: Any, scalar: Any) -> Any:
    """A float32 or complex64 in every lane."""
    return _Lanes(_PLANES[scalar])(scalar), _lower(lambda code, a: a)


@intrinsic
def conj(typing_context: Any, z: Any) -> Any:
    """The complex conjugate."""
    return z(z), _lower(lambda code, a: [a[0], code.fneg(a[1], flags=_FUSE)])


@intrinsic
def abs2(typing_context: Any, z: Any) -> Any:
    """The squared magnitude."""

    def rule(code: Any, a: list[Any]) -> list[Any]:
        return _add(code, _multiply(code, a[:1], a[:1]), _multiply(code, a[1:], a[1:]))

    return _Lanes(1)(z), _lower(rule)


@intrinsic
def sqrt(typing_context: Any, x: Any) -> Any:
    """The square root of real lanes."""

    def rule(code: Any, a: list[Any]) -> list[Any]:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(code.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        return [code.call(function, a)]

    return x(x), _lower(rule)


@intrinsic
def shrinkage(typing_context: Any, norm: Any, threshold: Any) -> Any:
    """``max(1 - threshold / norm, 0)``, which is 0 where the norm is."""

    def rule(code: Any, a: list[Any], b: list[Any]) -> list[Any]:
        ratio = code.fdiv(code.fsub(a[0], b[0]), a[0])
        return [code.select(code.fcmp_ordered(">", a[0], b[0]), ratio, _ZERO)]

    return norm(norm, threshold), _lower(rule)


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        sums = [
            builder.call(function, [ir.FloatType()(-0.0), plane], fastmath=("reassoc",))
            for plane in _planes(builder, value, values[0])
        ]
        return cgutils.make_anonymous_struct(builder, sums) if value.planes == 2 else sums[0]

    return (types.complex64 if value.planes == 2 else types.float32)(value), build
