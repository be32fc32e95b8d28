"""A fixed model through a stream of frames."""

import copy
import dataclasses
import itertools
from collections.abc import Callable

import numpy as np

from .base.errors import InputError
from .base.limits import MAX_NODES
from .base.stopwatch import Stopwatch
from .base.threads import cap_opencv, later
from .frame_step import GraphTracker
from .geometry.camera import RgbdFrame
from .geometry.cloud import Cloud
from .geometry.fitting import fit_rigid
from .geometry.neighbours import distinct
from .geometry.orient import as_bytes
from .geometry.rigid import homogeneous
from .geometry.surface import Oriented, Surface
from .model.capture import captured, checked_mask, chosen_cells, thinned
from .pairwise import PairwiseTracker
from .results import State, TrackResult
from .sensing.inputs import Geometry, frame_geometry, frame_surface, geometry_of
from .sensing.keypoints import NO_KEYPOINTS
from .sensing.observation import Observation, observe
from .sensing.working_frame import working_frame
from .settings.config import Config, changed
from .tracking.step import Step, unmoved

_NO_ROWS = np.zeros((0, 3), np.float32)


class Tracker:
    """Follows `model`, or else the first usable frame. `config` may be replaced between frames."""

    def __init__(self, config: Config | None = None, model: Cloud | None = None) -> None:
        self.config = config or Config()
        self._given = None if model is None else thinned(geometry_of(model, "model", self.config), self.config)
        self._frames, self._event_ids = itertools.count(), itertools.count()
        self.reset()

    def reset(self) -> None:
        """Take the next usable frame as the model, or start again from the given one."""
        self._steps: GraphTracker | PairwiseTracker | None = None
        self._building: Callable[[], GraphTracker] | None = None
        self._model: Cloud | None = None
        self._colors = _NO_ROWS.astype(np.uint8)
        if self._given is not None:
            self._adopt(self._given)

    @property
    def model(self) -> Cloud | None:
        """The model as captured: all that a later `Tracker` needs to follow it."""
        return copy.deepcopy(self._model)

    def update(self, frame: RgbdFrame, mask: np.ndarray | None = None) -> TrackResult:
        """Warp the model onto a frame. If this frame becomes the model, the non-zero pixels of `mask` choose it."""
        if not isinstance(frame, RgbdFrame):
            raise InputError(f"update takes an RgbdFrame, not {type(frame).__name__}")
        clock = Stopwatch()
        cap_opencv(self.config.threads)
        if self._building is not None:
            building, self._building = self._building, None  # so that a failure is not met again on every frame
            self._steps = building()
            clock.lap("capture")
        if self._steps is None:
            step = self._capture(frame, mask)
            clock.lap("capture")
        else:
            step = self._steps.step(working_frame(frame, self.config.working_width), self.config, clock)
        result = self._result(step, float(frame.stamp), clock.stage_ms)
        clock.lap("result")
        return result

    def _capture(self, frame: RgbdFrame, mask: np.ndarray | None) -> Step:
        config, mask = self.config, None if mask is None else checked_mask(mask, frame.intrinsics)
        working = working_frame(frame, config.working_width)
        seen = observe(working, config, None)
        surface = seen.detail()
        chosen, why = chosen_cells(surface, frame.intrinsics, mask, config)
        picked = surface, chosen
        if why and mask is not None and config.persistent_graph:  # a small mask gets a point for every pixel
            fine = frame_surface(working, changed(config, point_stride=1))
            in_mask, why = chosen_cells(fine, frame.intrinsics, mask, config)
            picked = fine, in_mask
        if why:
            return unmoved(Oriented(_NO_ROWS, _NO_ROWS, _NO_ROWS), np.zeros(0, np.int32), why)
        if not config.persistent_graph:
            return self._adopt(captured(surface, chosen, frame_geometry(working, surface).keypoints))
        return self._start_building(seen, surface, chosen, picked)

    def _start_building(
        self, seen: Observation, surface: Surface, chosen: np.ndarray, picked: tuple[Surface, np.ndarray]
    ) -> Step:
        """The model is given out at once. The second thread cuts it into patches while the next frame is awaited."""
        config = self.config
        seen = dataclasses.replace(seen, keypoints=later(config.threads, seen.keypoints))
        beside = ~chosen & (surface.cells.points[:, 2] > 0)
        model, left_out = captured(*picked, NO_KEYPOINTS), captured(surface, beside, NO_KEYPOINTS)
        building = later(config.threads, lambda: GraphTracker(model, left_out, seen, config))
        if len(surface.valid) > MAX_NODES:  # it may be refused, and this is the frame to blame
            building()
        self._keep(captured(*picked, seen.keypoints()))
        self._building, step = building, unmoved(model.cloud, np.zeros(len(model.cloud.points), np.int32))
        return dataclasses.replace(step, scenery=0 if chosen.sum() > beside.sum() else None)

    def _adopt(self, model: Geometry) -> Step:
        persistent = self.config.persistent_graph
        self._steps = GraphTracker(model, None, None, self.config) if persistent else PairwiseTracker(model)
        self._keep(model)
        return self._steps.hold()

    def _keep(self, model: Geometry) -> None:
        self._colors = as_bytes(model.cloud.colors)
        colors = self._colors if model.colored else None
        self._model = Cloud(model.cloud.points, model.cloud.normals, colors, model.keypoints)

    def _result(self, step: Step, stamp: float, stage_ms: dict[str, float]) -> TrackResult:
        frame = next(self._frames)
        state: State = "waiting" if self._model is None else "lost" if step.why_lost else "tracking"
        return TrackResult(
            frame=frame,
            stamp=stamp,
            state=state,
            reason=step.why_lost,
            points=step.cloud.points,
            normals=step.cloud.normals,
            colors=self._colors.copy(),
            blend_weights=step.blend_weights,
            visible=step.visible,
            piece=step.piece,
            poses={} if self._model is None else _poses(self._model.points, step.cloud.points, step.piece),
            events=[dataclasses.replace(e, id=next(self._event_ids), frame=frame, stamp=stamp) for e in step.events],
            stage_ms=stage_ms,
            lost_pieces=step.lost_pieces,
            touching=step.touching,
            scenery=step.scenery,
            sensor=step.sensor,
        )


def _poses(rest: np.ndarray, now: np.ndarray, piece: np.ndarray) -> dict[int, np.ndarray]:
    labels, groups = distinct(piece)
    return dict(zip(labels.tolist(), homogeneous(fit_rigid(rest, now, groups, len(labels))), strict=True))
