"""The functions of `lanes.py` for compiled code, in which lanes are one of LLVM's vectors.

Numba's own loops over the batch pass each value through memory. A vector stays in registers, and LLVM splits it to fit
whatever CPU it finds.
"""

import math
import operator
import struct
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .lanes import LARGEST_EXPONENT, WIDTH

_VECTOR, _INTEGERS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
# Derived: adding `_ROUNDER` rounds a float to a whole number.
_ROUNDER = 1.5 * 2.0**52
# Derived: log 2 in two parts, of which the first has only 24 bits; and the degrees at which two series are exact.
_LOG_2, _TAYLOR_DEGREE, _ATANH_DEGREE = (0.6931471824645996, -1.904654299957768e-09), 12, 21


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, WIDTH), None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind == _LANES else _spread(builder, context.cast(builder, value, kind, types.float64))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return generate


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_LANES(a, b), _lanewise(emit)))


def _arithmetic(instruction: str, *operators: Any) -> None:
    """Each is emitted in place. An `overload` would be a call, which takes far longer to compile away."""
    # "contract" allows a fused multiply-add and nothing else that changes a result.
    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for symbol in operators:
        type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for kinds in ((LanesType, types.Any), (types.Any, LanesType), (LanesType, LanesType)):
            lower_builtin(symbol, *kinds)(generate)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)

larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))


@intrinsic
def lane_count(_: Any) -> Any:
    return types.intp(), lambda context, *_: context.get_constant(types.intp, WIDTH)


@intrinsic
def everywhere(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(lambda builder, vector: vector)


@intrinsic
def where_positive(_: Any, test: Any, yes: Any, no: Any) -> Any:
    def emit(builder: Any, test: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, ir.Constant(_VECTOR, None)), yes, no)

    return _LANES(test, yes, no), _lanewise(emit)


def _unary(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [x])

    return intrinsic(lambda _, x: (_LANES(x), _lanewise(emit)))


root, rounded_down = _unary("sqrt"), _unary("floor")


def _times_plus(builder: Any, a: Any, b: float | Any, c: float | Any) -> Any:
    b, c = (ir.Constant(_VECTOR, each) if isinstance(each, float) else each for each in (b, c))
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def logarithm(_: Any, x: Any) -> Any:
    """For x = 2ⁿ·m with √½ ≤ m < √2, it is n·log 2 + 2·atanh(s), where s = (m − 1)/(m + 1). It is right to rounding.

    A subnormal x counts as 0.
    """

    def emit(builder: Any, x: Any) -> Any:
        times_plus, bits = partial(_times_plus, builder), builder.bitcast(x, _INTEGERS)
        least, places = (ir.Constant(_INTEGERS, each) for each in (_bits(math.sqrt(0.5)), 52))
        power = builder.ashr(builder.sub(bits, least), places)
        m = builder.bitcast(builder.sub(bits, builder.shl(power, places)), _VECTOR)
        rounded = builder.bitcast(builder.add(power, ir.Constant(_INTEGERS, _bits(_ROUNDER))), _VECTOR)
        n, s = times_plus(rounded, 1.0, -_ROUNDER), builder.fdiv(times_plus(m, 1.0, -1.0), times_plus(m, 1.0, 1.0))
        series, square = ir.Constant(_VECTOR, 2 / _ATANH_DEGREE), builder.fmul(s, s)
        for odd in range(_ATANH_DEGREE - 2, 0, -2):
            series = times_plus(series, square, 2 / odd)
        found = times_plus(n, _LOG_2[0], times_plus(n, _LOG_2[1], builder.fmul(series, s)))
        for test, bound, value in (("<", sys.float_info.min, -math.inf), ("==", math.inf, math.inf)):
            is_beyond = builder.fcmp_ordered(test, x, ir.Constant(_VECTOR, bound))
            found = builder.select(is_beyond, ir.Constant(_VECTOR, value), found)
        is_undefined = builder.fcmp_unordered("<", x, ir.Constant(_VECTOR, None))
        return builder.select(is_undefined, ir.Constant(_VECTOR, math.nan), found)

    return _LANES(x), _lanewise(emit)


def _bits(x: float) -> int:
    return struct.unpack("q", struct.pack("d", x))[0]


@intrinsic
def exponential(_: Any, x: Any) -> Any:
    """eˣ = 2ⁿ·eʳ with |r| ≤ ½·log 2, by Cody and Waite's reduction and Taylor's series. It is right to rounding."""

    def emit(builder: Any, x: Any) -> Any:
        times_plus = partial(_times_plus, builder)
        for test, bound in ((">", LARGEST_EXPONENT), ("<", -LARGEST_EXPONENT)):
            limit = ir.Constant(_VECTOR, bound)
            x = builder.select(builder.fcmp_ordered(test, x, limit), limit, x)
        rounded = times_plus(x, 1 / math.log(2), _ROUNDER + 1023)  # its low bits are now the exponent field of 2ⁿ
        n = builder.fsub(rounded, ir.Constant(_VECTOR, _ROUNDER + 1023))
        r = times_plus(n, -_LOG_2[1], times_plus(n, -_LOG_2[0], x))
        series, square = ir.Constant(_VECTOR, 1 / math.factorial(_TAYLOR_DEGREE)), builder.fmul(r, r)
        for power in range(_TAYLOR_DEGREE - 2, -1, -2):  # two terms at a time, which halves the wait
            series = times_plus(series, square, times_plus(r, 1 / math.factorial(power + 1), 1 / math.factorial(power)))
        bits = builder.shl(builder.bitcast(rounded, _INTEGERS), ir.Constant(_INTEGERS, 52))
        return builder.fmul(series, builder.bitcast(bits, _VECTOR))

    return _LANES(x), _lanewise(emit)


@intrinsic
def any_larger(_: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), _lanewise(emit)


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return types.float64(_LANES, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


def _field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> Any:
    """Of the array that is the first argument. Numba's `make_array` would copy it all, which is slower to compile."""
    return context.data_model_manager[signature.args[0]].get(builder, values[0], name)


def _row_of_scratch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = _field(context, builder, signature, values, "data")
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


@intrinsic
def load(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_of_scratch(context, builder, signature, values), align=8)

    return _LANES(rows, types.intp), generate


@intrinsic
def store(_: Any, rows: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_of_scratch(context, builder, signature, values), align=8)

    return types.void(rows, types.intp, _LANES), generate


def _gathered(builder: Any, data: Any, indexes: Any, stride: int, offsets: list[Any]) -> Any:
    found, numbers = ir.Constant(_VECTOR, None), builder.fptosi(indexes, ir.VectorType(_INDEX, WIDTH))
    for column, offset in zip(map(_INDEX, range(WIDTH)), offsets, strict=True):
        row = builder.gep(data, [builder.mul(builder.extract_element(numbers, column), _INDEX(stride))])
        found = builder.insert_element(found, builder.load(builder.gep(row, [offset])), column)
    return found


@intrinsic
def gather(_: Any, rows: Any, indexes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _field(context, builder, signature, values, "data")
        return _gathered(builder, data, values[1], WIDTH, [*map(_INDEX, range(WIDTH))])

    return _LANES(rows, _LANES), generate


@intrinsic
def pick(_: Any, line: Any, indexes: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _gathered(
            builder, _field(context, builder, signature, values, "data"), values[1], 1, [values[2]] * WIDTH
        )

    return _LANES(_table_types(line)[0], _LANES, types.intp), generate


def _place_in_table(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of an entry, with each index held inside its axis, and how many columns follow it."""
    data, shape = (_field(context, builder, signature, values, name) for name in ("data", "shape"))
    offset = ir.Constant(shape.type.element, 0)
    for size, wanted in zip(
        cgutils.unpack_tuple(builder, shape), cgutils.unpack_tuple(builder, values[1]), strict=True
    ):
        last = builder.sub(size, size.type(1))
        index = _least(builder, wanted, last)
        offset = builder.add(builder.mul(offset, size), index)
    return builder.gep(data, [offset]), builder.sub(last, index)


def _table_types(table: Any) -> tuple[Any, Any]:
    if table.layout != "C" or table.dtype != types.float64:
        raise numba.TypingError("a table must be a C-contiguous array of float64")
    return table, types.UniTuple(types.intp, table.ndim)


def _masked(builder: Any, action: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{action}.v{WIDTH}f64.p0"), arguments
    )


def _lanes_in_table(builder: Any, address: Any, following: Any) -> tuple[Any, Any, Any]:
    """A vector's address, its alignment, and which of its lanes lie inside the table's row."""
    numbers = ir.Constant(ir.VectorType(following.type, WIDTH), list(range(WIDTH)))
    inside = builder.icmp_signed("<=", numbers, _spread(builder, following))
    return builder.bitcast(address, _VECTOR.as_pointer()), ir.IntType(32)(8), inside


@intrinsic
def fetch(_: Any, table: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, following = _place_in_table(context, builder, signature, values)
        last = builder.load(builder.gep(address, [_least(builder, following, following.type(WIDTH - 1))]))
        return _masked(builder, "load", _VECTOR, *_lanes_in_table(builder, address, following), _spread(builder, last))

    return _LANES(*_table_types(table)), generate


@intrinsic
def deliver(_: Any, table: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, following = _place_in_table(context, builder, signature, values)
        place = _lanes_in_table(builder, address, following)
        with builder.if_else(builder.icmp_signed(">=", following, following.type(WIDTH - 1))) as (whole, part):
            with whole:  # a masked store is many times slower on AMD's CPUs
                builder.store(values[2], place[0], align=8)
            with part:
                _masked(builder, "store", ir.VoidType(), values[2], *place)

    return types.void(*_table_types(table), _LANES), generate
