"""Two things at once, within the `threads` parameter."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import cv2

First = TypeVar("First")
Second = TypeVar("Second")

_SIDE = ThreadPoolExecutor(thread_name_prefix="topowarp")


def later(threads: int, job: Callable[[], First]) -> Callable[[], First]:
    """Start a job beside the caller, and return what waits for it. Kernels and OpenCV release the GIL meanwhile."""
    return cache(job) if threads < 2 else _SIDE.submit(job).result


def both(threads: int, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    waiting = later(threads, second)
    return first(), waiting()


def cap_opencv(threads: int) -> None:
    """OpenCV's pool is shared by the process. It gets what is left beside the other of the two jobs."""
    share = max(threads - 1, 1)
    if cv2.getNumThreads() != share:
        cv2.setNumThreads(share)
