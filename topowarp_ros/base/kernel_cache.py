"""Where compiled kernels are kept. A fault of the cache costs time, but never stops a start."""

import contextlib
import functools
import logging
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .numba_import import numba

_LOG = logging.getLogger("topowarp")
_NumbaCache: Any = numba.core.caching.FunctionCache


class KernelCache:
    """Stands in for the cache of a numba dispatcher, which raises on a damaged file or a full disk.

    It also reads the folders that numba passes over because they are read-only.
    """

    def __init__(self, function: Callable[..., Any], checksum: str) -> None:
        """`checksum` is part of the name of every cache file that is current."""
        self._checksum = checksum
        self._loaded: dict[Any, Any] = {}
        self._readable: list[Any] = []
        self._writable: Any = None
        for cache in _numba_caches(function):
            self._readable.append(cache)
            if _is_writable(cache.cache_path):
                self._writable = cache
                break

    @property
    def cache_path(self) -> str | None:
        """The folder that a compiled kernel is saved in, if there is one."""
        return self._writable and self._writable.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel from the first folder that has a sound copy, or None."""
        for cache in self._readable:
            if self._loaded.get(signature) is None:
                self._loaded[signature] = _load(cache, signature, context)
        return self._loaded.get(signature)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep the compiled kernel, or warn that the next start will compile it again."""
        cause = "it is read-only"
        if self._writable:
            _remove_stale(Path(self._writable.cache_path), self._checksum)
            try:
                self._writable.save_overload(signature, compiled)
                return
            except OSError as error:
                cause, self._writable = error.strerror or str(error), None
        if self._readable:
            _warn_unsaved(Path(self._readable[-1].cache_path), cause)


def _numba_caches(function: Callable[..., Any]) -> Iterator[Any]:
    """A cache for each of numba's places, in its order: NUMBA_CACHE_DIR, `__pycache__`, the user's cache folder."""
    for locator in _NumbaCache._impl_class._locator_classes:
        with contextlib.suppress(RuntimeError):  # the place does not apply
            yield _cache_class(locator)(function)


@functools.cache
def _cache_class(locator: type) -> Any:
    """numba's cache, tied to one place whether or not that can be written."""
    unchecked = type("Locator", (locator,), {"ensure_cache_path": lambda _: None})
    tied = type("Implementation", (_NumbaCache._impl_class,), {"_locator_classes": [unchecked]})
    return type("Cache", (_NumbaCache,), {"_impl_class": tied})


@functools.cache
def _is_writable(folder: str) -> bool:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _load(cache: Any, signature: Any, context: Any) -> Any:
    try:
        with numba.core.compiler_lock.global_compiler_lock:
            return cache.load_overload(signature, context)
    except Exception:  # a damaged pickle raises nearly every kind
        # numba reads the index before it saves, and would fail on it again.
        with contextlib.suppress(OSError):
            Path(cache._cache_file._index_path).unlink()
        return None


@functools.cache
def _remove_stale(folder: Path, checksum: str) -> None:
    """Delete the kernels of other versions of the source, which nothing would ever load."""
    for file in folder.glob("*.nb[ic]"):
        if checksum not in file.name:
            with contextlib.suppress(OSError):
                file.unlink()


_told: set[str] = set()


def _warn_unsaved(folder: Path, cause: str) -> None:
    if cause not in _told:
        _told.add(cause)
        _LOG.warning(
            f"cannot keep the compiled kernels in {folder}: {cause}. Every start compiles them again "
            "until there is room there, or NUMBA_CACHE_DIR names a folder that can be written"
        )
