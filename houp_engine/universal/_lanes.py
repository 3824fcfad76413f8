"""Short vectors of float64 for numba: a kernel says what stays in registers, and LLVM picks the instructions.

The compiler may not reorder this arithmetic. *Rows* are a tuple of such vectors, one for each of a few days.
Indices are not checked. numba's cache does not see an edit to this file: save the kernel's file again after one.
"""

# mypy: allow-untyped-calls

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

# How many numbers fill a register of the processor that numba compiles for. With AVX-512 there are 32 registers of 8.
# Other processors get the shape that suits AVX2's 16 registers of 4.
LANES = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2].split(",") else 4


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width
        self.vector = ir.VectorType(ir.DoubleType(), width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _instruction(typing: Callable[..., Any]) -> Callable[..., Any]:
    """`typing` takes numba's context and the arguments' types, and returns a signature and what emits the code."""
    return intrinsic(prefer_literal=True)(typing)


@_instruction
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """The `width` numbers that start at `array[index]`."""
    lanes = _LanesType(width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=8)

    return lanes(array, index, width), emit


@_instruction
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Overwrite the numbers that start at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=8)

    return types.none(array, index, lanes), emit


@_instruction
def add_to(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Add to the numbers that start at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, lanes)
        builder.store(builder.fadd(builder.load(address, align=8), values[2]), address, align=8)

    return types.none(array, index, lanes), emit


@_instruction
def fill(_: Any, number: Any, width: Any) -> Any:
    """`number` in each of `width` lanes."""
    lanes = _LanesType(width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(lanes.vector(None), values[0], cgutils.int32_t(0))
        return _pick(builder, first, first, [0] * lanes.width)

    return lanes(types.float64, width), emit


@_instruction
def times(_: Any, x: Any, y: Any) -> Any:
    """x·y, lane by lane."""
    return x(x, x), lambda context, builder, signature, values: builder.fmul(*values)


@_instruction
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, lane by lane: one instruction where the processor has it."""
    return x(x, x, x), lambda context, builder, signature, values: _multiply_add(builder, *values)


@_instruction
def fold(_: Any, x: Any) -> Any:
    """The first half of the lanes plus the second half."""
    half = x.width // 2

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _folded(builder, values[0], half)

    return _LanesType(half)(x), emit


@_instruction
def sums(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """(Σa, Σb, Σc, Σd), for four vectors of four lanes or more."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = [_folded(builder, value, 4) for value in values]
        front = _sum_of_picks(builder, values[0], values[1], [0, 4, 2, 6], [1, 5, 3, 7])
        back = _sum_of_picks(builder, values[2], values[3], [0, 4, 2, 6], [1, 5, 3, 7])
        return _sum_of_picks(builder, front, back, [0, 1, 4, 5], [2, 3, 6, 7])

    return _LanesType(4)(a, a, a, a), emit


@_instruction
def zero_rows(_: Any, count: Any, width: Any) -> Any:
    """`count` rows of `width` zeros."""
    rows = types.UniTuple(_LanesType(width.literal_value), count.literal_value)
    return rows(count, width), lambda context, builder, signature, values: context.get_value_type(rows)(None)


@_instruction
def load_rows(_: Any, array: Any, index: Any, count: Any, width: Any) -> Any:
    """What `load` gives at `array[row, column]`, for `count` rows from that of the index on."""
    lanes = _LanesType(width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = [_address(context, builder, signature, values, lanes, row) for row in range(count.literal_value)]
        return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])

    return types.UniTuple(lanes, count.literal_value)(array, index, count, width), emit


@_instruction
def fill_rows(_: Any, array: Any, index: Any, count: Any, width: Any) -> Any:
    """What `fill` makes of `array[row, column]`, for `count` rows from that of the index on."""
    lanes, single = _LanesType(width.literal_value), _LanesType(1)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = [_address(context, builder, signature, values, single, row) for row in range(count.literal_value)]
        numbers = [builder.load(place, align=8) for place in places]
        return cgutils.pack_array(builder, [_pick(builder, one, one, [0] * lanes.width) for one in numbers])

    return types.UniTuple(lanes, count.literal_value)(array, index, count, width), emit


@_instruction
def fma_rows(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z for each row of x and z. All rows share the one vector y."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(cgutils.unpack_tuple(builder, values[0]), cgutils.unpack_tuple(builder, values[2]), strict=True)
        return cgutils.pack_array(builder, [_multiply_add(builder, row, values[1], total) for row, total in pairs])

    return x(x, y, x), emit


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: _LanesType, rows_on: int = 0) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, part, part_type, types.intp) for part, part_type in parts]
    index[0] = builder.add(index[0], index[0].type(rows_on))
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, lanes.vector.as_pointer())


def _multiply_add(builder: Any, x: Any, y: Any, z: Any) -> Any:
    prototype = ir.FunctionType(x.type, [x.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.fmuladd.v{x.type.count}f64")
    return builder.call(function, [x, y, z])


def _folded(builder: Any, x: Any, width: int) -> Any:
    """Add one half of the lanes to the other, until `width` are left."""
    while (count := x.type.count) > width:
        x = _sum_of_picks(builder, x, x, range(count // 2), range(count // 2, count))
    return x


def _pick(builder: Any, x: Any, y: Any, places: Iterable[int]) -> Any:
    """The lanes at `places` of x followed by y."""
    mask = list(places)
    return builder.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, len(mask))(mask))


def _sum_of_picks(builder: Any, x: Any, y: Any, these: Iterable[int], those: Iterable[int]) -> Any:
    return builder.fadd(_pick(builder, x, y, these), _pick(builder, x, y, those))
