"""How per-point loops are compiled. A kernel's annotations are its numba signature."""

import typing
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np

from .numba_import import numba

Function = TypeVar("Function", bound=Callable[..., Any])

Flags = Annotated[np.ndarray, "boolean", 1]
Ids = Annotated[np.ndarray, "int32", 1]
IdRows = Annotated[np.ndarray, "int32", 2]
Keys = Annotated[np.ndarray, "int64", 1]
Floats = Annotated[np.ndarray, "float32", 1]
FloatRows = Annotated[np.ndarray, "float32", 2]
FloatImage = Annotated[np.ndarray, "float32", 3]
Bytes = Annotated[np.ndarray, "uint8", 1]
ByteRows = Annotated[np.ndarray, "uint8", 2]
FlagRows = Annotated[np.ndarray, "boolean", 2]
ByteImage = Annotated[np.ndarray, "uint8", 3]
Doubles = Annotated[np.ndarray, "float64", 1]
DoubleRows = Annotated[np.ndarray, "float64", 2]
Matrices = Annotated[np.ndarray, "float64", 3]

# Kernels get their buffers passed in, so they can drop numba's reference counting, which is atomic and slow.
# The fast-math flags leave out those that assume there is no NaN or infinity.
_njit: Any = numba.njit  # its type stubs lack some of these options
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"contract", "arcp"},
}
_KERNELS: list[Any] = []
CHECK_TYPES = False


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    function.__qualname__ += f"_{_checksum()}"  # names its cache files
    try:
        compiled = _njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so compile on every start
        compiled = _njit(**_OPTIONS)(function)
    _KERNELS.append(compiled)
    return compiled


@cache
def _checksum() -> str:
    """Of all files with kernels. numba looks at a kernel's own file only, and so would outlive a change to another."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{zlib.crc32(b''.join(source for source in sources if b'@kernel' in source or b'@inlined' in source)):08x}"


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


@cache
def unchecked(compiled: Function) -> Function:
    """A kernel without numba's look at the types of its arguments, which takes 20 µs for nested tuples.

    Only for arguments that this package has made. The tests set `CHECK_TYPES`, and hold those to the annotations.
    """
    return compiled if CHECK_TYPES else _compile(compiled)


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the kernels of all modules imported so far from the cache, or compile them, so that no frame waits."""
    for done, compiled in enumerate(_KERNELS):
        _compile(compiled)
        if announce and compiled.stats.cache_misses and done < len(_KERNELS) - 1:
            announce("compiling the numba kernels: under a minute, and only once for this install")
            announce = None


def cached_modules() -> list[str]:
    """Those imported so far whose kernels have a cache to be kept in."""
    return list(dict.fromkeys(compiled.__module__ for compiled in _KERNELS if compiled.stats.cache_path))


def _compile(compiled: Any) -> Any:
    hints = typing.get_type_hints(compiled.py_func, include_extras=True)
    return compiled.compile(tuple(_numba_type(hint) for name, hint in hints.items() if name != "return"))


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        dtype, dimensions = hint.__metadata__
        return numba.types.Array(getattr(numba.types, dtype), dimensions, "C")
    if issubclass(hint, tuple):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    return {bool: numba.boolean, int: numba.int64, float: numba.float64}[hint]
