"""A few float64 values that a kernel handles as one: four, or eight where a vector register holds them.

numba vectorises a loop along one axis at best, and calls the C library for each exp and log. With lanes a
kernel can advance several recursions together, or keep a tile of sums in registers.

Lanes take + - * / < > among themselves and with floats. The Python body of each function here says what it
does, and is what runs when numba is disabled. Nothing checks bounds.
"""

import math
import operator
import os
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_jitable, register_model
from numpy.typing import NDArray

_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features())
WIDTH = 8 if "+avx512f" in _FEATURES else 4

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Lanes: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_DOUBLES, _LONGS, _BITS = (
    ir.VectorType(element, WIDTH) for element in (ir.DoubleType(), ir.IntType(64), ir.IntType(1))
)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_LN_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


class _LanesType(types.Type):
    pass


_VALUES, _MASK = _LanesType("lanes"), _LanesType("mask")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _VALUES else _BITS)


def _declare(function: Callable[..., Any], result: Any, accepts: Callable[..., bool]) -> None:
    """Tell numba the type that `function` gives for the argument types that it `accepts`."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, _: Any) -> Any:
            return result(*kinds) if accepts(*kinds) else None

    infer_global(function, types.Function(Template))


def _primitive(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile a function of lanes and floats to ``emit(builder, *vectors)``."""

    def register(function: Function) -> Function:
        _declare(function, result, lambda *kinds: set(kinds) <= {_VALUES, _MASK, types.float64})
        lower_builtin(function, types.VarArg(types.Any))(_lowering(emit))
        return function

    return register


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_broadcast(builder, value) for value in values))

    return lower


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(_DOUBLES(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _register_operators() -> None:
    operands = [(_VALUES, _VALUES), (_VALUES, types.float64), (types.float64, _VALUES)]
    for functions, result, emit in [
        ((operator.add, operator.iadd), _VALUES, ir.IRBuilder.fadd),
        ((operator.sub, operator.isub), _VALUES, ir.IRBuilder.fsub),
        ((operator.mul, operator.imul), _VALUES, ir.IRBuilder.fmul),
        ((operator.truediv,), _VALUES, ir.IRBuilder.fdiv),
        ((operator.lt,), _MASK, lambda builder, *pair: builder.fcmp_ordered("<", *pair)),
        ((operator.gt,), _MASK, lambda builder, *pair: builder.fcmp_ordered(">", *pair)),
    ]:
        for function in functions:
            _declare(function, result, lambda *kinds: kinds in operands)
            for kinds in operands:
                lower_builtin(function, *kinds)(_lowering(emit))


_register_operators()


def load(array: Floats, *index: int) -> Lanes:
    """Read the lanes that begin at `index` and run along the last axis."""
    return array[index[:-1]][index[-1] : index[-1] + WIDTH].copy()


def store(lanes: Lanes, array: Floats, *index: int) -> None:
    """Write `lanes` where `load` would read them."""
    array[index[:-1]][index[-1] : index[-1] + WIDTH] = lanes


def prefetch(array: Floats, *index: int) -> None:
    """Start to bring a place into the cache, without waiting for it. It may lie beyond the array."""


def _is_place(array: Any, *index: Any) -> bool:
    return array.dtype == types.float64 and array.layout == "C" and array.ndim == len(index)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(values[1:], kinds[1:], strict=True)]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


@lower_builtin(load, types.VarArg(types.Any))
def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, values), align=8)


@lower_builtin(store, types.VarArg(types.Any))
def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[0], _address(context, builder, signature.args[1:], values[1:]), align=8)
    return context.get_dummy_value()


@lower_builtin(prefetch, types.VarArg(types.Any))
def _lower_prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = builder.bitcast(_address(context, builder, signature.args, values), cgutils.voidptr_t)
    to_read, second_level, data = map(ir.IntType(32), (0, 2, 1))
    _call(builder, "prefetch.p0", ir.VoidType(), address, to_read, second_level, data)
    return context.get_dummy_value()


_declare(prefetch, types.none, _is_place)
_declare(load, _VALUES, _is_place)
_declare(store, types.none, lambda lanes, *place: lanes == _VALUES and _is_place(*place))


@_primitive(_VALUES, lambda builder, value: value)
def fill(value: float) -> Lanes:
    """Put `value` in every lane."""
    return np.full(WIDTH, value)


@_primitive(_VALUES, ir.IRBuilder.select)
def where(mask: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    """Take `chosen` in the lanes where a comparison held, and `other` in the rest."""
    return np.where(mask, chosen, other)


@_primitive(_VALUES, lambda builder, *pair: builder.select(builder.fcmp_ordered(">", *pair), *pair))
def maximum(first: Lanes, second: Lanes) -> Lanes:
    """Take the larger value in each lane; `second` if either is NaN."""
    return np.where(first > second, first, second)


@_primitive(_VALUES, lambda builder, *pair: builder.select(builder.fcmp_ordered("<", *pair), *pair))
def minimum(first: Lanes, second: Lanes) -> Lanes:
    """Take the smaller value in each lane; `second` if either is NaN."""
    return np.where(first < second, first, second)


@_primitive(_VALUES, lambda builder, lanes: _call(builder, f"fabs.v{WIDTH}f64", _DOUBLES, lanes))
def absolute(lanes: Lanes) -> Lanes:
    """Drop the signs."""
    return np.abs(lanes)


@_primitive(
    types.boolean, lambda builder, mask: _call(builder, f"vector.reduce.or.v{WIDTH}i1", ir.IntType(1), mask)
)
def anywhere(mask: Lanes) -> bool:
    """Tell whether a comparison held in any lane."""
    return bool(mask.any())


def _emit_total(builder: Any, lanes: Any) -> Any:
    while size := lanes.type.count // 2:
        indices = ir.VectorType(ir.IntType(32), size)
        halves = (indices(list(range(first, first + size))) for first in (0, size))
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, half) for half in halves))
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_primitive(types.float64, _emit_total)
def total(lanes: Lanes) -> float:
    """Add up the lanes."""
    return float(lanes.sum())


@_primitive(_VALUES, lambda builder, lanes: _call(builder, f"rint.v{WIDTH}f64", _DOUBLES, lanes))
def _round(lanes: Lanes) -> Lanes:
    return np.rint(lanes)


def _emit_power_of_two(builder: Any, exponents: Any) -> Any:
    # Beside 2**52 a whole number lands in the lowest bits.
    biased = builder.fadd(exponents, _DOUBLES(2.0**_MANTISSA_BITS + _EXPONENT_BIAS))
    return builder.bitcast(builder.shl(builder.bitcast(biased, _LONGS), _LONGS(_MANTISSA_BITS)), _DOUBLES)


@_primitive(_VALUES, _emit_power_of_two)
def _power_of_two(exponents: Lanes) -> Lanes:
    return 2.0**exponents


def _emit_exponent(builder: Any, lanes: Any) -> Any:
    biased = builder.lshr(builder.bitcast(lanes, _LONGS), _LONGS(_MANTISSA_BITS))
    narrow = builder.trunc(biased, ir.VectorType(ir.IntType(32), WIDTH))
    return builder.fsub(builder.sitofp(narrow, _DOUBLES), _DOUBLES(float(_EXPONENT_BIAS)))


@_primitive(_VALUES, _emit_exponent)
def _exponent(lanes: Lanes) -> Lanes:
    return np.frexp(lanes)[1] - 1.0


# Lets kernels call a function, with its sums in the order written.
_inlined: Callable[[Function], Function] = register_jitable(fastmath={"contract"}, forceinline=True)


@_inlined
def exp(lanes: Lanes) -> Lanes:
    """Exponentiate values from -700 to 700, as precisely as their last digit allows."""
    exponents = _round(lanes * (1 / _LN_2))
    rest, series = lanes - exponents * _LN_2, fill(0.0)
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * _power_of_two(exponents)


@_inlined
def log(lanes: Lanes) -> Lanes:
    """Take logarithms of values from 1e-300 to 1e300."""
    exponents = _exponent(lanes * math.sqrt(2))
    near_one = lanes * _power_of_two(0.0 - exponents)
    ratio, series = (near_one - 1.0) / (near_one + 1.0), fill(0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return series * ratio + exponents * _LN_2


@_inlined
def empty_lanes(n_rows: int, n_values: int) -> Floats:
    """Allocate rows that hold `n_values` in whole lanes, none of which straddles two cache lines."""
    n_columns = n_values + -n_values % WIDTH
    memory = np.empty(n_rows * n_columns + WIDTH)
    offset = -np.int64(memory.ctypes.data // 8) % WIDTH
    return memory[offset : offset + n_rows * n_columns].reshape(n_rows, n_columns)
