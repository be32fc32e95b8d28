"""The bodies of a model: how they come to be, change and end, and which ids they are given out under."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..geometry.neighbours import ids_where
from ..geometry.rigid import compose
from .body import Body
from .model import SCENERY, Model


class Bodies:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._numbers, self._pieces = itertools.count(), itertools.count(1)
        self._all: dict[int, Body] = {}
        self.camera = np.eye(3, 4)  # carries the scenery, as captured, onto this frame
        self.heirs: dict[int, int] = {}  # in this frame: bodies that ended, and who took their patches
        self.parents: dict[int, int] = {}  # in this frame: new bodies, and whose patches they took
        self.held: dict[tuple[int, ...], float] = {}  # seconds for which the seam between two bodies has held
        self.scenery = self._new()
        self.scenery.piece = 0
        self.refresh()

    def __iter__(self) -> Iterator[Body]:
        """All but the scenery."""
        return iter([body for body in self._all.values() if body.number != SCENERY])

    def __getitem__(self, number: int) -> Body:
        return self._all[number]

    def __contains__(self, number: int) -> bool:
        return number in self._all

    def patches_of(self, body: Body) -> np.ndarray:
        return self.model.body_of == body.number

    def move(self, body: Body, pose: np.ndarray) -> None:
        patches, transforms = self.patches_of(body), self.model.graph.transforms
        if body is self.scenery:
            transforms[patches] = self.camera = compose(pose, self.camera)
        else:
            transforms[patches] = compose(pose, transforms[patches])
        self.model.warp(patches)

    def reshape(self, body: Body, transforms: np.ndarray) -> None:
        """Set the transform of each of its nodes, or one for all."""
        patches = self.patches_of(body)
        self.model.graph.transforms[patches] = transforms
        self.model.warp(patches)

    def split_off(self, patches: np.ndarray) -> Body:
        """Make the flagged patches a new body."""
        parent, body = self[int(np.bincount(self.model.body_of[patches]).argmax())], self._new()
        body.misfit, body.quality, body.velocity = parent.misfit, parent.quality, parent.velocity
        body.proof = 0.0 if parent is self.scenery else np.inf
        self.parents[body.number] = parent.number
        self.give(patches, body)
        return body

    def give(self, patches: np.ndarray, body: Body) -> None:
        """Hand the flagged patches to a body. Those that go to the scenery go back to their places in it."""
        model = self.model
        if body is self.scenery:
            model.graph.transforms[patches], model.travels[patches] = self.camera, 0
            learnt = model.captured + ids_where(patches[model.homes[model.captured :]])
            model.used[learnt], model.votes[learnt] = False, 0
        model.assign(patches, body.number)
        alive = set(model.body_of.tolist())
        for other in self:
            if other.number not in alive:
                self.heirs[other.number] = body.number
                del self._all[other.number]
        self.refresh()

    def refresh(self) -> None:
        """After points have changed hands."""
        owners = np.where(self.model.used, self.model.body_of.take(self.model.homes), -1)
        for body in self._all.values():
            body.ids = ids_where(owners == body.number)

    def name(self, body: Body) -> None:
        """Give a body its id. One that takes most of what is given out, as a masked thing does, keeps the id 0."""
        published = self.model.published
        mine, left = (int((other.ids < published).sum()) for other in (body, self.scenery))
        body.piece = next(self._pieces) if mine else -1
        if self.scenery.piece == 0 and published < self.model.captured and mine > left:
            body.piece, self.scenery.piece = 0, body.piece

    def pieces(self) -> np.ndarray:
        """The id of each point that is given out. A body that is yet to prove itself counts as scenery."""
        by_patch = np.full(self.model.patch_count, self.scenery.piece, np.int32)
        for body in self:
            if body.piece is not None:
                by_patch[self.patches_of(body)] = body.piece
        return by_patch.take(self.model.homes[: self.model.published])

    def _new(self) -> Body:
        body = Body(next(self._numbers), np.zeros(self.model.patch_count))
        self._all[body.number] = body
        return body
