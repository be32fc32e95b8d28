"""The objects of a model: how they come to be, change and end."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..base.kernels import unchecked
from ..geometry.rigid import (
    apply_pose,
    apply_pose_with_normals,
    apply_transforms,
    compose,
    compose_onto,
    distances,
    invert,
    is_still,
)
from ..geometry.selection import among
from ..geometry.surface import Oriented
from ..geometry.vectors import extent_of, quantile
from ..model.model import Model, place_into
from .state import ObjectState

SMALLEST_SOFT = 3.5  # node spacings across
FAULTS = 0.2  # the largest share of an object that may be faults of the first frame
MOUNTED = 0.25  # the most that a part of the camera's mount moves in view, as a share of how far the scenery does


class Objects:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.numbers = itertools.count()
        self._all: dict[int, ObjectState] = {}
        self.camera = np.eye(3, 4)  # carries the scenery, as captured, onto this frame
        self.scenery_from_camera = np.eye(3, 4)  # its inverse
        self.heirs: dict[int, int] = {}  # in this frame: objects that ended, and who took their patches
        self.born: list[int] = []  # in this frame
        self._last_known = Oriented(
            model.canonical.points.copy(), model.canonical.normals.copy(), model.canonical.colors
        )
        self.scenery = self._new()
        self.scenery.confirmed = True
        self.scenery.score = 1.0  # against the frame that it was captured from
        self.refresh([self.scenery])

    def __iter__(self) -> Iterator[ObjectState]:
        """All but the scenery."""
        return iter([*self._all.values()][1:])

    def __getitem__(self, number: int) -> ObjectState:
        return self._all[number]

    def __contains__(self, number: int) -> bool:
        return number in self._all

    @property
    def up(self) -> np.ndarray:
        """The ground's normal in this frame. The model must have a ground."""
        return self.camera[:, :3] @ self.model.planes[0].axes[2]

    def move(self, obj: ObjectState, motion: np.ndarray) -> None:
        """Move all of it rigidly."""
        if is_still(motion):
            return
        transforms = self.model.graph.transforms
        if obj is self.scenery:
            transforms[obj.patches] = self.camera = compose(motion, self.camera)
            self.scenery_from_camera = invert(self.camera)
            self.model.place(obj.ids, self.camera)
        else:
            compose_onto(motion[None], obj.patches, transforms)
            self.model.warp(obj.patches)

    def reshape(self, obj: ObjectState, transforms: np.ndarray) -> None:
        """Set the transform of each of its nodes, or one for all."""
        self.model.graph.transforms[obj.patches] = transforms
        self.model.warp(obj.patches)

    def note_place(self, obj: ObjectState) -> None:
        """Remember where it is in the scenery, unless it is lost."""
        if not obj.lost:
            own = obj.ids[: obj.size]
            unchecked(place_into)(self.model.live, own, self.scenery_from_camera[None], self._last_known)

    def last_known(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points and normals, in this frame, of where these points last were while they were not lost."""
        return apply_pose_with_normals(self.camera, self._last_known.points[ids], self._last_known.normals[ids])

    def split_off(self, patches: np.ndarray, lost: bool = False) -> ObjectState:
        """Make the flagged patches a new, tentative object. A `lost` one is known to have gone from where it is."""
        parent = max(self._all.values(), key=lambda obj: np.count_nonzero(obj.patches & patches))
        obj = self._new()
        obj.parent, obj.misfit, obj.quality, obj.velocity = (
            parent.number,
            parent.misfit,
            parent.quality,
            parent.velocity,
        )
        obj.deformation, obj.deformable = parent.deformation, parent.deformable
        if parent is not self.scenery:
            obj.moved_for = np.inf if parent.confirmed else parent.moved_for
        self.born.append(obj.number)
        self.give(patches, obj)
        self.note_place(obj)
        if lost:
            obj.status, obj.doubt, obj.moved_for, obj.moving = "lost", 1.0, np.inf, False
        return obj

    def choose(self, patches: np.ndarray) -> ObjectState:
        """Make the flagged patches an object on the user's word. It keeps them, whether or not it ever moves."""
        obj = self.split_off(patches)
        obj.confirmed, obj.chosen, obj.moved_for = True, patches, np.inf
        self.refresh([obj])
        return obj

    def give(self, patches: np.ndarray, obj: ObjectState) -> None:
        """Hand the flagged patches to an object. Those that go to the scenery go back to their places in it."""
        model = self.model
        if obj is self.scenery:
            model.graph.transforms[patches] = self.camera
            model.travels[patches] = 0
            model.faults[model.points_of(patches)] = 0
            model.forget(model.fused_of(patches))
        changed = {obj.number, *model.object_of[patches].tolist()}
        model.assign(patches, obj.number)
        self.refresh(map(self.__getitem__, changed))
        for other in self:
            if not other.patches.any():
                self.heirs[other.number] = obj.number
                del self._all[other.number]

    def drop_faults(self, obj: ObjectState) -> None:
        """After the faults of its points have changed."""
        ids = obj.ids if obj is self.scenery else obj.ids.compress(self.model.faults.take(obj.ids) < 0.5)
        obj.reliable = ids if len(ids) > (1 - FAULTS) * len(obj.ids) else obj.ids

    def refresh(self, changed: Iterable[ObjectState]) -> None:
        """After points have changed hands."""
        model = self.model
        for obj in changed:
            obj.patches = mine = model.object_of == obj.number
            own, fused = model.points_of(mine), model.fused_of(mine)
            obj.ids, obj.size = np.concatenate([own, fused.compress(model.used.take(fused))]), len(own)
            obj.grasps = [grasp for grasp in obj.grasps if mine[model.homes[grasp.ids]].all()]
            self.drop_faults(obj)
            if obj is not self.scenery and obj.size:
                sizes = model.sizes.compress(mine)
                obj.agent = int(np.bincount(model.agents.compress(mine), sizes).argmax()) if obj.chosen is None else 0
                obj.proposal = int(np.bincount(model.proposals.compress(mine), sizes).argmax())
                obj.slender = 2 * (model.sizes @ (mine & model.slender)) > obj.size
                obj.may_deform = extent_of(model.nodes.points[mine]).size > SMALLEST_SOFT * quantile(
                    model.spacings[mine]
                )

    def mostly_lies(self, obj: ObjectState) -> bool:
        """Whether it is a rope or a sheet of which most has not left its place."""
        return obj.slender and quantile(self.model.travels[obj.patches]) < 1

    def is_mounted(self, obj: ObjectState) -> bool:
        """Whether it has stayed in its place in view while the camera has moved, as a gripper's fingers do."""
        centres = self.model.nodes.points[obj.patches]
        own = quantile(distances(apply_transforms(self.model.graph.transforms[obj.patches], centres), centres))
        return own < MOUNTED * quantile(distances(apply_pose(self.camera, centres), centres))

    def confirmed_patches(self) -> np.ndarray:
        """Flags on the patches of the confirmed objects."""
        return among(self.model.object_of, [obj.number for obj in self if obj.confirmed])

    def _new(self) -> ObjectState:
        count = self.model.patch_count
        obj = ObjectState(next(self.numbers), np.zeros(count, bool), np.zeros(count))
        self._all[obj.number] = obj
        return obj
