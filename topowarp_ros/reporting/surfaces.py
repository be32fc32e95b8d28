"""The tracker's objects and pixels as the shapes that contact is told from."""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..contact.gaps import PROBES, REACH
from ..contact.shapes import NO_PAIRS, Depths, Pairs, Scene, Shape, Traits
from ..contact.sites import LINGER
from ..geometry.neighbours import closest
from ..geometry.rigid import STILL, apply_pose, apply_transforms, distances
from ..geometry.selection import ids_where, some_of
from ..measurement.likelihood import INLIER
from ..model.background import Background
from ..model.proposals import GROUND
from ..segmentation.confirmation import STIRRED
from ..segmentation.identities import IdMap
from ..segmentation.pixels import Owners
from ..segmentation.relabelling import FEWEST_POINTS
from ..tracking.arrivals import Arrival, Arrivals
from ..tracking.context import FrameContext
from ..tracking.state import ObjectState
from .agent_pixels import find_agent_pixels

OUTLINE = 100  # points that tell what a shape is near


class Resting(NamedTuple):
    shape: Shape | None
    ids: np.ndarray  # of its points
    camera: np.ndarray


class Surfaces:
    def __init__(self, id_map: IdMap, owners: Owners, arrivals: Arrivals, background: Background, points: int) -> None:
        self._background = background
        self._id_map, self._owners, self._arrivals = id_map, owners, arrivals
        self._sound = np.ones(points, bool)  # flags on the points that were not contradicted when last in view
        self._moved_for: dict[int, float] = {}  # by key: seconds since it first moved
        self._far_for: dict[int, float] = {}  # by key of a resting thing: seconds since anything was near it
        self._resting: dict[int, Resting] = {}  # by key, in the last frame

    def scene(self, context: FrameContext, verdicts: np.ndarray) -> Scene:
        objects, id_map, surface = context.objects, self._id_map, context.seen.surface
        self._sound = (verdicts == INLIER) | self._sound & (verdicts < INLIER)
        active = defaultdict(list)
        for number, key in id_map.keys.items():
            active[key].append(number)
        active.pop(GROUND, None)
        self._moved_for = {key: self._moved_for.get(key, 0.0) for key in active}
        for key in active:
            if self._has_moved(context, key):
                self._moved_for[key] += context.dt

        arrivals, shapes = {arrival.state.number: arrival for arrival in self._arrivals}, {}
        for key, numbers in active.items():
            if key in id_map.agents:
                shapes[key] = self._agent(context, key, numbers)
            elif numbers[0] in arrivals:
                shapes[key] = _arrived(context, arrivals[numbers[0]])
            else:
                shapes[key] = self._thing(context, key, verdicts)
        known = {key: shape for key, shape in shapes.items() if shape}
        near = self._resting_near(context, list(known.values())).difference(active)
        self._resting = {key: self._resting_thing(context, key, verdicts) for key in near}
        known |= {key: resting.shape for key, resting in self._resting.items() if resting.shape}

        # A tray that has been carried off is no ground.
        planes = [plane for plane in objects.model.planes if objects.scenery.patches[plane.patches].mean() > 0.5]
        background, moves = self._background, bool(objects.scenery.velocity.any())
        depths = Depths(surface.intrinsics, surface.range, STILL)
        first = Depths(background.layer.intrinsics, background.first, background.to_anchor(objects.camera))
        return Scene(
            known, planes, objects.scenery_from_camera, depths, first, moves, context.dt, id_map.merged, id_map.parted
        )

    def _has_moved(self, context: FrameContext, key: int) -> bool:
        """An object leaves the scenery when it moves, unless the user has chosen it before that."""
        members, travels = self._id_map.members(key), context.objects.model.travels
        return not members or any(obj.chosen is None or travels[obj.patches].max() > STIRRED for obj in members)

    def _resting_near(self, context: FrameContext, shapes: list[Shape]) -> set[int]:
        """The keys of the things in the scenery that are near any of the shapes, or have lately been."""
        objects, resting = context.objects, self._id_map.resting
        self._far_for = {key: far + context.dt for key, far in self._far_for.items() if far < LINGER}
        patches = ids_where(objects.scenery.patches & (resting != GROUND))
        centres = apply_pose(objects.camera, objects.model.nodes.points.take(patches, axis=0))
        depths = np.maximum(centres[:, 2], 1e-3)
        for shape in shapes:
            near = closest(some_of(shape.points, OUTLINE), centres)[0] < REACH * depths
            if shape.is_partly_blind:
                near |= closest(some_of(shape.blind, OUTLINE), centres / depths[:, None])[0] < REACH
            self._far_for |= dict.fromkeys(resting[patches[near]].tolist(), 0.0)
        return set(self._far_for)

    def _resting_thing(self, context: FrameContext, key: int, verdicts: np.ndarray) -> Resting:
        """It keeps its shape, with all that has been worked out for that, while it and the camera stay as they are."""
        camera, ids = context.objects.camera, context.objects.model.points_of(self._id_map.rests(key))
        ids, earlier = ids.compress(self._sound.take(ids)), self._resting.get(key)
        if not (earlier and earlier.shape and earlier.camera is camera and np.array_equal(earlier.ids, ids)):
            return Resting(self._thing(context, key, verdicts), ids, camera)
        return earlier._replace(shape=earlier.shape.seen_at(verdicts.take(ids) == INLIER))

    def _thing(self, context: FrameContext, key: int, verdicts: np.ndarray) -> Shape | None:
        """By its points in the model. A lost thing has no shape."""
        objects, model, members = context.objects, context.objects.model, self._id_map.members(key)
        if members and members[0].lost:
            return None
        members = [obj for obj in members if not (obj.lost or self._id_map.is_slight(obj))]
        rests = self._id_map.rests(key)
        patches = reduce(np.logical_or, (obj.patches for obj in members), rests)
        ids = np.concatenate([model.points_of(rests), *(obj.reliable for obj in members)])
        ids = ids.compress(self._sound.take(ids))
        if len(ids) < FEWEST_POINTS * model.density:
            return None
        points, main = model.live.points.take(ids, axis=0), members[0] if members else objects.scenery
        moving = any(obj.moving or obj.deformable for obj in members)
        whole = len(members) + rests.any() == 1 and not main.deformable
        seams, stretches = self._seams(context, patches & (not whole))
        return Shape(
            self._traits(key, main, members),
            context.seen.surface.intrinsics,
            points,
            verdicts.take(ids) == INLIER,
            moving=moving,
            as_at_capture=self._moved_for.get(key, 0.0) < LINGER,
            motion=_motion_of_model(context, ids) if moving else NO_PAIRS,
            material=self._material(context, key),
            seams=seams,
            stretches=stretches,
            up=None if main.slender else _up(context),
        )

    def _agent(self, context: FrameContext, key: int, numbers: list[int]) -> Shape | None:
        surface, members = context.seen.surface, self._id_map.members(key)
        if not (pixels := find_agent_pixels(self._owners, numbers, surface)):
            return None
        flowed = self._owners.flowed.of(numbers)
        traits = self._traits(key, members[0] if members else context.objects.scenery, members)
        tentative = traits.tentative and min(numbers) > 0  # an outsider has been seen to move
        return Shape(
            traits._replace(resting=False, stray=not pixels.reaches_in, tentative=tentative),
            surface.intrinsics,
            pixels.points,
            pixels.sure,
            moving=True,
            as_at_capture=bool(members) and self._moved_for[key] < LINGER,
            motion=Pairs(flowed.points, flowed.shifts / context.dt),
            material=self._material(context, key),
            blind=pixels.blind,
        )

    def _traits(self, key: int, main: ObjectState, members: list[ObjectState]) -> Traits:
        return Traits(
            agent=key in self._id_map.agents,
            modelled=bool(members) or key not in self._moved_for,
            resting=not members,
            tentative=not main.confirmed,
            deformable=main.deformable,
            slender=main.slender,
            doubt=main.doubt,
            misfit=main.misfit,
            stray=self._id_map.is_fragment(key),
            moved_for=min(self._moved_for.get(key, 0.0), 2 * LINGER),
        )

    def _material(self, context: FrameContext, key: int) -> Pairs:
        model = context.objects.model
        ids = model.points_of(self._id_map.patches(key))
        ids = ids.compress(model.faults.take(ids) < 0.5)
        return Pairs(
            apply_pose(context.objects.camera, model.canonical.points.take(ids, axis=0)),
            model.live.points.take(ids, axis=0),
        )

    def _seams(self, context: FrameContext, patches: np.ndarray) -> tuple[Pairs, np.ndarray]:
        """Its most stretched edges, and by how much. What is contradicted where it rests has merely been left out."""
        if not patches.any():
            return NO_PAIRS, np.zeros(0)
        model = context.objects.model
        ids = model.points_of(patches)
        patches = patches & (2 * model.counts(ids.compress(self._sound.take(ids))) > model.sizes)
        first, second = model.graph.edges[model.within(patches)].T
        canonical, live = model.nodes.points, apply_transforms(model.graph.transforms, model.nodes.points)
        stretches = distances(live[first], live[second]) - distances(canonical[first], canonical[second])
        rows = (-stretches).argsort(kind="stable")[: PROBES // 2]
        return Pairs(live[first[rows]], live[second[rows]]), stretches[rows]


def _up(context: FrameContext) -> np.ndarray | None:
    return context.objects.up.astype(np.float32) if context.objects.model.planes else None


def _motion(context: FrameContext, points: np.ndarray, before: np.ndarray) -> Pairs:
    """The points, and their velocities against the scenery."""
    return Pairs(points, (points - apply_pose(context.camera_motion, before)) / context.dt)


def _motion_of_model(context: FrameContext, ids: np.ndarray) -> Pairs:
    """Of those of the points that were captured."""
    model = context.objects.model
    ids = ids.compress(ids < model.captured)
    return _motion(context, model.live.points.take(ids, axis=0), context.before.take(ids, axis=0))


def _arrived(context: FrameContext, arrival: Arrival) -> Shape | None:
    state, points = arrival.state, arrival.points
    if state.lost:
        return None
    traits = Traits(modelled=False, doubt=state.doubt, misfit=context.objects.scenery.misfit)
    motion, up = _motion(context, points, arrival.before), _up(context)
    return Shape(traits, context.seen.surface.intrinsics, points, arrival.visible, state.moving, motion=motion, up=up)
