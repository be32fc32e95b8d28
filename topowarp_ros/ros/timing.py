"""Whether one image stream trails the other, and whether it is late or wrongly stamped."""

import collections
import statistics
from typing import NamedTuple

from .sync import LATE_SECONDS

_NOTICEABLE_SECONDS = 0.1  # transport alone can put a stream two or three frames behind
_SAME_SECONDS = 1e-4  # stamps this close are of one exposure, not alike by chance
_HISTORY = 1000  # stamps: over ten seconds of a 90 Hz camera
_NAMES = ("colour", "depth")


class _Arrival(NamedTuple):
    lag: float  # how far the other stream's stamps were ahead
    gap: float  # to the nearest stamp that the other stream has had
    age: float  # by the node's clock


class Trailing(NamedTuple):
    side: int
    lag: float
    late: bool  # its stamps are the other stream's, so they are right
    misstamped: bool  # it is on time by the node's clock, so the other's stamps lie in the future

    def explain(self) -> str:
        name, other, lag = _NAMES[self.side], _NAMES[1 - self.side], f"{self.lag * 1000:.0f} ms"
        if not self.late:
            return (
                f"{name} is {lag} behind {other}: it arrives late, or else its stamps are wrong and so are the pairs; "
                "turn on the driver's synchronisation"
            )
        limit = f", and {LATE_SECONDS:g} s is the longest wait" if self.lag > LATE_SECONDS else ""
        return (
            f"{name} arrives late: {lag} after the {other} image with the same stamp{limit}; "
            "look for a slow filter, compression or network on its way"
        )


class Timing:
    """Stamps alone cannot always tell: at a steady rate, a wrong stamp is also near some other frame's."""

    def __init__(self) -> None:
        self._stamps: list[collections.deque[float]] = [collections.deque(maxlen=_HISTORY) for _ in _NAMES]
        self._arrivals: list[collections.deque[_Arrival]] = [collections.deque(maxlen=9) for _ in _NAMES]

    def add(self, side: int, stamp: float, now: float) -> None:
        own, other = self._stamps[side], self._stamps[1 - side]
        if own and stamp < own[-1]:  # a loop
            own.clear()
        own.append(stamp)
        lag = other[-1] - stamp if other else 0.0
        gap = min(abs(stamp - seen) for seen in other) if lag > _NOTICEABLE_SECONDS else 0.0
        self._arrivals[side].append(_Arrival(lag, gap, now - stamp))

    def trailing(self) -> Trailing | None:
        for side, arrivals in enumerate(self._arrivals):
            if not any(arrival.lag > _NOTICEABLE_SECONDS for arrival in arrivals):
                continue
            lag, gap, age = map(statistics.median, zip(*arrivals, strict=True))
            if lag > _NOTICEABLE_SECONDS:
                on_time = abs(age) < lag / 2
                return Trailing(side, lag, late=gap < _SAME_SECONDS and not on_time, misstamped=on_time)
        return None
