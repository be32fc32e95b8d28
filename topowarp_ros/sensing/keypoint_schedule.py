"""Keypoints for finding what is lost. They take a frame's time, so the second thread finds them, now and then."""

from collections.abc import Callable

from ..base.threads import later
from ..geometry.cloud import Keypoints
from .keypoints import NO_KEYPOINTS
from .observation import Observation


class KeypointSchedule:
    """Those that one frame asks for come in the next, however long that takes, so that runs repeat."""

    def __init__(self) -> None:
        self._coming: Callable[[], Keypoints] | None = None
        self._since_search = self._since_asked = 1 << 30  # frames

    def turn_to(self, seen: Observation, threads: int) -> None:
        self._seen, self._threads, self._ready, self._coming = seen, threads, self._coming, None
        self._since_search += 1
        self._since_asked += 1

    def keypoints(self, period: int) -> Keypoints:
        """The last frame's, once in `period` frames, and otherwise none."""
        if self._since_search >= period:
            self._coming, self._since_search = later(self._threads, self._seen.keypoints), 0
        return self._ready() if self._ready else NO_KEYPOINTS

    def urgent_keypoints(self, period: int) -> Keypoints:
        """Likewise, but the first of a run of such frames waits for its own: a jump is then never given out as lost."""
        fresh, self._since_asked = self._since_asked > period, 0
        if fresh:
            self._since_search = 0
        return self._seen.keypoints() if fresh else self.keypoints(period)
