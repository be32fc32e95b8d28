"""Lanes from arrays, and back.

`array[block]` reads or writes consecutive items, and `array[lanes]` reads the items that the lanes name. The items may
be rows of three numbers, and then come as three lanes. `read_at(image, (v, u))` has lanes for any axis. An index that
is out of range reads the nearest end of its axis, so the array must not be empty.
"""

import operator
from typing import Any

from ..numba_import import numba
from .arithmetic import larger, smaller
from .vector_types import FLOATS, INDEX, INDICES, LANES, MASK, WIDTH, VectorType, as_vector, extending, ir, shuffled

Block = Any
_types: Any = numba.types
_cgutils: Any = numba.core.cgutils


class _BlockType(numba.types.Type):
    pass


@extending.register_model(_BlockType)
class _BlockModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("start", numba.intp), ("left", numba.intp)])


_BLOCK = _BlockType("block")


@extending.intrinsic
def block_of(_: Any, start: Any, stop: Any) -> Any:
    """`WIDTH` items from `start`. Those from `stop` on are read as zero, and are not written."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _cgutils.make_anonymous_struct(builder, [values[0], builder.sub(values[1], values[0])])

    return _BLOCK(numba.intp, numba.intp), generate


def _kind_of(array: Any) -> Any:
    return MASK if array.dtype == numba.boolean else LANES


@extending.type_callable(operator.getitem)
def _type_reading(_: Any) -> Any:
    def typed(array: Any, index: Any) -> Any:
        if not (isinstance(array, _types.Array) and array.layout == "C"):
            return None
        if index in (_BLOCK, LANES) and array.ndim <= 2:
            return _kind_of(array) if array.ndim == 1 else _types.UniTuple(LANES, 3)
        return None

    return typed


@extending.type_callable(operator.setitem)
def _type_writing(_: Any) -> Any:
    def typed(array: Any, index: Any, value: Any) -> Any:
        return _types.none if index == _BLOCK and array.layout == "C" and array.ndim <= 2 else None

    return typed


@extending.intrinsic
def read_at(_: Any, image: Any, place: Any) -> Any:
    """`image[place]`, where the place is a tuple with lanes in it."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, offsets = context.make_array(image)(context, builder, values[0]), INDICES(None)
        indices, sizes = _cgutils.unpack_tuple(builder, values[1]), _cgutils.unpack_tuple(builder, array.shape)
        for index, kind, size in zip(indices, place, sizes, strict=True):
            within = _clipped(context, builder, as_vector(context, builder, index, kind), size)
            sizes = builder.fptosi(as_vector(context, builder, size, numba.intp), INDICES)
            offsets = builder.add(builder.mul(offsets, sizes), within)
        return _gathered(builder, array.data, offsets, image.dtype, 1)[0]

    return _kind_of(image)(image, place), generate


@extending.lower_builtin(operator.getitem, _types.Array, VectorType)
def _read_items(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    items = _clipped(context, builder, values[1], builder.extract_value(array.shape, 0))
    if kind.ndim == 1:
        return _gathered(builder, array.data, items, kind.dtype, 1)[0]
    offsets = builder.mul(items, INDICES([3] * WIDTH))
    return _cgutils.pack_array(builder, _gathered(builder, array.data, offsets, kind.dtype, 3))


def _clipped(context: Any, builder: Any, indices: Any, size: Any) -> Any:
    last = as_vector(context, builder, builder.sub(size, size.type(1)), numba.intp)
    zeros = FLOATS(None)
    return builder.fptosi(smaller(builder, larger(builder, zeros, last), larger(builder, zeros, indices)), INDICES)


def _gathered(builder: Any, data: Any, offsets: Any, dtype: Any, columns: int) -> list[Any]:
    """Lanes of the numbers at these offsets, and of those that follow them."""
    element = _element_of(dtype)
    data = builder.bitcast(data, element.as_pointer())
    vectors = [ir.Constant(ir.VectorType(element, WIDTH), None)] * columns
    for lane in map(INDEX, range(WIDTH)):
        first = builder.gep(data, [builder.zext(builder.extract_element(offsets, lane), _cgutils.intp_t)])
        numbers = [builder.load(builder.gep(first, [INDEX(column)])) for column in range(columns)]
        vectors = [builder.insert_element(*pair, lane) for pair in zip(vectors, numbers, strict=True)]
    return [_from_stored(builder, vector, dtype) for vector in vectors]


@extending.lower_builtin(operator.getitem, _types.Array, _BlockType)
def _read_block(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    address, is_whole, size = _place_of(context, builder, kind, *values)
    buffer, source = _cgutils.alloca_once(builder, _stored_type(kind)), _cgutils.alloca_once_value(builder, address)
    with builder.if_then(builder.not_(is_whole), likely=False):
        builder.store(ir.Constant(_stored_type(kind), None), buffer)
        _cgutils.raw_memcpy(builder, buffer, address, size, 1)
        builder.store(buffer, source)
    stored = builder.load(builder.load(source), align=1)
    if kind.ndim == 1:
        return _from_stored(builder, stored, kind.dtype)
    columns = [shuffled(builder, stored, stored, range(column, 3 * WIDTH, 3)) for column in range(3)]
    return _cgutils.pack_array(builder, [_from_stored(builder, column, kind.dtype) for column in columns])


@extending.lower_builtin(operator.setitem, _types.Array, _BlockType, _types.Any)
def _write_block(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, _, given = signature.args
    if kind.ndim == 1:
        stored = _to_stored(builder, as_vector(context, builder, values[2], given, _kind_of(kind)), kind.dtype)
    else:
        columns = zip(_cgutils.unpack_tuple(builder, values[2]), given, strict=True)
        x, y, z = (_to_stored(builder, as_vector(context, builder, *column), kind.dtype) for column in columns)
        halves = shuffled(builder, x, y, range(2 * WIDTH)), shuffled(builder, z, z, range(2 * WIDTH))
        stored = shuffled(builder, *halves, (column * WIDTH + lane for lane in range(WIDTH) for column in range(3)))
    address, is_whole, size = _place_of(context, builder, kind, *values[:2])
    buffer = _cgutils.alloca_once(builder, _stored_type(kind))
    with builder.if_else(is_whole, likely=True) as (whole, partial):
        with whole:
            builder.store(stored, address, align=1)
        with partial:
            builder.store(stored, buffer)
            _cgutils.raw_memcpy(builder, address, buffer, size, 1)
    return context.get_dummy_value()


def _place_of(context: Any, builder: Any, kind: Any, array: Any, block: Any) -> tuple[Any, Any, Any]:
    """A block's address, whether it has all its items, and otherwise the number of its bytes."""
    start, left = builder.extract_value(block, 0), builder.extract_value(block, 1)
    element, columns = _element_of(kind.dtype), _stored_type(kind).count // WIDTH
    data = builder.bitcast(context.make_array(kind)(context, builder, array).data, element.as_pointer())
    address = builder.gep(data, [builder.mul(start, start.type(columns))])
    size = builder.mul(left, left.type(columns * context.get_abi_sizeof(element)))
    is_whole = builder.icmp_signed(">=", left, left.type(WIDTH))
    return builder.bitcast(address, _stored_type(kind).as_pointer()), is_whole, size


def _element_of(dtype: Any) -> Any:
    if isinstance(dtype, _types.Float):
        return ir.FloatType() if dtype == numba.float32 else ir.DoubleType()
    return ir.IntType(8 if dtype == numba.boolean else dtype.bitwidth)


def _stored_type(array: Any) -> Any:
    return ir.VectorType(_element_of(array.dtype), WIDTH if array.ndim == 1 else 3 * WIDTH)


def _from_stored(builder: Any, vector: Any, dtype: Any) -> Any:
    if dtype == numba.boolean:
        return builder.icmp_unsigned("!=", vector, vector.type(None))
    if isinstance(dtype, _types.Float):
        return builder.fptrunc(vector, FLOATS)
    return (builder.sitofp if dtype.signed else builder.uitofp)(vector, FLOATS)


def _to_stored(builder: Any, vector: Any, dtype: Any) -> Any:
    stored = ir.VectorType(_element_of(dtype), WIDTH)
    if dtype == numba.boolean:
        return builder.zext(vector, stored)
    if isinstance(dtype, _types.Float):
        return builder.fpext(vector, stored)
    return builder.trunc(builder.fptosi(vector, INDICES), stored)
