"""numba, imported past two faults that every colcon workspace meets."""

import contextlib
import sys
from collections.abc import Iterator

from .installing import pip_command

__all__ = ["numba"]


@contextlib.contextmanager
def _hidden(module: str) -> Iterator[None]:
    loaded = sys.modules.get(module)
    sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[module]
        if loaded:
            sys.modules[module] = loaded


# colcon's entry scripts set this. numba 0.55 loads pkg_resources, which would then look for the metadata of all that
# setup.py requires, and apt's OpenCV has none.
vars(sys.modules["__main__"]).pop("__requires__", None)
try:
    with _hidden("coverage"):  # numba fails beside a coverage older than 7.6.1, as on Ubuntu 24.04
        import numba
except Exception as error:  # a clash with NumPy surfaces as almost any exception
    raise ImportError(f"numba does not import ({error}); run `{pip_command('--upgrade', 'numba')}`") from None
