"""Compiling in child processes. LLVM uses one core and never gives back its 200 MB, and a node runs for days."""

import contextlib
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable

from .kernels import cached_modules, compile_all, warm_up


def warm_up_apart(announce: Callable[[str], None]) -> None:
    """As `warm_up`. Whatever the children do not get into the cache is compiled here."""

    def on_first_miss(text: str) -> None:
        announce(text)
        if modules := cached_modules():
            _run_children(modules)

    warm_up(on_first_miss)


def _run_children(modules: list[str]) -> None:
    """Two start from opposite ends of the list of kernels, and each finds the other's half in the cache."""
    directions = (False, True) if (os.cpu_count() or 1) > 1 else (False,)
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        children = [stack.enter_context(_start_child(modules, backwards)) for backwards in directions]
        for child in children:
            child.wait()


def _start_child(modules: list[str], backwards: bool) -> subprocess.Popen[bytes]:
    # It must run this copy of the package, however the parent found it.
    program = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _fill_cache"
    command = [sys.executable, "-c", f"{program}; _fill_cache({modules!r}, {backwards})"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _fill_cache(modules: list[str], backwards: bool) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    compile_all(backwards)


def _end_with_parent() -> None:
    """Its end of the pipe closes however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
