"""The bodies of a model: how they come to be, change and end, and which ids they are given out under."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from ..geometry.rigid import compose, compose_onto, is_still
from ..topology.events import OUTSIDE
from .body import Body
from .model import SCENERY, Model


class Bodies:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._numbers, self._pieces = itertools.count(), itertools.count(1)
        self._all: dict[int, Body] = {}
        self.camera = np.eye(3, 4)  # carries the scenery, as captured, onto this frame
        self.heirs: dict[int, int] = {}  # in this frame: bodies that ended, and who took their patches
        self.born: list[int] = []  # in this frame
        self.hosts: dict[int, int] = {}  # the bodies of one thing go by the id of the one that is named here
        self.held: dict[tuple[int, ...], float] = {}  # seconds for which the seam between two bodies has held
        self.scenery = self._new()
        self.scenery.piece = 0
        self.refresh([self.scenery])

    def __iter__(self) -> Iterator[Body]:
        """All but the scenery."""
        return iter([body for body in self._all.values() if body.number != SCENERY])

    def __getitem__(self, number: int) -> Body:
        return self._all[number]

    def __contains__(self, number: int) -> bool:
        return number in self._all

    def move(self, body: Body, pose: np.ndarray) -> None:
        if is_still(pose):
            return
        transforms = self.model.graph.transforms
        if body is self.scenery:
            transforms[body.patches] = self.camera = compose(pose, self.camera)
            self.model.place(body.ids, self.camera)
        else:
            compose_onto(pose[None], body.patches, transforms)
            self.model.warp(body.patches)

    def reshape(self, body: Body, transforms: np.ndarray) -> None:
        """Set the transform of each of its nodes, or one for all."""
        self.model.graph.transforms[body.patches] = transforms
        self.model.warp(body.patches)

    def split_off(self, patches: np.ndarray) -> Body:
        """Make the flagged patches a new body."""
        parent = max(self._all.values(), key=lambda body: np.count_nonzero(body.patches & patches))
        body = self._new()
        body.misfit, body.quality, body.velocity = parent.misfit, parent.quality, parent.velocity
        body.proof = 0.0 if parent is self.scenery else parent.proof if parent.piece is None else np.inf
        body.parent = parent.number
        self.born.append(body.number)
        self.give(patches, body)
        return body

    def give(self, patches: np.ndarray, body: Body) -> None:
        """Hand the flagged patches to a body. Those that go to the scenery go back to their places in it."""
        model = self.model
        if body is self.scenery:
            model.graph.transforms[patches], model.travels[patches] = self.camera, 0
            model.faults[model.points_of(patches)] = 0
            model.forget(model.learnt_of(patches))
        changed = {body.number, *model.body_of[patches].tolist()}
        model.assign(patches, body.number)
        self.refresh(map(self.__getitem__, changed))
        for other in self:
            if not other.patches.any():
                self.heirs[other.number] = body.number
                del self._all[other.number]

    def sift(self, body: Body) -> None:
        """After the faults of its points have changed."""
        ids = body.ids if body is self.scenery else body.ids.compress(self.model.faults.take(body.ids) < 0.5)
        body.reliable = ids if 3 * len(ids) > len(body.ids) else body.ids

    def refresh(self, changed: Iterable[Body]) -> None:
        """After points have changed hands."""
        model = self.model
        for body in changed:
            body.patches = mine = model.body_of == body.number
            own, learnt = model.points_of(mine), model.learnt_of(mine)
            body.ids, body.size = np.concatenate([own, learnt.compress(model.used.take(learnt))]), len(own)
            body.limb = int(np.bincount(model.limbs.compress(mine), model.sizes.compress(mine), 1).argmax())
            self.sift(body)

    def name(self, body: Body) -> None:
        """Give a body its id. One that takes most of what is given out, as a masked thing does, keeps the id 0."""
        published = self.model.published
        mine, left = (int((other.ids < published).sum()) for other in (body, self.scenery))
        body.piece = next(self._pieces) if mine else OUTSIDE
        if self.scenery.piece == 0 and published < self.model.captured and mine > left:
            body.piece, self.scenery.piece = 0, body.piece

    def piece_of(self, body: Body) -> int:
        """A body that is yet to prove itself counts as part of the one that it came from."""
        while body.piece is None:
            body = self._all.get(body.parent, self.scenery)
        return self._all.get(self.hosts.get(body.number, -1), body).piece or 0

    def lost_pieces(self) -> set[int]:
        """Those of which most points are lost: the bodies of a thing share its id."""
        balance: Counter[int] = Counter()
        for body in self:
            if body.piece is not None:
                balance[self.piece_of(body)] += len(body.ids) * (1 if body.lost else -1)
        return {piece for piece, points in balance.items() if points > 0}

    def scenery_piece(self) -> int | None:
        """Its id, unless the model is a few chosen things that have not moved yet."""
        shown = self.model.sizes @ (self.scenery.patches & self.model.given_out)
        return self.scenery.piece if 2 * shown > len(self.scenery.ids) else None

    def named(self) -> np.ndarray:
        """Flags on the patches of the bodies that have an id."""
        flags = np.zeros(self.model.patch_count, bool)
        for body in self:
            if body.piece is not None:
                flags |= body.patches
        return flags

    def pieces(self) -> np.ndarray:
        """The id of each patch."""
        by_patch = np.full(self.model.patch_count, self.scenery.piece, np.int32)
        for body in self:
            by_patch[body.patches] = self.piece_of(body)
        return by_patch

    def _new(self) -> Body:
        body = Body(next(self._numbers), np.zeros(self.model.patch_count), np.zeros(self.model.patch_count, bool))
        self._all[body.number] = body
        return body
