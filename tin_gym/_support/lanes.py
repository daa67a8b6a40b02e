"""A value of `WIDTH` float32 lanes for kernels, which LLVM maps to whatever vector registers the processor has.

Numba's own vectoriser leaves short loops scalar and keeps no block of sums in registers. Lanes support
`+ - * /`, `min` and `max` with each other and with numbers, and unary `-` and `abs`. They exist only in kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
WIDTH = 16

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = ir.Constant(_INTEGERS, [23] * WIDTH), ir.Constant(_INTEGERS, [127] * WIDTH)
_FUSABLE = ("contract",)  # A product and a sum may become one instruction; nothing is reordered.


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, None), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _define_binary(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        fits = all(isinstance(kind, _LanesType | types.Float) for kind in (left, right))
        return _LANES if fits and _LANES in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_as_lanes(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    type_callable(function)(lambda context: result_type)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *kinds)(generate)


def _define_unary(function: Callable[..., Any], emit: Callable[[Any, Any], Any]) -> None:
    type_callable(function)(lambda context: lambda kind: _LANES if kind == _LANES else None)
    lower_builtin(function, _LanesType)(lambda context, builder, signature, values: emit(builder, *values))


def _call_llvm(builder: Any, name: str, value: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32"), [value])


for _function in (operator.add, operator.iadd):
    _define_binary(_function, lambda builder, a, b: builder.fadd(a, b, flags=_FUSABLE))
_define_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSABLE))
_define_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSABLE))
_define_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define_binary(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define_binary(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call_llvm(builder, "fabs", a))


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = [context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(first, _FLOATS.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    """`array[row, column : column + WIDTH]` of a C-ordered float32 matrix. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LANES(array, row, column), generate) if _holds_lanes(array) else None


@intrinsic
def store(typing_context: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Write where `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=4)

    return (types.void(array, row, column, _LANES), generate) if _holds_lanes(array) else None


@intrinsic
def spread(typing_context: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), lambda context, builder, signature, values: _as_lanes(context, builder, values[0], number)


@intrinsic
def floor(typing_context: Any, lanes: Any) -> Any:
    return _LANES(_LANES), lambda context, builder, signature, values: _call_llvm(builder, "floor", values[0])


@intrinsic
def binary_exponent(typing_context: Any, lanes: Any) -> Any:
    """`floor(log2(lanes))` of positive normal numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], _INTEGERS), _MANTISSA_BITS)
        return builder.sitofp(builder.sub(biased, _EXPONENT_BIAS), _FLOATS)

    return _LANES(_LANES), generate


@intrinsic
def power_of_two(typing_context: Any, lanes: Any) -> Any:
    """`2 ** lanes` of whole numbers from -126 to 127."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.fptosi(values[0], _INTEGERS), _EXPONENT_BIAS)
        return builder.bitcast(builder.shl(biased, _MANTISSA_BITS), _FLOATS)

    return _LANES(_LANES), generate
