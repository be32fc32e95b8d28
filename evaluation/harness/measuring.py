"""Clocks, memory and the yardstick that times are stated in."""

import multiprocessing
import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, pairwise
from pathlib import Path

import cv2

from topowarp_ros import Config, RgbdFrame, Tracker, TrackResult
from topowarp_ros.base.errors import InputError


def timed(work: Callable, *arguments):
    """The result, and the milliseconds that it took."""
    start = time.perf_counter()
    result = work(*arguments)
    return result, 1000 * (time.perf_counter() - start)


def timed_results(frames: Iterable[RgbdFrame], config: Config, times_ms: list[float]) -> Iterator[TrackResult]:
    """Track the frames, adding the time of each `Tracker.update` to `times_ms`."""
    tracker = Tracker(config)
    for frame in frames:
        result, milliseconds = timed(tracker.update, frame)
        times_ms.append(milliseconds)
        yield result


class Yardstick:
    """One flow: OpenCV's DIS optical flow, medium preset, one thread, on consecutive frames at 640x480.

    A shared machine changes speed, so call `sample` before and after the work that is measured."""

    def __init__(self, frames: Iterable[RgbdFrame]) -> None:
        self._images = [cv2.resize(cv2.cvtColor(f.color, cv2.COLOR_RGB2GRAY), (640, 480)) for f in islice(frames, 21)]
        self._times_ms: list[float] = []
        if len(self._images) < 2:
            raise InputError("the recording needs at least two frames")

    def sample(self) -> None:
        flow, threads = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM), cv2.getNumThreads()
        cv2.setNumThreads(1)
        self._times_ms += [timed(flow.calc, before, after, None)[1] for before, after in pairwise(self._images)]
        cv2.setNumThreads(threads)

    @property
    def ms(self) -> float:
        return statistics.median(self._times_ms)


def memory_mb(peak: bool = False) -> float:
    """Resident memory of this process. Unlike `getrusage`, this peak does not count the parent's."""
    return int(re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def processor_ticks() -> tuple[int, int]:
    """Since boot: those that a virtual machine wanted but its host gave to others, and all in which it was not idle."""
    user, nice, system, _, _, irq, soft, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return stolen, user + nice + system + irq + soft + stolen


def in_new_process(work: Callable, *arguments):
    """So that the peak memory is that of this work alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    return f"{processor}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}"
