"""Approximate synchronisation: by message_filters where it imports, else by the pairing that bags use."""

import collections
import math
import statistics
from typing import Any

from rclpy.duration import Duration

from ..io.recordings.pairing import Pairer

try:
    import message_filters
except ImportError:  # it has no wheel
    message_filters = None

COLOR, DEPTH = 0, 1
LATE_SECONDS = 1.0  # by which one stream may trail the other
_PATIENCE = 1.2 * LATE_SECONDS  # with room for jitter
_QUEUE = 120  # a bound for stamps that hardly advance; otherwise the queues are sized by time


def make_pairer(tolerance: float) -> "Pairer | FilterPairer":
    return Pairer(tolerance, _PATIENCE) if message_filters is None else FilterPairer(tolerance)


class FilterPairer:
    """ApproximateTimeSynchronizer behind `Pairer`'s interface, with guards for its traps."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.offset: float | None = None
        self._inputs = [message_filters.SimpleFilter(), message_filters.SimpleFilter()]
        # By position, and no more: the names and the fourth argument differ between distros.
        self._filter = message_filters.ApproximateTimeSynchronizer(self._inputs, _QUEUE, tolerance)
        self._pairs: list[tuple[Any, Any]] = []
        # It calls back under a lock that an exception would leave held, so only collect.
        self._filter.registerCallback(lambda *pair: self._pairs.append(pair))
        self._newest = [-math.inf, -math.inf]
        self._heard: set[int] = set()
        self._intervals: list[collections.deque[float]] = [collections.deque(maxlen=9) for _ in self._inputs]

    def add_color(self, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        return self._add(COLOR, stamp, item)

    def add_depth(self, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        return self._add(DEPTH, stamp, item)

    def _add(self, side: int, stamp: float, message: Any) -> list[tuple[Any, Any]]:
        self._follow_time(side, stamp)
        self._drop_before(side, _nanoseconds(message) - round(max(_PATIENCE, self.tolerance) * 1e9))
        self._inputs[side].signalMessage(message)
        pairs, self._pairs = self._pairs, []
        for pair in pairs:
            # Leftovers would linger, and a late pair of them would look like a jump back in time.
            for paired_side, paired in enumerate(pair):
                self._drop_before(paired_side, _nanoseconds(paired))
        return pairs

    def _follow_time(self, side: int, stamp: float) -> None:
        if stamp < self._newest[side]:
            # A full queue evicts its smallest stamp: after a loop, that would be every new message.
            self._filter.queues[side].clear()
        elif 0 < (interval := stamp - self._newest[side]) < math.inf:
            # It takes the first fit. The nearest frame is within half a period; more slop only lets in its neighbour.
            self._intervals[side].append(interval)
            period = min(statistics.median_low(intervals) for intervals in self._intervals if intervals)
            self._filter.slop = Duration(seconds=min(self.tolerance, 0.55 * period))
        self._newest[side] = stamp
        self._heard.add(side)
        if len(self._heard) == 2:
            self.offset = self._newest[DEPTH] - self._newest[COLOR]
            self._heard.clear()

    def _drop_before(self, side: int, limit: int) -> None:
        queue = self._filter.queues[side]
        for stamp in [stamp for stamp in queue if stamp < limit]:
            del queue[stamp]


def _nanoseconds(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
