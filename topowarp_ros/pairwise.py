"""Tracking as published: register the model, as it was in the last frame, onto each new one."""

import numpy as np

from .base.stopwatch import Stopwatch
from .geometry.camera import RgbdFrame
from .geometry.cloud import Keypoints
from .geometry.neighbours import nearest
from .geometry.surface import Oriented, rendered
from .registration import register_geometry
from .sensing.inputs import Geometry, frame_geometry, frame_surface
from .settings.config import Config
from .tracking.step import Step, unmoved
from .warp.pulls import gates_of


class PairwiseFollower:
    def __init__(self, model: Geometry) -> None:
        self._model, self._now = model, model.cloud
        self._keypoint_ids = nearest(model.cloud.points, model.keypoints.points, 1)[1][:, 0]
        self._piece = np.zeros(len(model.cloud.points), np.int32)

    def hold(self, why: str = "") -> Step:
        return unmoved(self._now, self._piece, why)

    def step(self, frame: RgbdFrame, config: Config, clock: Stopwatch) -> Step:
        surface, now, colored = frame_surface(frame, config), self._now, self._model.colored
        if not len(surface.valid):
            return self.hold("the frame has no depth in range")
        target = frame_geometry(frame, surface)
        clock.lap("observe")
        keypoints = Keypoints(now.points[self._keypoint_ids], self._model.keypoints.descriptors)
        result = register_geometry(Geometry(now, colored, keypoints, rendered(now, surface.lens)), target, config)
        clock.lap("register")
        cloud = Oriented(result.points, result.normals, now.colors)
        verdicts = verdicts_on(cloud, surface, gates_of(config, colored))
        if why := why_lost(verdicts):
            return self.hold(why)
        self._now = cloud
        return Step(cloud, verdicts == SEEN, self._piece, result.blend_weights, result.events)
