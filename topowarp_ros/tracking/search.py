"""When and where to look for the model's own keypoints. SIFT on a whole image costs more than a frame."""

import numpy as np

from ..geometry.cloud import Keypoints
from ..geometry.surface import cells_of
from ..sensing.keypoints import WHOLE_IMAGE, Window, find_keypoints, match_keypoints
from .guesses import AGREEING_KEYPOINTS, KEYPOINT_TOLERANCE
from .observation import NO_MATCHES, Matches, Observation

ROUTINE = 5  # frames between looks at what is moving
WINDOW = 96  # pixels a side
LONGEST_PAUSE = 32  # frames between searches of the whole image while they find nothing


class KeypointSearch:
    def __init__(self, keypoints: Keypoints, ids: np.ndarray) -> None:
        """`ids` are the model's points that carry the keypoints."""
        self.ids, self._descriptors = ids, keypoints.descriptors
        self._frames = 0
        self._pause = self._next_search = 0

    def routine(self, points: np.ndarray, moving: np.ndarray, seen: Observation) -> Matches:
        """Every few frames, a window around one of the keypoints that move. `moving` flags the model's points."""
        self._frames += 1
        if self._frames % ROUTINE:
            return NO_MATCHES
        pixels = cells_of(seen.small.lens, points[self.ids])
        chosen = np.flatnonzero(moving[self.ids] & (pixels >= 0))
        if not len(chosen):
            return NO_MATCHES
        spots = np.stack(np.divmod(pixels[chosen], seen.small.lens.width), axis=1)
        near = np.abs(spots - spots[self._frames // ROUTINE * 7 % len(spots)]).max(axis=1) < WINDOW // 2
        top, left = np.maximum(spots[near].mean(axis=0).astype(int) - WINDOW // 2, 0).tolist()
        return self._matches(chosen[near], seen, (slice(top, top + WINDOW), slice(left, left + WINDOW)))

    def everywhere(self, wanted: np.ndarray, seen: Observation, urgent: bool) -> Matches:
        """Seek the keypoints on the `wanted` points. While that goes on being needed, it is done ever less often."""
        chosen = np.flatnonzero(wanted[self.ids])
        if len(chosen) < AGREEING_KEYPOINTS:
            self._pause = self._next_search = 0
            return NO_MATCHES
        if self._frames < self._next_search and not urgent:
            return NO_MATCHES
        self._pause = min(4 * self._pause + 2, LONGEST_PAUSE)
        self._next_search = self._frames + self._pause
        return self._matches(chosen, seen, WHOLE_IMAGE)

    def _matches(self, chosen: np.ndarray, seen: Observation, window: Window) -> Matches:
        seen.flow()  # wait for it, so that no more than one job runs beside the frame step
        found = find_keypoints(*seen.small, seen.surface, window)
        mine, theirs = match_keypoints(self._descriptors[chosen], found.descriptors)
        return Matches(self.ids[chosen[mine]], found.points[theirs])


def disputes(matches: Matches, points: np.ndarray) -> bool:
    """Whether enough keypoints were found away from where the model has them to move anything."""
    astray = np.linalg.norm(points[matches.ids] - matches.targets, axis=1) > KEYPOINT_TOLERANCE / 2
    return bool(astray.sum() >= AGREEING_KEYPOINTS)
