"""Arithmetic on `WIDTH` float32 numbers at once, for kernels whose loops the compiler does not vectorise by itself.

These functions work only inside a kernel. A plain number stands for the same value in every lane.
LLVM splits the lanes over whatever vector registers the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .kernels import inlined
from .numba_import import numba

WIDTH = 32
Lanes = Any

_extending: Any = numba.extending
_ir: Any = numba.core.cgutils.ir
_VECTOR = _ir.VectorType(_ir.FloatType(), WIDTH)


class _LanesType(numba.types.Type):
    pass


@_extending.register_model(_LanesType)
class _LanesModel(_extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("lanes")


def _shuffled(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _ir.Constant(_ir.VectorType(_ir.IntType(32), WIDTH), sources))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, numba.float32)
    first = builder.insert_element(_ir.Constant(_VECTOR, None), number, _ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator for numba, from one that takes an IR builder and vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, kind) for value, kind in typed))

    return generate


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), _on_vectors(emit)

    return _extending.intrinsic(typed)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)


plus = _binary(lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
minus = _binary(lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
times = _binary(lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
over = _binary(lambda builder, a, b: builder.fdiv(a, b))
larger = _binary(_larger)  # the first, if either is NaN


@_extending.intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then if a < b else otherwise`."""
    choose = _on_vectors(lambda builder, a, b, *choices: builder.select(builder.fcmp_ordered("<", a, b), *choices))
    return _LANES(a, b, then, otherwise), choose


@_extending.intrinsic
def in_first(_: Any, count: Any, inside: Any, outside: Any) -> Any:
    """`inside` in the first `count` lanes, and `outside` in the others."""
    numbers = _ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])
    choose = _on_vectors(lambda builder, n, *choices: builder.select(builder.fcmp_ordered("<", numbers, n), *choices))
    return _LANES(count, inside, outside), choose


@_extending.intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """The number in the largest lane."""

    def emit(builder: Any, vector: Any) -> Any:
        for power in reversed(range(WIDTH.bit_length() - 1)):
            vector = _larger(builder, vector, _shuffled(builder, vector, [lane ^ 1 << power for lane in range(WIDTH)]))
        return builder.extract_element(vector, _ir.IntType(32)(0))

    return numba.float32(lanes), _on_vectors(emit)


@_extending.intrinsic
def load(_: Any, floats: Any, start: Any) -> Any:
    """`floats[start:start + WIDTH]`, of a contiguous float32 array that is long enough."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = builder.gep(context.make_array(floats)(context, builder, values[0]).data, [values[1]])
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return _LANES(floats, numba.intp), generate


@_extending.intrinsic
def lane(_: Any, lanes: Any, number: Any) -> Any:
    """The number in one lane."""
    return numba.float32(lanes, numba.intp), lambda _, builder, __, values: builder.extract_element(*values)


@inlined
def load_points(axes: np.ndarray, start: int) -> tuple[Lanes, Lanes, Lanes]:
    """From the three rows that hold x, y and z."""
    return load(axes[0], start), load(axes[1], start), load(axes[2], start)


@inlined
def squared_distances(points: tuple[Lanes, Lanes, Lanes], axes: np.ndarray, column: int) -> Lanes:
    """From the points in the lanes to the one in that column."""
    x = minus(points[0], axes[0, column])
    y = minus(points[1], axes[1, column])
    z = minus(points[2], axes[2, column])
    return plus(plus(times(x, x), times(y, y)), times(z, z))
