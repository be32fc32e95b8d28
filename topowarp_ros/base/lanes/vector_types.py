"""Lanes and masks as numba types. LLVM splits them over whatever vector registers the processor has."""

from collections.abc import Iterable
from typing import Any

from ..numba_import import numba

WIDTH = 16
Lanes = Any

extending: Any = numba.extending
ir: Any = numba.core.cgutils.ir
INDEX = ir.IntType(32)
FLOATS, INDICES, BITS = (ir.VectorType(element, WIDTH) for element in (ir.FloatType(), INDEX, ir.IntType(1)))


class VectorType(numba.types.Type):
    pass


LANES, MASK = VectorType("lanes"), VectorType("mask")


@extending.register_model(VectorType)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, FLOATS if kind == LANES else BITS)


def is_plain(kind: Any) -> bool:
    return isinstance(kind, numba.types.Number | numba.types.Boolean)


def shuffled(builder: Any, first: Any, second: Any, sources: Iterable[int]) -> Any:
    """A vector of those elements of the two, which are numbered on from the first to the second."""
    chosen = list(sources)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INDEX, len(chosen)), chosen))


def as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Any = LANES) -> Any:
    """The value as lanes or as a mask. A plain one goes into every lane."""
    if kind == wanted:
        return value
    element, vector = (numba.float32, FLOATS) if wanted == LANES else (numba.boolean, BITS)
    first = builder.insert_element(ir.Constant(vector, None), context.cast(builder, value, kind, element), INDEX(0))
    return shuffled(builder, first, first, [0] * WIDTH)
