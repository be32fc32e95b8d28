"""Two things at once, within the `threads` parameter."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

import cv2

First = TypeVar("First")
Second = TypeVar("Second")

_running: set[Future[Any]] = set()


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "topowarp")


def _finish_jobs() -> None:
    while unfinished := [future for future in _running.copy() if not future.done()]:
        wait(unfinished)


# A forked child has none of the pool's threads, so it needs a pool of its own and no job that is half done.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_finish_jobs, after_in_child=_pool.cache_clear)


def once(job: Callable[[], First]) -> Callable[[], First]:
    """Do a job when it is first asked for. `functools.cache` takes longer to set up than many jobs do."""
    results: list[First] = []

    def result() -> First:
        if not results:
            results.append(job())
        return results[0]

    return result


def later(threads: int, job: Callable[[], First]) -> Callable[[], First]:
    """Start a job beside the caller, and return what waits for it. Kernels and OpenCV release the GIL meanwhile.

    Whoever waits for a job that has not begun does it.
    """
    do_it = once(job)
    if threads < 2:
        return do_it
    future = _pool(threads - 1).submit(job)
    _running.add(future)
    future.add_done_callback(_running.discard)
    return lambda: do_it() if future.cancel() else future.result()


def both(threads: int, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    waiting = later(threads, second)
    return first(), waiting()


def cap_opencv(threads: int) -> None:
    """OpenCV's pool is shared by the process. It gets what is left beside the other of the two jobs."""
    share = max(threads - 1, 1)
    if cv2.getNumThreads() != share:
        cv2.setNumThreads(share)
