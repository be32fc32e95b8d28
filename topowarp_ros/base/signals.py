"""The signals that ask a process to stop: Ctrl-C, `kill` and a closed terminal."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def on_stop(action: Callable[[], None]) -> dict[int, Any]:
    """Call `action` on each stop signal, and return the earlier handlers. Off the main thread it does nothing."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    return {number: signal.signal(number, lambda *_: action()) for number in numbers}


def interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def handling_stops(action: Callable[[], None] = interrupt) -> Iterator[None]:
    """Call `action` on each stop signal inside the block. By default, every one acts as Ctrl-C does."""
    earlier = on_stop(action)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
