"""Two things at once, within the `threads` parameter."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

First = TypeVar("First")
Second = TypeVar("Second")

_SIDE = ThreadPoolExecutor(thread_name_prefix="topowarp")


def both(threads: int, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    """The results of two independent jobs. Kernels and OpenCV release the GIL, so they truly overlap."""
    if threads < 2:
        return first(), second()
    later = _SIDE.submit(second)
    return first(), later.result()


def cap_opencv(threads: int) -> None:
    """OpenCV's pool is shared by the process. It gets what is left beside the other of the two jobs."""
    share = max(threads - 1, 1)
    if cv2.getNumThreads() != share:
        cv2.setNumThreads(share)
