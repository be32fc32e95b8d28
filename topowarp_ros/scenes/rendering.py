"""Render all frames of a scene ahead of their use."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from ..geometry.camera import RgbdFrame

MOST_THREADS = 4


def rendered(frames: Sequence[RgbdFrame]) -> Iterator[RgbdFrame]:
    """The frames in their order, made on several threads. Each is seeded by itself, so the result is the same."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS))
    try:
        yield from pool.map(frames.__getitem__, range(len(frames)))
    finally:
        pool.shutdown(cancel_futures=True)
