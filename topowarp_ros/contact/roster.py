"""Who is who. A thing keeps its label when it begins to move, however many bodies follow it, until it comes apart."""

import itertools

import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY
from .things import GROUND, limb_label


class Roster:
    def __init__(self, bodies: Bodies, things: np.ndarray) -> None:
        self._bodies, self.things = bodies, things  # the label of each patch while it is in the scenery
        self._limbs = range(bodies.model.patch_count + 1, 2 * bodies.model.patch_count + 2)
        self._fresh = itertools.count(self._limbs.stop)
        self.of_owner: dict[int, int] = {}  # of each body and outsider
        self.renamed: dict[int, int] = {}  # in this frame

    def is_agent(self, label: int) -> bool:
        """A limb or an outsider."""
        return label < 0 or label in self._limbs

    def bodies_of(self, label: int) -> list[Body]:
        """The largest first."""
        mine = [body for body in self._bodies if self.of_owner[body.number] == label]
        return sorted(mine, key=lambda body: -len(body.ids))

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
        for ended, heir in bodies.heirs.items():
            if heir in self.of_owner and ended in earlier and earlier[ended] not in self.of_owner.values():
                self.merge(earlier[ended], self.of_owner[heir])
        for pair in borders:
            lower, higher = sorted(self.of_owner.get(owner, GROUND) for owner in pair)
            if lower < 0 and higher != GROUND and (self.is_agent(higher) or lower not in earlier):
                self.merge(lower, higher)

    def carried_off(self, body: Body) -> list[int]:
        """The other things of which a body has taken the most."""
        model, mine = self._bodies.model, self._bodies.patches_of(body)
        taken = np.bincount(self.things[mine], model.sizes[mine])
        most = np.flatnonzero(2 * taken > np.bincount(self.things, model.sizes)[: len(taken)]).tolist()
        return [label for label in most if label not in (GROUND, self.of_owner[body.number])]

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
        model, mine = self._bodies.model, self._bodies.patches_of(body)
        if limb := self._bodies.limb_of(body):
            return int(limb_label(model, limb))
        if body.parent in self.of_owner:
            return self.of_owner[body.parent]
        votes = np.bincount(self.things[mine], model.sizes[mine])
        votes[GROUND] /= 4  # a thing's foot is often taken for the ground
        return int(votes.argmax()) or next(self._fresh)
