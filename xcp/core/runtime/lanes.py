"""A numba value that holds one number from each of 16 series, for kernels that read as scalar code.

FFTs and sorts do not vectorise within one short window, but they do across series. Arrays for
such kernels have a last axis of length `LANES`. `load` and `store` move one whole row; ``+ - * /``
and ``abs`` act lane by lane, and spread a plain number over the lanes. LLVM fits the vectors to
the processor. The functions marked as intrinsic exist only inside kernels, and check no bounds.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from xcp.core.runtime.arrays import Floats

LANES = 16
_CACHE_LINE = 64
_BITS_OF_ROOT_HALF = 0x3F3504F3


def empty(*shape: int, dtype: DTypeLike = np.float32) -> Floats:
    """Return a (*shape, LANES) array whose rows do not straddle cache lines."""
    raw, start = _aligned(math.prod(shape) * LANES * np.dtype(dtype).itemsize)
    return np.ndarray((*shape, LANES), dtype, raw, start)


def doubles(*shapes: tuple[int, ...]) -> list[Floats]:
    """Return several such arrays in double precision, at the cost of about one."""
    sizes = [math.prod(shape) * LANES * 8 for shape in shapes]
    (raw, start), arrays = _aligned(sum(sizes)), []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(np.ndarray((*shape, LANES), float, raw, start))
        start += size
    return arrays


def _aligned(size: int) -> tuple[Any, int]:
    """Return some bytes, and where among them a cache line starts."""
    raw = np.empty(size + _CACHE_LINE, np.uint8).data
    return raw, -ctypes.addressof(ctypes.c_char.from_buffer(raw)) % _CACHE_LINE


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _intrinsic(definition: Callable[..., Any]) -> Any:
    return intrinsic(definition)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, index = signature.args[:2]
    row = context.cast(builder, arguments[1], index, types.intp)
    first = builder.mul(row, context.get_constant(types.intp, LANES))
    data = context.data_model_manager[array].get(builder, arguments[0], "data")
    vector = context.get_value_type(_Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of a contiguous (row, LANES) array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return (_Vector(array.dtype)(array, row), generate) if array.layout == "C" else None


@_intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of a contiguous (row, LANES) array, converting to its precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        converted = _convert(context, builder, arguments[2], value, _Vector(array.dtype))
        builder.store(converted, _row_pointer(context, builder, signature, arguments), align=4)

    return (types.void(array, row, value), generate) if array.layout == "C" else None


def _local(_: Any, rows: Any) -> Any:
    """Return a (rows, LANES) array of doubles on the stack, which LLVM may keep in registers."""
    kind = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        vector = context.get_value_type(_Vector(types.float64))
        with builder.goto_entry_block():
            data = builder.alloca(ir.ArrayType(vector, rows.literal_value))
        array = context.make_array(kind)(context, builder)
        shape, strides, item = (
            [context.get_constant(types.intp, size) for size in sizes]
            for sizes in ((rows.literal_value, LANES), (8 * LANES, 8), (8,))
        )
        first = builder.bitcast(data, array.data.type)
        context.populate_array(
            array, data=first, shape=shape, strides=strides, itemsize=item[0], meminfo=None
        )
        return array._getvalue()

    return (kind(rows), generate) if isinstance(rows, types.IntegerLiteral) else None


local: Any = intrinsic(prefer_literal=True)(_local)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    vector = context.get_value_type(target)
    if source == target:
        return value
    if isinstance(source, _Vector):
        widen = source.dtype.bitwidth < target.dtype.bitwidth
        return (builder.fpext if widen else builder.fptrunc)(value, vector)
    element = context.cast(builder, value, source, target.dtype)
    first = builder.insert_element(vector(ir.Undefined), element, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lanewise(operands: tuple[Any, ...], build: Callable[..., Any], dtype: Any = None) -> Any:
    """Type and generate an operation, in the given precision or its widest operand's."""
    widths = [operand.dtype for operand in operands if isinstance(operand, _Vector)]
    result = _Vector(dtype or max(widths, key=lambda width: width.bitwidth))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pairs = zip(arguments, operands, strict=True)
        return build(builder, *(_convert(context, builder, *pair, result) for pair in pairs))

    return result(*operands), generate


def _call(name: str) -> Callable[[Any, Any], Any]:
    def build(builder: Any, value: Any) -> Any:
        suffix = "f32" if isinstance(value.type.element, ir.FloatType) else "f64"
        kind = ir.FunctionType(value.type, [value.type])
        full_name = f"llvm.{name}.v{LANES}{suffix}"
        return builder.call(builder.module.declare_intrinsic(full_name, fnty=kind), [value])

    return build


def _choose(builder: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    chosen = builder.select(builder.fcmp_ordered("<", a, b), if_less, otherwise)
    # Stored in place, it would become a masked store, which is very slow on AMD's Zen 1 to 3.
    return _call("arithmetic.fence")(builder, chosen)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return _choose(builder, a, b, a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return _choose(builder, b, a, a, b)


@_intrinsic
def single(_: Any, value: Any) -> Any:
    """Return lanes, or a number spread over the lanes, in single precision."""
    return _lanewise((value,), lambda _, converted: converted, types.float32)


@_intrinsic
def double(_: Any, value: Any) -> Any:
    """Return lanes, or a number spread over the lanes, in double precision."""
    return _lanewise((value,), lambda _, converted: converted, types.float64)


@_intrinsic
def where_less(_: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    """Return ``if_less`` in the lanes where ``a < b``, and ``otherwise`` in the rest."""
    return _lanewise((a, b, if_less, otherwise), _choose)


@_intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return the minimum, or ``b`` if either is NaN."""
    return _lanewise((a, b), _lesser)


@_intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Return the maximum, or ``b`` if either is NaN."""
    return _lanewise((a, b), _greater)


def _across_lanes(value: Any, join: Callable[[Any, Any, Any], Any]) -> Any:
    """Type and generate what halves the lanes until one number is left."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        left, half = arguments[0], LANES // 2
        while half:
            order = ir.VectorType(ir.IntType(32), LANES)([k ^ half for k in range(LANES)])
            left, half = join(builder, left, builder.shuffle_vector(left, left, order)), half // 2
        return builder.extract_element(left, ir.IntType(32)(0))

    return value.dtype(value), generate


@_intrinsic
def least_lane(_: Any, value: Any) -> Any:
    """Return the least of the lanes, as a plain number."""
    return _across_lanes(value, _lesser)


@_intrinsic
def sum_of_lanes(_: Any, value: Any) -> Any:
    """Return their sum, as a plain number."""
    return _across_lanes(value, lambda builder, a, b: builder.fadd(a, b))


def sorter(pairs: list[tuple[int, int]]) -> Any:
    """Return an intrinsic that orders these pairs of rows in turn, from a first row on.

    It loads and stores each row once.
    """

    def sort(_: Any, array: Any, first: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            start = _row_pointer(context, builder, signature, arguments)
            places = {k: builder.gep(start, [ir.IntType(64)(k)]) for pair in pairs for k in pair}
            rows = {k: builder.load(place, align=4) for k, place in places.items()}
            for j, k in pairs:
                a, b = rows[j], rows[k]
                rows[j], rows[k] = _lesser(builder, a, b), _greater(builder, a, b)
            for k, place in places.items():
                builder.store(rows[k], place, align=4)

        return types.void(array, first), generate

    return intrinsic(sort)


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Return the square root."""
    return _lanewise((value,), _call("sqrt"))


@_intrinsic
def with_last_bit(_: Any, value: Any, bit: Any) -> Any:
    """Return single-precision lanes with their least significant bit set to 0 or 1."""

    def build(builder: Any, value: Any, bit: Any) -> Any:
        whole = ir.VectorType(ir.IntType(32), LANES)
        cleared = builder.and_(builder.bitcast(value, whole), whole([-2] * LANES))
        return builder.bitcast(builder.or_(cleared, builder.fptosi(bit, whole)), value.type)

    return _lanewise((value, bit), build, types.float32)


@_intrinsic
def log(_: Any, value: Any) -> Any:
    """Return the natural logarithm of positive, finite lanes, in single precision."""

    def build(builder: Any, value: Any) -> Any:
        whole = ir.VectorType(ir.IntType(32), LANES)

        def spread(number: float) -> Any:
            return value.type([number] * LANES)

        # value = m * 2**e with m within a factor sqrt(2) of 1, and log m = 2 atanh((m-1) / (m+1)).
        bits = builder.bitcast(value, whole)
        e = builder.ashr(
            builder.sub(bits, whole([_BITS_OF_ROOT_HALF] * LANES)), whole([23] * LANES)
        )
        m = builder.bitcast(builder.sub(bits, builder.shl(e, whole([23] * LANES))), value.type)
        s = builder.fdiv(builder.fsub(m, spread(1)), builder.fadd(m, spread(1)))
        square, series = builder.fmul(s, s), spread(2 / 9)
        for odd in (7, 5, 3, 1):
            series = builder.fadd(builder.fmul(series, square), spread(2 / odd))
        octaves = builder.fmul(builder.sitofp(e, value.type), spread(math.log(2)))
        return builder.fadd(octaves, builder.fmul(s, series))

    return _lanewise((value,), build, types.float32)


@type_callable(abs)  # type: ignore[untyped-decorator]
def _type_abs(_: Any) -> Any:
    return lambda value: value if isinstance(value, _Vector) else None


@lower_builtin(abs, _Vector)  # type: ignore[untyped-decorator]
def _lower_abs(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return _call("fabs")(builder, arguments[0])


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    """Lower it in place. An overload would be compiled apart for each pair of types."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def result(a: Any, b: Any) -> Any:
        has_lanes = isinstance(a, _Vector) or isinstance(b, _Vector)
        return _lanewise((a, b), build)[0].return_type if has_lanes else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _lanewise(signature.args, build)[1](context, builder, signature, arguments)

    for each in operators:
        type_callable(each)(lambda _: result)
        for other in (_Vector, types.Number, types.Boolean):
            for pair in {(_Vector, other), (other, _Vector)}:
                lower_builtin(each, *pair)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
