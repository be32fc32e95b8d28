"""A fixed model through a stream of frames."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .base.errors import InputError
from .base.limits import MAX_NODES
from .base.stopwatch import Stopwatch
from .base.threads import cap_opencv, later
from .frame_step import Capture, GraphTracker
from .geometry.camera import RgbdFrame
from .geometry.cloud import Cloud
from .geometry.fitting import fit_rigid
from .geometry.groups import distinct
from .geometry.orient import as_bytes
from .geometry.rigid import homogeneous
from .geometry.surface import Oriented, Surface
from .model.capture import captured, checked_mask, chosen_pixels, thinned
from .model.layout import ROBOT
from .pairwise import PairwiseTracker
from .reporting.descriptions import Descriptions
from .results import State, TrackResult
from .segmentation.identities import FreshIds
from .sensing.hints import Hints, Known, checked_hints
from .sensing.inputs import Geometry, frame_geometry, frame_surface, geometry_of
from .sensing.keypoints import NO_KEYPOINTS
from .sensing.observation import Observation, observe
from .sensing.working_frame import on_grid, working_frame
from .settings.config import Config, changed
from .tracking.step import Step, unmoved

Pixels = tuple[Surface, np.ndarray]  # a surface, and flags on some of its pixels
_NO_ROWS = np.zeros((0, 3), np.float32)


class Tracker:
    """Follows a model through the frames of one camera. Use it from one thread.

    The model is the first usable frame, or else `model`: a cloud in metres, in the camera's optical frame.
    `config` may be replaced between frames.
    """

    def __init__(self, config: Config | None = None, model: Cloud | None = None) -> None:
        self.config = config or Config()
        self._given = None if model is None else thinned(geometry_of(model, "model", self.config), self.config)
        self._frames, self._event_ids = itertools.count(), itertools.count()
        self._fresh_ids, self._models = FreshIds(), 0
        self.reset()

    def reset(self) -> None:
        """Take the next usable frame as the model, or start again from the given one."""
        self._steps: GraphTracker | PairwiseTracker | None = None
        self._building: Callable[[], GraphTracker] | None = None
        self._model: Cloud | None = None
        self._colors, self._descriptions = _NO_ROWS.astype(np.uint8), Descriptions(_NO_ROWS)
        self._known, self._lost_since = Known(), math.inf
        if self._given is not None:
            self._adopt(self._given)

    @property
    def model(self) -> Cloud | None:
        """The model as captured, in the optical frame of that time: all that a later `Tracker` needs to follow it."""
        return copy.deepcopy(self._model)

    def update(
        self,
        frame: RgbdFrame,
        mask: np.ndarray | None = None,
        *,
        labels: np.ndarray | None = None,
        picks: Mapping[str, Sequence[float]] | None = None,
        robot: np.ndarray | None = None,
    ) -> TrackResult:
        """Warp the model onto a frame. If an argument is refused, nothing has changed.

        `mask`: an (H, W) image. If this frame becomes the model, the non-zero pixels choose it.
        `labels`: an (H, W) image of whole numbers. Each non-zero value that is new becomes an object with that id.
        `picks`: names, each with the column and row of a pixel of the thing that gets it.
        `robot`: an (H, W) image whose non-zero pixels are the robot's own in this frame.
        """
        if not isinstance(frame, RgbdFrame):
            raise InputError(f"update takes an RgbdFrame, not {type(frame).__name__}")
        clock, config = Stopwatch(), self.config
        cap_opencv(config.threads)
        overdue = 0 < config.reset_after_lost <= frame.stamp - self._lost_since
        hints = checked_hints(frame, labels, picks, robot, config.object_names, Known() if overdue else self._known)
        if (hints.labels is not None or hints.picks) and not config.persistent_graph:
            raise InputError("the published method has no objects; use another preset, or leave out labels and picks")
        if overdue:
            self.reset()
        self._fresh_ids.reserved.update(range(1, len(config.object_names) + 1))
        if hints.labels is not None:
            self._fresh_ids.reserved.update(np.unique(hints.labels).tolist())
        if self._building is not None:
            building, self._building = self._building, None  # so that a failure is not met again on every frame
            self._steps = building()
            clock.lap("capture")
        if self._steps is None:
            step = self._capture(frame, mask, hints)
            clock.lap("capture")
        else:
            step = self._step(self._steps, working_frame(frame, config.working_width), hints, clock)
        result = self._result(step, float(frame.stamp), clock.stage_ms)
        clock.lap("result")
        return result

    def _step(self, steps: GraphTracker | PairwiseTracker, frame: RgbdFrame, hints: Hints, clock: Stopwatch) -> Step:
        if isinstance(steps, PairwiseTracker):
            return steps.step(frame, self.config, clock)
        if hints.picks:
            steps.pick(hints.picks)
        return steps.step(frame, hints, self.config, clock)

    def _capture(self, frame: RgbdFrame, mask: np.ndarray | None, hints: Hints) -> Step:
        config, mask = self.config, None if mask is None else checked_mask(mask, frame.intrinsics)
        working = working_frame(frame, config.working_width)
        seen = observe(working, config, None)
        surface = seen.detail()
        chosen, why = chosen_pixels(surface, frame.intrinsics, mask, config)
        picked = surface, chosen
        if why and mask is not None and config.persistent_graph:  # a small mask gets a point for every pixel
            fine = frame_surface(working, changed(config, point_stride=1))
            in_mask, why = chosen_pixels(fine, frame.intrinsics, mask, config)
            picked = fine, in_mask
        if why:
            return unmoved(Oriented(_NO_ROWS, _NO_ROWS, _NO_ROWS), np.zeros(0, np.int32), why)
        if not config.persistent_graph:
            return self._adopt(captured(surface, chosen, frame_geometry(working, surface).keypoints))
        return self._start_building(seen, (surface, chosen), picked, hints)

    def _start_building(self, seen: Observation, coarse: Pixels, picked: Pixels, hints: Hints) -> Step:
        """The model is given out at once. The second thread cuts it into patches while the next frame is awaited.

        Only objects that the user has chosen make this frame wait for that.
        """
        config, (surface, chosen) = self.config, coarse
        seen = dataclasses.replace(seen, keypoints=later(config.threads, seen.keypoints))
        beside = surface, ~chosen & (surface.pixels.points[:, 2] > 0)
        model, labels = captured(*picked, NO_KEYPOINTS), [_labels_of(part, hints, config) for part in (picked, beside)]
        capture = Capture(seen, captured(*beside, NO_KEYPOINTS), np.concatenate(labels))
        building = later(config.threads, lambda: GraphTracker(model, capture, self._fresh_ids, config))
        if len(surface.valid) > MAX_NODES:  # it may be refused, and this is the frame to blame
            building()
        if hints.picks:
            building().pick(hints.picks)
        self._keep(captured(*picked, seen.keypoints()))
        self._building = building
        if hints.picks or hints.labels is not None:
            return building().hold()
        step = unmoved(model.cloud, np.zeros(len(model.cloud.points), np.int32))
        return dataclasses.replace(step, scenery=0 if chosen.sum() > beside[1].sum() else None)

    def _adopt(self, model: Geometry) -> Step:
        persistent = self.config.persistent_graph
        self._steps = GraphTracker(model, None, self._fresh_ids, self.config) if persistent else PairwiseTracker(model)
        self._keep(model)
        return self._steps.hold()

    def _keep(self, model: Geometry) -> None:
        self._colors = as_bytes(model.cloud.colors)
        colors = self._colors if model.colored else None
        self._model = Cloud(model.cloud.points, model.cloud.normals, colors, model.keypoints)
        self._descriptions, self._models = Descriptions(model.cloud.points), self._models + 1

    def _result(self, step: Step, stamp: float, stage_ms: dict[str, float]) -> TrackResult:
        frame = next(self._frames)
        state: State = "waiting" if self._model is None else "lost" if step.why_lost else "tracking"
        self._lost_since = min(self._lost_since, stamp) if state == "lost" else math.inf
        poses = {} if self._model is None else _poses(self._model.points, step.points, step.piece)
        objects = self._descriptions.update(step, poses, stamp, self.config)
        labelled = [piece for piece, facts in step.facts.items() if facts.labelled]
        self._known = Known(labelled, [obj.name for obj in objects.values()])
        for piece, facts in step.facts.items():
            if facts.outline and facts.outline.pose is not None:  # an arrival
                poses[piece] = homogeneous(facts.outline.pose)
        return TrackResult(
            frame=frame,
            stamp=stamp,
            state=state,
            reason=step.why_lost,
            points=step.points,
            normals=step.normals,
            colors=self._colors.copy(),
            blend_weights=step.blend_weights,
            visible=step.visible,
            piece=step.piece,
            poses=poses,
            events=[dataclasses.replace(e, id=next(self._event_ids), frame=frame, stamp=stamp) for e in step.events],
            stage_ms=stage_ms,
            lost_pieces=step.lost_pieces,
            touching=step.touching,
            scenery=step.scenery,
            sensor=step.sensor,
            objects=objects,
            model=self._models,
        )


def _labels_of(pixels: Pixels, hints: Hints, config: Config) -> np.ndarray:
    """For each of them the id of its object, ROBOT, or 0."""
    surface, flags = pixels
    labels = np.zeros(len(flags), np.int32)
    if hints.labels is not None:
        labels[:] = on_grid(hints.labels, hints.camera, surface, config)
    if hints.robot is not None:
        labels[on_grid(hints.robot, hints.camera, surface, config) > 0] = ROBOT
    return labels[flags]


def _poses(canonical: np.ndarray, live: np.ndarray, piece: np.ndarray) -> dict[int, np.ndarray]:
    labels, groups = distinct(piece)
    return dict(zip(labels.tolist(), homogeneous(fit_rigid(canonical, live, groups, len(labels))), strict=True))
