"""The same motion, filmed at other moments."""

from dataclasses import replace

import numpy as np

from topowarp_ros.scenes.motion import RATE
from topowarp_ros.scenes.scene import Scene

UNEVENNESS = 0.3  # share by which a frame's period may be longer or shorter


def filmed_at(scene: Scene, hertz: float, random: np.random.Generator) -> Scene:
    """At an uneven rate whose mean is `hertz`."""
    end, period = scene.tick(scene.frames - 1), RATE / hertz
    periods = period * random.uniform(1 - UNEVENNESS, 1 + UNEVENNESS, int(end / period / (1 - UNEVENNESS)) + 1)
    ticks = np.r_[0, periods.cumsum()]
    return _at_ticks(scene, ticks[ticks <= end])


def with_gap(scene: Scene, after: float, until: float) -> Scene:
    """Without the frames between two ticks."""
    return _at_ticks(scene, [tick for tick in map(scene.tick, range(scene.frames)) if not after < tick < until])


def _at_ticks(scene: Scene, ticks) -> Scene:
    earlier = np.searchsorted([scene.tick(frame) for frame in range(scene.frames)], ticks, side="right") - 1
    covered = [frame for frame, before in enumerate(earlier.tolist()) if before in scene.covered]
    return replace(scene, frames=len(ticks), ticks=tuple(map(float, ticks)), covered=covered)
