"""The operators and functions of lanes."""

import math
import operator
from collections.abc import Callable
from typing import Any

from ..kernels import inlined
from ..numba_import import numba
from .vector_types import (
    FLOATS,
    INDEX,
    INDICES,
    LANES,
    MASK,
    WIDTH,
    Lanes,
    VectorType,
    as_vector,
    extending,
    ir,
    is_plain,
    shuffled,
)

Emitter = Callable[..., Any]  # takes an IR builder and vectors, and returns a vector


def _define(function: Any, emit: Emitter, operands: Any = LANES, result: Any = LANES, count: int = 2) -> None:
    """Teach numba a function of so many operands, of which one may be plain."""

    def typed(*kinds: Any) -> Any:
        return result if operands in kinds and all(kind == operands or is_plain(kind) for kind in kinds) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        return emit(builder, *(as_vector(context, builder, value, kind, operands) for value, kind in given))

    extending.type_callable(function)(lambda _: (lambda a: typed(a)) if count == 1 else lambda a, b: typed(a, b))
    extending.lower_builtin(function, *[VectorType] * count)(generate)
    for plain in (numba.types.Number, numba.types.Boolean) if count == 2 else ():
        extending.lower_builtin(function, VectorType, plain)(generate)
        extending.lower_builtin(function, plain, VectorType)(generate)


def _instruction(name: str, *first: str) -> Emitter:
    return lambda builder, *vectors: getattr(builder, name)(*first, *vectors)


def _llvm_function(name: str) -> Emitter:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(FLOATS, [FLOATS] * len(vectors))
        function = numba.core.cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, vectors)

    return emit


def larger(builder: Any, a: Any, b: Any) -> Any:
    """The first, if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)


def smaller(builder: Any, a: Any, b: Any) -> Any:
    """The first, if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


def _define_operators() -> None:
    for prefix in ("", "i"):  # `+` and `+=`
        for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
            _define(getattr(operator, f"__{prefix}{name}__"), _instruction(instruction))
        for name in ("and", "or"):
            _define(getattr(operator, f"__{prefix}{name}__"), _instruction(f"{name}_"), MASK, MASK)
    for name, sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
        _define(getattr(operator, name), _instruction("fcmp_ordered", sign), result=MASK)
    _define(operator.ne, _instruction("fcmp_unordered", "!="), result=MASK)
    _define(operator.invert, lambda builder, mask: builder.icmp_unsigned("==", mask, mask.type(None)), MASK, MASK, 1)
    _define(operator.neg, lambda builder, lanes: builder.fsub(FLOATS([-0.0] * WIDTH), lanes), count=1)
    _define(operator.pow, _llvm_function("pow"))  # fast only for squares
    _define(abs, _llvm_function("fabs"), count=1)
    _define(math.sqrt, _llvm_function("sqrt"), count=1)
    _define(max, larger)
    _define(min, smaller)


_define_operators()


@extending.intrinsic
def where(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, in each lane or for plain numbers."""
    result = LANES if condition == MASK else typing.unify_types(then, otherwise)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        choices = [
            as_vector(context, builder, value, kind)
            if condition == MASK
            else context.cast(builder, value, kind, result)
            for value, kind in zip(values[1:], (then, otherwise), strict=True)
        ]
        return builder.select(values[0], *choices)

    return result(condition, then, otherwise), generate


@extending.intrinsic
def truncated(_: Any, number: Any) -> Any:
    """`int(number)`, in each lane or for a plain number."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if number == LANES:
            return builder.sitofp(builder.fptosi(values[0], INDICES), FLOATS)
        return context.cast(builder, values[0], number, numba.int64)

    return (LANES if number == LANES else numba.int64)(number), generate


@extending.intrinsic
def filled(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return LANES(number), lambda context, builder, _, values: as_vector(context, builder, values[0], number)


@extending.intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return LANES(), lambda *_: FLOATS([float(number) for number in range(WIDTH)])


@extending.intrinsic
def lane(_: Any, lanes: Any, number: Any) -> Any:
    """The number in one lane."""
    return numba.float32(LANES, numba.intp), lambda _, builder, __, values: builder.extract_element(*values)


@extending.intrinsic
def any_of(_: Any, mask: Any) -> Any:
    """Whether it holds in any lane."""
    bits = ir.IntType(WIDTH)

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return numba.boolean(MASK), generate


def _reduction(combine: Emitter) -> Any:
    """A function that combines all lanes into one number."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        for power in reversed(range(WIDTH.bit_length() - 1)):
            partners = shuffled(builder, vector, vector, (number ^ 1 << power for number in range(WIDTH)))
            vector = combine(builder, vector, partners)
        return builder.extract_element(vector, INDEX(0))

    def reduced(_: Any, lanes: Any) -> Any:
        return numba.float32(LANES), generate

    return extending.intrinsic(reduced)


largest, sum_of = _reduction(larger), _reduction(_instruction("fadd"))


@inlined
def exp(x: Lanes) -> Lanes:
    """For x up to 0, to within 1e-6: Taylor's series of exp(x / 8), squared three times."""
    x = max(x, -32.0) / -8
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))))
    return (((1 / y) ** 2) ** 2) ** 2
