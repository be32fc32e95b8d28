"""Tracking as published: register the model, as it was in the last frame, onto each new one."""

from dataclasses import replace

import numpy as np

from .base.stopwatch import Stopwatch
from .base.threads import later
from .geometry.camera import RgbdFrame
from .geometry.cloud import Keypoints
from .geometry.neighbours import nearest
from .geometry.surface import Oriented, Surface, rendered
from .measurement.likelihood import INLIER, Samples, View, assess, tally
from .measurement.sensor import FIRST_NOISE
from .registration.published import register_rigs, rig_of
from .sensing.inputs import Geometry, frame_geometry, frame_surface
from .sensing.observation import Picture
from .settings.config import Config
from .tracking.camera import LEAST_SEEN, why_lost
from .tracking.step import Facts, Step, unmoved
from .warp.residuals import Gates, gates_of


class PairwiseTracker:
    def __init__(self, model: Geometry) -> None:
        self._model, self._now = model, model.cloud
        self._keypoint_ids = nearest(model.cloud.points, model.keypoints.points, 1)[1][:, 0]
        self._piece = np.zeros(len(model.cloud.points), np.int32)

    def hold(self, why: str = "") -> Step:
        return replace(unmoved(self._now, self._piece, why), facts={0: Facts(rigid=False)})

    def step(self, frame: RgbdFrame, config: Config, clock: Stopwatch) -> Step:
        surface, now, colored = frame_surface(frame, config), self._now, self._model.colored
        if not len(surface.valid):
            return self.hold("the frame has no depth in range")
        # SIFT takes as long as all else that comes before the warps.
        target = later(config.threads, lambda: frame_geometry(frame, surface))
        start = rig_of(now, rendered(now, surface.intrinsics), config)
        goal = rig_of(surface.pixels.take(surface.valid), surface, config)
        keypoints = Keypoints(now.points[self._keypoint_ids], self._model.keypoints.descriptors), target().keypoints
        clock.lap("observe")
        gates = gates_of(config, colored)
        result = register_rigs(start, goal, keypoints, gates, config)[0]
        clock.lap("register")
        cloud = Oriented(result.points, result.normals, now.colors)
        verdicts = _verdicts(cloud, surface, gates)
        seen, against = tally(verdicts)
        if seen < max(LEAST_SEEN * len(verdicts), against / 2):
            return self.hold(why_lost(against, len(verdicts)))
        self._now = cloud
        return replace(
            self.hold(), visible=verdicts == INLIER, blend_weights=result.blend_weights, events=result.events
        )


def _verdicts(cloud: Oriented, surface: Surface, gates: Gates) -> np.ndarray:
    """The published method measures no sensor and compares no brightness."""
    count, blank = (
        len(cloud.points),
        Picture(np.zeros((1, 1), np.uint8), surface.intrinsics._replace(width=1, height=1)),
    )
    noise = np.full(count, FIRST_NOISE, np.float32)
    samples = Samples(cloud, np.zeros_like(noise), np.zeros_like(cloud.points), np.zeros(count, np.int32), noise)
    return assess(samples, View(surface, blank, gates, 1.0, np.zeros(len(surface.range), bool))).verdicts
