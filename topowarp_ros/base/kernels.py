"""How per-point loops are compiled. A kernel's annotations are its numba signature."""

import re
import typing
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np

from .kernel_cache import KernelCache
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

# Most kernels get their buffers passed in, so they can drop numba's reference counting, which is atomic and slow.
# The fast-math flags leave out those that assume there is no NaN or infinity.
_njit: Any = numba.njit  # its type stubs lack some of these options
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"contract", "arcp"},
}
_DECORATED = re.compile(rb"@(kernel|allocating|inlined|extending)")
_KERNELS: list[Any] = []
_FEW = 2  # kernels, which compile in a moment: one command may have a few that another has not cached
CHECK_TYPES = False


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It gets its buffers passed in."""
    return _registered(function, _OPTIONS)


def allocating(function: Function) -> Function:
    """Compile a kernel that makes arrays. It takes the place of a run of small NumPy calls, and may call any kernel."""
    return _registered(function, _OPTIONS | {"_nrt": True})


def _registered(function: Function, options: dict[str, Any]) -> Function:
    function.__qualname__ += f"_{_checksum()}"  # names its cache files
    compiled = _compiled_once(function, options)
    compiled._cache = KernelCache(function, _checksum())
    _KERNELS.append(compiled)
    return compiled


@cache
def _checksum() -> str:
    """Of all files with kernels. numba looks at a kernel's own file only, and so would outlive a change to another."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{zlib.crc32(b''.join(source for source in sources if _DECORATED.search(source))):08x}"


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _compiled_once(function, _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True})


def _compiled_once(function: Function, options: dict[str, Any]) -> Any:
    """numba would compile a function again for each constant that a kernel calls it with."""
    compiled = _njit(**options)(function)
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template_for(tuple(map(numba.types.unliteral, kinds)), named)
    return compiled


@cache
def unchecked(compiled: Function) -> Function:
    """A kernel without numba's look at the types of its arguments, which takes 20 µs for nested tuples.

    Only for kernels that are called for each object in every frame, with arguments that this package has made.
    The tests set `CHECK_TYPES`, and hold those to the annotations.
    """
    return compiled if CHECK_TYPES else _compile(compiled)


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Load the kernels of all modules imported so far from the cache, or compile them, so that no frame waits."""
    missing = [compiled for compiled in _KERNELS if not _is_cached(compiled)]
    for compiled in missing[:1]:
        _compile(compiled)  # which shows whether the cache can be written
    if announce and len(missing) > _FEW:
        once = ", and only once for this install" if missing[0].stats.cache_path else ""
        announce(f"compiling the numba kernels: up to three minutes{once}")
    compile_all()


def compile_all(backwards: bool = False) -> None:
    """Each kernel is looked for in the cache when its turn comes, so another process may be filling that."""
    for compiled in _KERNELS[:: -1 if backwards else 1]:
        _compile(compiled)


def cached_modules() -> list[str]:
    """The modules with kernels that have been imported so far; none if a kernel's cache cannot be written."""
    if not all(compiled.stats.cache_path for compiled in _KERNELS):
        return []
    return list(dict.fromkeys(compiled.__module__ for compiled in _KERNELS))


def _is_cached(compiled: Any) -> bool:
    signature = _signature(compiled)
    return signature in compiled.overloads or compiled._cache.load_overload(signature, compiled.targetctx) is not None


def _compile(compiled: Any) -> Any:
    return compiled.compile(_signature(compiled))


@cache
def _signature(compiled: Any) -> tuple[Any, ...]:
    hints = typing.get_type_hints(compiled.py_func, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        dtype, dimensions = hint.__metadata__
        return numba.types.Array(getattr(numba.types, dtype), dimensions, "C")
    if issubclass(hint, tuple):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    return {bool: numba.boolean, int: numba.int64, float: numba.float64}[hint]
