"""Compiling in a child process. LLVM never gives back the 200 MB that it takes, and a node runs for days."""

import contextlib
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable

from .kernels import cached_modules, warm_up


def warm_up_apart(announce: Callable[[str], None]) -> None:
    """As `warm_up`. Whatever the child does not get into the cache is compiled here."""

    def on_first_miss(text: str) -> None:
        announce(text)
        if modules := cached_modules():
            _run_child(modules)

    warm_up(on_first_miss)


def _run_child(modules: list[str]) -> None:
    # It must run this copy of the package, however the parent found it.
    program = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _fill_cache; _fill_cache({modules!r})"
    command, quiet = [sys.executable, "-c", program], subprocess.DEVNULL
    with (
        contextlib.suppress(OSError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as child,
    ):
        child.wait()


def _fill_cache(modules: list[str]) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    warm_up()


def _end_with_parent() -> None:
    """Its end of the pipe closes however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
