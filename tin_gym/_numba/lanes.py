"""Short vectors of numbers for kernels, called lanes, which LLVM maps to the processor's vector registers.

Numba's own vectoriser leaves short loops scalar and keeps no block of sums in registers. Lanes are `WIDTH` float32
numbers, or `DOUBLE_WIDTH` float64 ones. They support `+ - * /`, `min` and `max` with each other and with numbers;
the other functions are for float32. They exist only in kernels. Float64 lanes round exactly as scalar code does.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
WIDTH, DOUBLE_WIDTH = 16, 8

_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = ir.Constant(_INTEGERS, [23] * WIDTH), ir.Constant(_INTEGERS, [127] * WIDTH)


class _LanesType(types.Type):
    def __init__(self, number: Any) -> None:
        super().__init__(f"Lanes({number})")
        self.number = number

    @property
    def vector(self) -> Any:
        return _FLOATS if self.number == types.float32 else ir.VectorType(ir.DoubleType(), DOUBLE_WIDTH)


_LANES, _DOUBLES = _LanesType(types.float32), _LanesType(types.float64)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def _in_every_lane(builder: Any, single: Any, width: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(single.type, width), None), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    if kind == lanes:
        return value
    return _in_every_lane(builder, context.cast(builder, value, kind, lanes.number), lanes.vector.count)


def _define_binary(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        kinds = {kind for kind in (left, right) if not isinstance(kind, types.Float)}
        return kinds.pop() if kinds in ({_LANES}, {_DOUBLES}) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair, signature.return_type) for pair in pairs))

    type_callable(function)(lambda context: result_type)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *kinds)(generate)


def _define_unary(function: Callable[..., Any], emit: Callable[[Any, Any], Any]) -> None:
    type_callable(function)(lambda context: lambda kind: _LANES if kind == _LANES else None)
    lower_builtin(function, _LanesType)(lambda context, builder, signature, values: emit(builder, *values))


def _flags(value: Any) -> tuple[str, ...]:
    """In float32, a product and a sum may become one instruction. Nothing is ever reordered."""
    return ("contract",) if value.type == _FLOATS else ()


def _call_llvm(builder: Any, name: str, value: Any) -> Any:
    function = builder.module.declare_intrinsic(f"llvm.{name}.v{WIDTH}f32", fnty=ir.FunctionType(_FLOATS, [_FLOATS]))
    return builder.call(function, [value])


for _function in (operator.add, operator.iadd):
    _define_binary(_function, lambda builder, a, b: builder.fadd(a, b, flags=_flags(a)))
_define_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_flags(a)))
_define_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_flags(a)))
_define_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define_binary(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define_binary(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call_llvm(builder, "fabs", a))


def _lanes_of(array: Any) -> _LanesType | None:
    is_plain = isinstance(array, types.Array) and array.layout == "C"
    return {types.float32: _LANES, types.float64: _DOUBLES}.get(array.dtype) if is_plain else None


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, lanes = context.make_array(signature.args[0])(context, builder, values[0]), _lanes_of(signature.args[0])
    row, column = (context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2))
    row_length = builder.extract_value(array.shape, signature.args[0].ndim - 1)
    place = builder.add(builder.mul(row, row_length), column)
    assert lanes is not None
    return builder.bitcast(builder.gep(array.data, [place]), lanes.vector.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, row: Any, column: Any) -> Any:
    """Return the lanes from `array[row, column]` on. All axes but the last count as rows. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (lanes(array, row, column), generate) if (lanes := _lanes_of(array)) else None


@intrinsic
def store(typing_context: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Write lanes to the place from which `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=4)

    return (types.void(array, row, column, lanes), generate) if lanes == _lanes_of(array) else None


def _spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _as_lanes(context, builder, values[0], signature.args[0], signature.return_type)


@intrinsic
def spread(typing_context: Any, number: Any) -> Any:
    """Return the same number in every float32 lane."""
    return _LANES(number), _spread


@intrinsic
def spread_doubles(typing_context: Any, number: Any) -> Any:
    """Return the same number in every float64 lane."""
    return _DOUBLES(number), _spread


@intrinsic
def without(typing_context: Any, lanes: Any, lane: Any) -> Any:
    """Return the lanes with a zero in lane number `lane`, or unchanged if there is no such lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _in_every_lane(builder, values[1], lanes.vector.count)
        is_lane = builder.icmp_signed("==", chosen, ir.Constant(chosen.type, [*range(lanes.vector.count)]))
        return builder.select(is_lane, ir.Constant(lanes.vector, None), values[0])

    return lanes(lanes, types.int32), generate


@intrinsic
def floor(typing_context: Any, lanes: Any) -> Any:
    """Round each lane down to a whole number."""
    return _LANES(_LANES), lambda context, builder, signature, values: _call_llvm(builder, "floor", values[0])


@intrinsic
def binary_exponent(typing_context: Any, lanes: Any) -> Any:
    """Return `floor(log2(lanes))` for positive normal numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], _INTEGERS), _MANTISSA_BITS)
        return builder.sitofp(builder.sub(biased, _EXPONENT_BIAS), _FLOATS)

    return _LANES(_LANES), generate


@intrinsic
def power_of_two(typing_context: Any, lanes: Any) -> Any:
    """Return `2 ** lanes` for whole numbers from -126 to 127."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.fptosi(values[0], _INTEGERS), _EXPONENT_BIAS)
        return builder.bitcast(builder.shl(biased, _MANTISSA_BITS), _FLOATS)

    return _LANES(_LANES), generate
