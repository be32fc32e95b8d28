"""The frame step: a model of scenery and objects, followed stage by stage."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .base.stopwatch import Stopwatch
from .geometry.camera import RgbdFrame
from .geometry.surface import Surface
from .geometry.vectors import quantile
from .measurement.labels import PixelLabels
from .measurement.sensor import Sensor
from .model.agents import find_agents, find_lying_parts
from .model.background import Background, Comparison
from .model.capture import left_out_by, together
from .model.model import Model
from .model.proposals import GROUND, find_slender, is_lone_thing, propose_objects
from .reporting.contacts import Contacts
from .reporting.facts import gather_facts
from .reporting.surfaces import Surfaces
from .segmentation.arriving import Arriving
from .segmentation.candidates import Candidates, Changes
from .segmentation.choices import choose_by_key, choose_by_labels, choose_labelled_patches, choose_robots, keys_at
from .segmentation.confirmation import confirm
from .segmentation.identities import FreshIds, IdMap
from .segmentation.initiation import initiate, initiate_flat_things
from .segmentation.pixels import Owners
from .segmentation.regrouping import join_held, note_travels, shed_contradicted, split_torn
from .segmentation.relabelling import relabel
from .segmentation.release import release_parts
from .segmentation.residual_flow import ResidualFlow
from .sensing.hints import Hints
from .sensing.idle import IdleFrames
from .sensing.inputs import Geometry
from .sensing.keypoint_schedule import KeypointSchedule
from .sensing.observation import Observation, observe
from .sensing.stillness import Stillness
from .sensing.working_frame import on_grid
from .settings.config import Config
from .tracking.arrivals import Arrivals
from .tracking.camera import track_camera
from .tracking.context import FrameContext, context_of
from .tracking.deformation import finish_warp, start_warp
from .tracking.fusion import fuse, learn_scenery
from .tracking.objects import Objects
from .tracking.pose import track_pose
from .tracking.relocalisation import is_recognisable, relocalise
from .tracking.review import Review
from .tracking.state import ObjectState
from .tracking.status import update_status
from .tracking.step import Step, give_out
from .tracking.tears import sharpen_tears

SETTLING = 0.5  # seconds for which a scenery that fits badly may be misplaced, rather than changed
SMOOTH_BORDER = 6  # pixels along which two owners must run on into each other to be one


class Capture(NamedTuple):
    """The frame that a model was taken from."""

    seen: Observation
    left_out: Geometry  # the rest of it
    labels: np.ndarray  # what the user has said of each of the model's points, and then of that rest's


class GraphTracker:
    def __init__(self, geometry: Geometry, capture: Capture | None, fresh_ids: FreshIds, config: Config) -> None:
        """A model that was given has no `capture`."""
        self._geometry, self._fresh_ids, self._seen = geometry, fresh_ids, capture.seen if capture else None
        self._stillness, self._keypoints, self._idle = Stillness(), KeypointSchedule(), IdleFrames()
        self._calm = False  # nothing is left to settle
        self._unfused: tuple[FrameContext, PixelLabels, Comparison] | None = None  # the last frame
        self._disputed_for = 0.0  # seconds for which the camera's pose has been
        self._depth = max(quantile(geometry.cloud.points[:, 2]), 0.01)
        if capture is None:
            self._build(None, None, config)
            self._objects.scenery.status = "lost"
        else:
            self._build(capture.left_out, capture.labels, config)
            self._start(capture.seen.surface)
            self._stillness.camera_moved(capture.seen.small)

    def step(self, frame: RgbdFrame, hints: Hints, config: Config, clock: Stopwatch) -> Step:
        if self._idle.covers(frame, self._calm and hints.labels is None):
            clock.lap("observe")
            return self.hold()
        self._calm = False
        seen = observe(frame, config, self._seen)
        clock.lap("observe")
        self._fuse_last_frame()
        clock.lap("learn")
        context = self._context_of(seen, config)
        if hints.robot is not None:
            context.robot = on_grid(hints.robot, hints.camera, seen.surface, config) > 0
        camera_moved = not seen.dark and self._stillness.camera_moved(seen.small)
        self._keypoints.turn_to(seen, config.threads)
        clock.lap("observe")

        camera = track_camera(context, self._keypoints, camera_moved)
        self._disputed_for = self._disputed_for + context.dt if camera.disputed else 0.0
        if camera.why_lost:
            return self.hold(camera.why_lost)
        if self._seen is None:
            return self._first_sight(context, config)
        background = context.compare(self._background)
        self._review.scenery(context, background, self._flow.lately)
        clock.lap("scenery")
        labels = self._owners.update(context, background, self._arrivals)
        clock.lap("pixels")
        self._flow.update(context, self._seen, None if camera_moved or seen.dark else self._stillness.witnesses)
        clock.lap("flow")
        changes = self._candidates.update(context, self._review.evidence, self._flow.proved)
        clock.lap("births")
        active = self._follow_objects(context, labels, clock)
        if self._initiate(context, changes(), background, labels):
            background = context.compare(self._background)
        clock.lap("births")
        self._judge(context, labels)
        self._regroup(context, active)
        self._identify(context, hints)
        clock.lap("pieces")
        self._unfused = context, labels, background
        events = self._contacts.update(self._surfaces.scene(context, self._review.evidence.verdicts), config)
        clock.lap("events")
        if self._model.dark and not seen.dark:
            self._model.repaint(seen.surface)
            self._background.follow_light(seen.surface, self._objects.camera, background.taken, 1.0)

        self._calm = not (camera_moved or any(obj.lost or not obj.confirmed for obj in self._objects))
        self._calm &= not (self._arriving.is_waiting or any(arrival.state.lost for arrival in self._arrivals))
        self._seen = seen
        return dataclasses.replace(self.hold(blend_weights=context.blend_weights), events=events)

    def hold(self, why_lost: str = "", blend_weights: np.ndarray | None = None) -> Step:
        """The model as it stands. The `blend_weights` are by patch."""
        objects, id_map, verdicts = self._objects, self._id_map, self._review.evidence.verdicts
        step = give_out(objects, id_map.pieces(), id_map.ids[GROUND], verdicts, why_lost, blend_weights)
        facts = gather_facts(objects, id_map, self._arrivals, self._owners, self._contacts)
        return dataclasses.replace(step, touching=self._contacts.touching, sensor=self._sensor.figures(), facts=facts)

    def pick(self, points: dict[str, np.ndarray]) -> None:
        """Name the things at these points. If any has none, nothing is changed."""
        self._fuse_last_frame()
        for name, key in keys_at(points, self._objects, self._id_map, self._arrivals, self._owners).items():
            choose_by_key(self._objects, self._id_map, key, name)
        self._calm = False

    def _fuse_last_frame(self) -> None:
        """A frame's own result does not need that, so it fills the wait for the next frame's flow."""
        if self._unfused:
            (context, labels, comparison), self._unfused = self._unfused, None
            learn_scenery(context, labels, self._background, comparison)
            fuse(context, self._review.evidence, labels, self._background)

    def _follow_objects(self, context: FrameContext, labels: PixelLabels, clock: Stopwatch) -> list[ObjectState]:
        """Fit each one's pose, and then warp it. Returns the objects that do not rest."""
        warps = {}
        # Those that deform go first, so that the second thread warps them while the other poses are fitted.
        for obj in sorted(self._objects, key=lambda obj: not obj.deformable):
            obj.waited += 1
            if obj.lost and not obj.moving:
                self._objects.move(obj, context.camera_motion)
            elif track_pose(context, obj, labels, self._flow.now):
                warps[obj] = start_warp(context, obj, labels)
        self._arrivals.track(context, labels)
        clock.lap("place")
        for obj, forward in reversed(warps.items()):  # this thread takes those that the second has not begun
            if forward:
                finish_warp(context, obj, labels, forward, clock)
        clock.lap("forward")
        clock.lap("backward")  # so that every frame has this stage
        # One lost object is looked for, the larger ones more often.
        if lost := [obj for obj in self._objects if obj.lost and is_recognisable(self._model, obj)]:
            relocalise(context, max(lost, key=lambda obj: obj.waited * obj.size), labels, self._keypoints)
        clock.lap("place")
        return list(warps)

    def _initiate(self, context: FrameContext, changes: Changes, background: Comparison, labels: PixelLabels) -> bool:
        """Let what has begun to move leave the scenery. Returns whether the scenery has changed."""
        evidence, camera = self._review.evidence, self._objects.camera
        if not 0 < self._disputed_for < SETTLING:
            initiate(context, self._candidates, changes, evidence, background)
            initiate_flat_things(context, evidence, labels, self._flow.just_proved)
        return bool(self._objects.born) or self._objects.camera is not camera

    def _judge(self, context: FrameContext, labels: PixelLabels) -> None:
        for obj in self._objects:
            support = self._review.object(context, obj, labels)
            if obj.number not in self._objects.born:  # the labels do not know a new object yet
                update_status(obj, support, context.dt)
                self._objects.note_place(obj)
            if not (obj.agent or obj.slender):
                self._owners.take_from_outsiders(context, obj, self._review.evidence)

    def _regroup(self, context: FrameContext, active: list[ObjectState]) -> None:
        """Decide which patches are one object, and which objects get an id."""
        objects, evidence = self._objects, self._review.evidence
        sharpen_tears(context, evidence)
        openings = note_travels(objects)
        relabel(context, active, evidence, openings)
        split_torn(objects, evidence)
        shed_contradicted(objects)
        confirmed = confirm(objects, self._flow.just_proved, context.dt)
        join_held(objects, confirmed, openings)
        for obj in confirmed:
            obj.confirmed = True
        self._owners.inherit(objects.heirs)

    def _identify(self, context: FrameContext, hints: Hints) -> None:
        """Decide who is who, which outsiders have become things, and what the user's labels add."""
        owners, id_map, arrivals, surface = self._owners, self._id_map, self._arrivals, context.seen.surface
        borders = owners.smooth_borders(surface, SMOOTH_BORDER) if id_map.fragments() else []
        id_map.update(owners.outsiders, [arrival.state.number for arrival in arrivals], borders, context.dt)
        release_parts(context, self._review.evidence.verdicts, owners, id_map)
        if context.robot is not None:
            choose_robots(context.robot, owners, id_map)
        self._arriving.update(context, owners, id_map, arrivals)
        if hints.labels is not None:
            labels = on_grid(hints.labels, hints.camera, surface, context.config)
            choose_by_labels(context, labels, self._review.evidence.verdicts, id_map, arrivals, owners)

    def _build(self, left_out: Geometry | None, labels: np.ndarray | None, config: Config) -> None:
        whole = self._geometry if left_out is None else together(self._geometry, left_out)
        self._model = model = Model(whole.cloud, len(self._geometry.cloud.points), config, labels)
        model.keypoints = whole.keypoints if self._seen is None else self._seen.keypoints()
        self._objects, self._sensor, self._review = Objects(model), Sensor(model.patch_count), Review(model)
        self._flow, self._candidates, self._owners = ResidualFlow(model.patch_count), Candidates(model), Owners()
        self._arrivals, self._arriving = Arrivals(), Arriving()
        self._id_map = IdMap(self._objects, self._fresh_ids)
        self._contacts = Contacts(self._objects, self._id_map)

    def _start(self, surface: Surface) -> None:
        """With the first frame that shows the model."""
        model = self._model
        self._background = Background(model, surface, self._objects.camera)
        if lone := is_lone_thing(model, surface):
            model.set_one_proposal(GROUND + 1)
        else:
            model.agents = find_agents(model, surface, self._background.layer.patches)
            model.raise_from_ground(find_lying_parts(model))
            model.proposals = propose_objects(model)
            model.set_slender(find_slender(model))
        self._id_map.start()
        self._surfaces = Surfaces(self._id_map, self._owners, self._arrivals, self._background, len(model.homes))
        choose_labelled_patches(self._objects, self._id_map)
        if lone:
            self._id_map.give_all_to(self._objects.choose(self._objects.scenery.patches).number)

    def _first_sight(self, context: FrameContext, config: Config) -> Step:
        """A given model has been found. If it is a lone object, the rest of this frame is its scenery."""
        camera, surface = self._objects.camera, context.seen.surface
        placed = self._model.live.points[: self._model.published]
        if (left_out := left_out_by(placed, context.seen.detail(), context.seen.keypoints(), camera)) is not None:
            self._build(left_out, None, config)
            self._objects.move(self._objects.scenery, camera)
        self._start(surface)
        self._seen = context.seen
        return self.hold()

    def _context_of(self, seen: Observation, config: Config) -> FrameContext:
        self._objects.heirs, self._objects.born = {}, []
        verdicts = self._review.evidence.verdicts
        return context_of(
            self._objects, self._sensor, seen, self._seen, verdicts, config, self._depth, self._geometry.colored
        )
