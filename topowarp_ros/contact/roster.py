"""Who is who. A thing keeps its label when it begins to move, however many objects follow it, until it comes apart."""

import itertools

import numpy as np

from ..geometry.neighbours import among
from ..model.model import SCENERY
from ..model.proposals import FAR_SMALLER, GROUND, agent_label
from ..tracking.objects import Objects
from ..tracking.state import ObjectState


def host_of(objects: list[ObjectState]) -> ObjectState:
    """The one whose id they all go by: the oldest of the large ones."""
    most = max(len(obj.ids) for obj in objects)
    return min((obj for obj in objects if FAR_SMALLER * len(obj.ids) >= most), key=lambda obj: obj.number)


class Roster:
    def __init__(self, objects: Objects, things: np.ndarray) -> None:
        self._objects, self.things = objects, things  # the label of each patch while it is in the scenery
        self._limbs = range(objects.model.patch_count + 1, 2 * objects.model.patch_count + 2)
        self._fresh = itertools.count(self._limbs.stop)
        self.of_owner: dict[int, int] = {}  # of each object and outsider
        self._flat: set[int] = set()  # the labels of things that were taken for the ground
        self.renamed: dict[int, int] = {}  # in this frame

    def is_agent(self, label: int) -> bool:
        """A limb or an outsider."""
        return label < 0 or label in self._limbs

    def is_fresh(self, label: int) -> bool:
        """It was no thing of its own when it was captured."""
        return label >= self._limbs.stop

    def resting(self) -> np.ndarray:
        """The label of each patch of a thing that stands still; the ground's for all others."""
        objects, labels = self._objects, np.where(self._objects.model.object_of == SCENERY, self.things, GROUND)
        for obj in objects:
            labels[obj.patches] = max(self.of_owner[obj.number], GROUND)
        astir = [self.of_owner[obj.number] for obj in objects if obj.moving or obj.lost]
        return np.where(
            among(labels, astir) | (labels >= self._limbs.start) & (labels < self._limbs.stop), GROUND, labels
        )

    def objects_of(self, label: int) -> list[ObjectState]:
        """The largest first."""
        mine = [obj for obj in self._objects if self.of_owner[obj.number] == label]
        return sorted(mine, key=lambda obj: -len(obj.ids))

    def active(self) -> list[int]:
        """The labels of all that has moved."""
        named = {obj.number for obj in self._objects if obj.piece is not None}
        return sorted({label for owner, label in self.of_owner.items() if owner < 0 or owner in named})

    def unmoved(self, label: int) -> np.ndarray:
        """Flags on its patches that are still in the scenery."""
        return (self.things == label) & (self._objects.model.object_of == SCENERY)

    def update(self, outsiders: list[int], borders: list[tuple[int, int]]) -> None:
        """`borders` are the pairs of owners whose surfaces run on into each other."""
        objects, earlier, self.renamed = self._objects, self.of_owner, {}
        self.of_owner = {outsider: earlier.get(outsider, outsider) for outsider in outsiders}
        for obj in objects:
            known = obj.number in earlier and obj.piece is not None
            self.of_owner[obj.number] = earlier[obj.number] if known else self._first_label(obj)
        self._flat &= set(self.of_owner.values())
        for ended, heir in objects.heirs.items():
            if heir in self.of_owner and ended in earlier and earlier[ended] not in self.of_owner.values():
                self.merge(earlier[ended], self.of_owner[heir])
        for pair in borders:
            lower, higher = sorted(self.of_owner.get(owner, GROUND) for owner in pair)
            if lower < 0 and higher != GROUND and (self.is_agent(higher) or lower not in earlier):
                self.merge(lower, higher)
            for flat, agent in ((lower, higher), (higher, lower)):  # a hand that lay on the table
                if flat in self._flat and self.is_agent(agent):
                    self.merge(flat, agent)

    def merge(self, label: int, into: int) -> None:
        if label != into:
            self.things[self.things == label], self.renamed[label] = into, into
            self.of_owner = {owner: into if old == label else old for owner, old in self.of_owner.items()}

    def part(self, label: int, members: list[int]) -> int:
        """Give some of a thing's objects, or its unmoved rest, a label of their own."""
        fresh = next(self._fresh)
        self.of_owner.update({number: fresh for number in members if number != SCENERY})
        leaving = np.isin(self._objects.model.object_of, members) & (self.things == label)
        self.things[leaving] = fresh
        return fresh

    def _first_label(self, obj: ObjectState) -> int:
        model, mine = self._objects.model, obj.patches
        if limb := obj.agent:
            return int(agent_label(model, limb))
        if obj.parent in self.of_owner:
            return self.of_owner[obj.parent]
        votes = np.bincount(self.things[mine], model.sizes[mine])
        votes[GROUND] /= 4  # a thing's foot is often taken for the ground
        if not (label := int(votes.argmax())):
            self._flat.add(label := next(self._fresh))
        return label
