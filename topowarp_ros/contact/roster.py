"""Who is who. A thing keeps its label when it begins to move, however many bodies follow it, until it comes apart."""

import itertools

import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY
from ..geometry.neighbours import among
from ..topology.events import OUTSIDE
from ..tracking.contest import FAR_SMALLER
from .things import GROUND, limb_label


def host_of(bodies: list[Body]) -> Body:
    """The one whose id they all go by: the oldest of the large ones."""
    most = max(len(body.ids) for body in bodies)
    return min((body for body in bodies if FAR_SMALLER * len(body.ids) >= most), key=lambda body: body.number)


class Roster:
    def __init__(self, bodies: Bodies, things: np.ndarray) -> None:
        self._bodies, self.things = bodies, things  # the label of each patch while it is in the scenery
        self._limbs = range(bodies.model.patch_count + 1, 2 * bodies.model.patch_count + 2)
        self._fresh = itertools.count(self._limbs.stop)
        self.of_owner: dict[int, int] = {}  # of each body and outsider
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
        bodies, labels = self._bodies, np.where(self._bodies.model.body_of == SCENERY, self.things, GROUND)
        for body in bodies:
            labels[body.patches] = max(self.of_owner[body.number], GROUND)
        astir = [self.of_owner[body.number] for body in bodies if body.moving or body.lost]
        return np.where(
            among(labels, astir) | (labels >= self._limbs.start) & (labels < self._limbs.stop), GROUND, labels
        )

    def bodies_of(self, label: int) -> list[Body]:
        """The largest first."""
        mine = [body for body in self._bodies if self.of_owner[body.number] == label]
        return sorted(mine, key=lambda body: -len(body.ids))

    def active(self) -> list[int]:
        """The labels of all that has moved."""
        named = {body.number for body in self._bodies if body.piece is not None}
        return sorted({label for owner, label in self.of_owner.items() if owner < 0 or owner in named})

    def hosts(self) -> dict[int, int]:
        hosts = {}
        for label in self.active():
            named = [body for body in self.bodies_of(label) if body.piece not in (None, OUTSIDE)]
            hosts.update({body.number: host_of(named).number for body in named})
        return hosts

    def unmoved(self, label: int) -> np.ndarray:
        """Flags on its patches that are still in the scenery."""
        return (self.things == label) & (self._bodies.model.body_of == SCENERY)

    def update(self, outsiders: list[int], borders: list[tuple[int, int]]) -> None:
        """`borders` are the pairs of owners whose surfaces run on into each other."""
        bodies, earlier, self.renamed = self._bodies, self.of_owner, {}
        self.of_owner = {outsider: earlier.get(outsider, outsider) for outsider in outsiders}
        for body in bodies:
            known = body.number in earlier and body.piece is not None
            self.of_owner[body.number] = earlier[body.number] if known else self._first_label(body)
        self._flat &= set(self.of_owner.values())
        for ended, heir in bodies.heirs.items():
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
        """Give some of a thing's bodies, or its unmoved rest, a label of their own."""
        fresh = next(self._fresh)
        self.of_owner.update({number: fresh for number in members if number != SCENERY})
        leaving = np.isin(self._bodies.model.body_of, members) & (self.things == label)
        self.things[leaving] = fresh
        return fresh

    def _first_label(self, body: Body) -> int:
        model, mine = self._bodies.model, body.patches
        if limb := body.limb:
            return int(limb_label(model, limb))
        if body.parent in self.of_owner:
            return self.of_owner[body.parent]
        votes = np.bincount(self.things[mine], model.sizes[mine])
        votes[GROUND] /= 4  # a thing's foot is often taken for the ground
        if not (label := int(votes.argmax())):
            self._flat.add(label := next(self._fresh))
        return label
