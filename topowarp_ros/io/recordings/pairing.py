"""Matching colour to depth by stamp, and noticing when a stream starts over."""

import statistics
from collections import deque
from typing import Any

from ...geometry.camera import Intrinsics, RgbdFrame

_FASTEST_PERIOD = 1 / 90  # assumed until a stream has shown its own
_MIN_KEPT, _MAX_KEPT = 4, 120  # messages that may wait for a partner
_OTHER_LENS = 0.05  # share of the focal length; a phone's autofocus changes it far less from frame to frame


def stamp_of(message: Any) -> float:
    stamp = message.header.stamp
    return stamp.sec + stamp.nanosec / 1e9


class _Stream:
    def __init__(self) -> None:
        self.waiting: deque[tuple[float, Any]] = deque()
        self.intervals: deque[float] = deque(maxlen=9)
        self.newest: float | None = None
        self.unmatched = 0

    def add(self, stamp: float, item: Any, patience: float) -> None:
        if self.newest is not None and stamp < self.newest:
            # Each stream starts over by itself: the other may be some messages ahead or behind.
            self.drop(len(self.waiting))
        elif self.newest is not None and stamp > self.newest:
            self.intervals.append(stamp - self.newest)
        self.newest = stamp
        self.waiting.append((stamp, item))
        while len(self.waiting) > (_MIN_KEPT if stamp - self.waiting[0][0] > patience else _MAX_KEPT):
            self.drop(1)

    def drop(self, count: int) -> None:
        for _ in range(count):
            self.waiting.popleft()
        self.unmatched += count

    def nearest(self, stamp: float) -> int:
        return min(range(len(self.waiting)), key=lambda index: abs(self.waiting[index][0] - stamp))

    def take(self, index: int) -> tuple[float, Any]:
        self.drop(index)
        return self.waiting.popleft()


class Pairer:
    """Pairs images that are each other's nearest in time and at most `tolerance` seconds apart.

    A pair comes out as soon as no later message could be nearer. An image waits for its partner
    until its own stream is `patience` seconds further on.
    """

    def __init__(self, tolerance: float, patience: float = 0.3) -> None:
        self.tolerance = tolerance
        self.offset: float | None = None  # depth stamp minus colour stamp, of the last pair or the newest images
        self._patience = patience
        self._color, self._depth = _Stream(), _Stream()
        self._heard: set[_Stream] = set()

    @property
    def unmatched_color(self) -> int:
        return self._color.unmatched

    @property
    def unmatched_depth(self) -> int:
        return self._depth.unmatched

    def add_color(self, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        return self._add(self._color, stamp, item)

    def add_depth(self, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        return self._add(self._depth, stamp, item)

    def flush(self) -> list[tuple[Any, Any]]:
        """At the end of a recording: the pairs that were waiting in case a nearer image came."""
        pairs = self._pairs(final=True)
        self.clear()
        return pairs

    def clear(self) -> None:
        for stream in (self._color, self._depth):
            stream.drop(len(stream.waiting))
            stream.newest = None
        self._heard.clear()

    def _add(self, stream: _Stream, stamp: float, item: Any) -> list[tuple[Any, Any]]:
        stream.add(stamp, item, max(self._patience, self.tolerance))
        self._heard.add(stream)
        if len(self._heard) == 2 and self._color.newest is not None and self._depth.newest is not None:
            self.offset = self._depth.newest - self._color.newest
            self._heard.clear()
        return self._pairs(final=False)

    def _pairs(self, final: bool) -> list[tuple[Any, Any]]:
        pairs = []
        while match := self._first_match(final):
            (color_stamp, color), (depth_stamp, depth) = self._color.take(match[0]), self._depth.take(match[1])
            self.offset = depth_stamp - color_stamp
            self._heard.clear()
            pairs.append((color, depth))
        return pairs

    def _first_match(self, final: bool) -> tuple[int, int] | None:
        color, depth = self._color, self._depth
        if not color.waiting:
            return None
        period = min((statistics.median_low(s.intervals) for s in (color, depth) if s.intervals), default=None)
        # A gap of about a whole period means neighbouring frames whose own partners were both lost.
        reach = min(self.tolerance, 0.75 * period) if period else self.tolerance
        for depth_index, (depth_stamp, _) in enumerate(depth.waiting):
            color_index = color.nearest(depth_stamp)
            color_stamp = color.waiting[color_index][0]
            gap = abs(depth_stamp - color_stamp)
            if gap > reach or depth.nearest(color_stamp) != depth_index:
                continue
            earlier = color if color_stamp < depth_stamp else depth
            rival_seen = earlier.waiting[-1][0] >= max(color_stamp, depth_stamp)
            if final or rival_seen or gap < (period or _FASTEST_PERIOD) / 2:
                return color_index, depth_index
        return None


class Continuity:
    """Tells when a frame does not follow from the one before, so that the model must be taken anew."""

    def __init__(self) -> None:
        self._last: tuple[float, Intrinsics, str] | None = None

    def broken_by(self, frame: RgbdFrame, frame_id: str = "") -> str | None:
        """The cause, if there is a break. `frame_id` is the camera's own name for its optical frame."""
        camera = frame.intrinsics
        last_stamp, last, last_id = self._last or (frame.stamp, camera, frame_id)
        self._last = frame.stamp, camera, frame_id
        if (camera.width, camera.height) != (last.width, last.height):
            return f"the resolution changed from {last.width}x{last.height} to {camera.width}x{camera.height}"
        if frame_id != last_id:
            return f"the camera's frame changed from '{last_id}' to '{frame_id}'"
        if abs(camera.fx / last.fx - 1) > _OTHER_LENS:
            return f"the focal length changed from {last.fx:.0f} to {camera.fx:.0f} pixels"
        return step_back(last_stamp, frame.stamp)


def step_back(last_stamp: float, stamp: float) -> str | None:
    """Words for a stamp that lies before the last one."""
    return f"time went back by {last_stamp - stamp:.3g} s" if stamp < last_stamp else None
