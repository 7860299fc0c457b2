"""This module gives kernels signed 128-bit products, sums, differences and comparisons.

They live in registers, and in arrays as a low and a high int64. There is no division, because
LLVM would call a runtime routine that numba does not link.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_I64, _I128 = ir.IntType(64), ir.IntType(128)


class _WideType(types.Type):  # type: ignore[misc]
    """This type is not a numba integer, so that nothing narrows it to 64 bits implicitly."""


_WIDE = _WideType("int128")


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _I128)


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    """Make a function for kernels, whose body is what `emit(builder, *arguments)` builds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    def unary(context: Any, only: Any) -> Any:
        return signature, generate

    def binary(context: Any, left: Any, right: Any) -> Any:
        return signature, generate

    return intrinsic(unary if len(signature.args) == 1 else binary)


def _define(operation: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Lower an operator straight to its instruction, since numba compiles an overload slowly."""

    @type_callable(operation)  # type: ignore[untyped-decorator]
    def choose(context: Any) -> Any:
        return lambda left, right: result if left == right == _WIDE else None

    @lower_builtin(operation, _WideType, _WideType)  # type: ignore[untyped-decorator]
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.icmp_signed(symbol, left, right)


def _emit_join(builder: Any, low: Any, high: Any) -> Any:
    return builder.or_(builder.zext(low, _I128), builder.shl(builder.zext(high, _I128), _I128(64)))


def _emit_product(builder: Any, left: Any, right: Any) -> Any:
    return builder.mul(builder.sext(left, _I128), builder.sext(right, _I128))


def _emit_float(builder: Any, number: Any) -> Any:
    # The halves of the magnitude are converted, as those of a negative number would cancel.
    negative = builder.icmp_signed("<", number, _I128(0))
    size = builder.select(negative, builder.neg(number), number)
    double = ir.DoubleType()
    low = builder.uitofp(builder.trunc(size, _I64), double)
    high = builder.uitofp(builder.trunc(builder.lshr(size, _I128(64)), _I64), double)
    total = builder.fadd(builder.fmul(high, double(2.0**64)), low)
    return builder.select(negative, builder.fneg(total), total)


_define(operator.add, _WIDE, lambda builder, left, right: builder.add(left, right))
_define(operator.sub, _WIDE, lambda builder, left, right: builder.sub(left, right))
_define(operator.gt, types.boolean, _comparison(">"))
_define(operator.lt, types.boolean, _comparison("<"))
_define(operator.eq, types.boolean, _comparison("=="))
_define(operator.ne, types.boolean, _comparison("!="))

if TYPE_CHECKING:
    Int128 = int

    def wide(number: int) -> Int128: ...
    def product(left: int, right: int) -> Int128: ...
    def join(low: int, high: int) -> Int128: ...
    def low_half(number: Int128) -> int: ...
    def high_half(number: Int128) -> int: ...
    def to_float(number: Int128) -> float: ...

else:
    Int128 = _WideType
    wide = _instruction(_WIDE(types.int64), lambda builder, number: builder.sext(number, _I128))
    product = _instruction(_WIDE(types.int64, types.int64), _emit_product)
    join = _instruction(_WIDE(types.int64, types.int64), _emit_join)
    low_half = _instruction(types.int64(_WIDE), lambda builder, number: builder.trunc(number, _I64))
    high_half = _instruction(
        types.int64(_WIDE),
        lambda builder, number: builder.trunc(builder.ashr(number, _I128(64)), _I64),
    )
    to_float = _instruction(types.float64(_WIDE), _emit_float)
