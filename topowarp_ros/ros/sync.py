"""Approximate synchronisation: by message_filters where it imports, else by the pairing that bags use."""

import collections
import math
import statistics
from typing import Any

from rclpy.duration import Duration

from ..io.pairing import Pairer

try:
    import message_filters
except ImportError:  # it has no wheel
    message_filters = None

_QUEUE = 8
_COLOR, _DEPTH = 0, 1


def make_pairer(tolerance: float) -> "Pairer | FilterPairer":
    return Pairer(tolerance) if message_filters is None else FilterPairer(tolerance)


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
        self._intervals: collections.deque[float] = collections.deque(maxlen=9)

    def add_color(self, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        return self._add(_COLOR, stamp, item)

    def add_depth(self, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        return self._add(_DEPTH, stamp, item)

    def _add(self, side: int, stamp: float, message: Any) -> list[tuple[Any, Any]]:
        self._follow_time(side, stamp)
        self._inputs[side].signalMessage(message)
        pairs, self._pairs = self._pairs, []
        for pair in pairs:
            self._drop_older_than(pair)
        return pairs

    def _follow_time(self, side: int, stamp: float) -> None:
        if stamp < self._newest[side]:
            # A full queue evicts its smallest stamp: after a loop, that would be every new message.
            self._filter.queues[side].clear()
        elif 0 < (interval := stamp - self._newest[side]) < math.inf:
            # It takes the first fit, so a slop of a whole period would pair neighbouring frames.
            self._intervals.append(interval)
            self._filter.slop = Duration(seconds=min(self.tolerance, 0.75 * statistics.median_low(self._intervals)))
        self._newest[side] = stamp
        self._heard.add(side)
        if len(self._heard) == 2:
            self.offset = self._newest[_DEPTH] - self._newest[_COLOR]
            self._heard.clear()

    def _drop_older_than(self, pair: tuple[Any, Any]) -> None:
        """Leftovers would linger, and a late pair of them would look like a jump back in time."""
        for queue, message in zip(self._filter.queues, pair, strict=True):
            limit = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
            for stamp in [stamp for stamp in queue if stamp < limit]:
                del queue[stamp]
