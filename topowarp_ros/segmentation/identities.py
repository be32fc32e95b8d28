"""The id map: which owners and patches are one object to the user, and under which id.

Every proposal has a private key from the start, and keeps it when it begins to move, however many tracked objects
follow its parts, until it comes apart. It gets an id once it has moved, been touched, or been named.
"""

import itertools
from functools import reduce

import numpy as np

from ..geometry.neighbours import closest
from ..geometry.rigid import apply_transforms
from ..geometry.vectors import quantile
from ..measurement.labels import SCENERY
from ..model.proposals import FAR_SMALLER, GROUND, has_colors_of
from ..topology.events import OUTSIDE
from ..tracking.objects import Objects
from ..tracking.state import ObjectState
from .agent_pairs import AgentPairs
from .outsiders import Outsiders
from .relabelling import FEWEST_POINTS

PARTED = 0.3  # node spacings by which two parts of an object must have gone apart to be two
SLIGHT = 6  # times fewer points than the largest part of an object


class FreshIds:
    """Ids that no object has had, also under an earlier model."""

    def __init__(self) -> None:
        self._counter = itertools.count(1)
        self.reserved: set[int] = set()  # the user's labels

    def __next__(self) -> int:
        return next(number for number in self._counter if number not in self.reserved)


class IdMap:
    def __init__(self, objects: Objects, fresh_ids: FreshIds) -> None:
        model = objects.model
        self._objects, self._fresh_ids = objects, fresh_ids
        self._fresh_keys = itertools.count(2 * model.patch_count + 2)  # the lower ones are proposals
        self.resting = model.proposals.copy()  # the key of each patch while it is in the scenery
        self.keys: dict[int, int] = {}  # of each tracked object, arrival and outsider, by its number
        self.ids: dict[int, int] = {GROUND: 0}  # by key
        self.names: dict[int, str] = {}  # by key: those that came with a picked pixel
        self.agents: set[int] = set()  # keys
        self.seen_moving: set[int] = set()  # those of them that have moved; the others may be mere things at the border
        self.robots: set[int] = set()  # those of them that a robot mask has covered
        self.labelled: set[int] = set()  # the keys whose id is a label of the user
        self._mount = next(self._fresh_keys)  # the key of what the camera rides on
        self.merged: dict[int, int] = {}  # in this frame: keys that ended, and those that they are now part of
        self.parted: list[tuple[int, int]] = []  # in this frame: keys that came apart, and the new key of one part
        self.settled: set[int] = set()  # the numbers of the objects that were confirmed when they got their key
        self._spare: dict[int, int] = {}  # the key that an object has while it is lost and the rest of its thing is not
        self._agent_pairs = AgentPairs()

    def start(self) -> None:
        """Once the proposals are known."""
        self.resting = self._objects.model.proposals.copy()
        self.agents = {self._mount, *self.resting[self.resting > len(self.resting)].tolist()}

    def update(self, outsiders: Outsiders, arrivals: list[int], borders: list[tuple[int, int]], dt: float) -> None:
        """`borders` are the pairs of owners whose surfaces run on into each other."""
        objects, earlier, self.merged, self.parted = self._objects, self.keys, {}, []
        self.keys = {number: earlier[number] for number in arrivals}
        self.keys |= {number: earlier.get(number) or self._new_key(agent=True) for number in outsiders.numbers}
        for obj in objects:
            self.keys[obj.number] = earlier[obj.number] if obj.number in self.settled else self._first_key(obj)
        for ended, heir in objects.heirs.items():
            if ended in self.settled and self.keys.get(heir) and earlier[ended] not in self.keys.values():
                self._merge(earlier[ended], self.keys[heir])
        self.settled = {obj.number for obj in objects if obj.confirmed}
        self._join_agents(outsiders, borders, dt)
        for obj in objects:
            if obj.confirmed and self.keys[obj.number] not in self.agents:
                self._part_if_apart(obj)
        self._set_lost_parts_aside()
        of_outsiders = {self.keys[number] for number in outsiders.numbers}
        self.seen_moving |= self.agents & {*self._moved_keys(), *of_outsiders, *self._spare.values()}
        self._forget()
        for key in [self.key_of(obj) for obj in objects if obj.confirmed]:
            self.name(key)

    def key_of(self, obj: ObjectState) -> int:
        return self._spare.get(obj.number, self.keys[obj.number])

    def members(self, key: int) -> list[ObjectState]:
        """The tracked objects that have this key, the largest first."""
        members = [obj for obj in self._objects if obj.number in self.keys and self.key_of(obj) == key]
        return sorted(members, key=lambda obj: -obj.size)

    def rests(self, key: int) -> np.ndarray:
        """Flags on its patches that are in the scenery."""
        return (self.resting == key) & self._objects.scenery.patches

    def patches(self, key: int) -> np.ndarray:
        return reduce(np.logical_or, (obj.patches for obj in self.members(key)), self.rests(key))

    def exists(self, key: int) -> bool:
        """Whether any owner or any patch of the scenery still has this key."""
        return key == GROUND or key in self.keys.values() or bool(self.rests(key).any())

    def is_lost(self, key: int) -> bool:
        return key != GROUND and any(obj.lost for obj in self.members(key)[:1])

    def is_shown(self, key: int) -> bool:
        """Whether it is a piece of the model that the user sees, or an arrival."""
        model = self._objects.model
        if model.published == model.captured and key not in self.agents:  # there is no mask
            return True
        patches = self.patches(key)
        if key in self._moved_keys():  # what it has left behind is given out as the scenery
            patches = patches & ~self.rests(key)
        points, given_out = model.sizes @ patches, model.sizes @ (patches & model.given_out)
        mostly_given_out = 2 * given_out > points
        if key == GROUND:
            return mostly_given_out
        if not points:  # it is an arrival or an outsider
            return key not in self.agents
        return mostly_given_out or given_out >= FEWEST_POINTS * model.density

    def is_slight(self, obj: ObjectState) -> bool:
        """Whether it is so small a part of its thing that it is more likely astray than broken off."""
        return SLIGHT * obj.size < max(other.size for other in self.members(self.key_of(obj)))

    def is_fragment(self, key: int) -> bool:
        """Whether it was no thing of its own at capture, nor chosen by the user."""
        return key > self._mount and not (key in self.agents or key in self.labelled or key in self.names)

    def fragments(self) -> set[int]:
        """The numbers of such objects, and of the slight parts of other things. They may be bits of a hand."""
        things = [
            obj for obj in self._objects if obj.confirmed and self.keys.get(obj.number, self._mount) not in self.agents
        ]
        return {obj.number for obj in things if self.is_fragment(self.keys[obj.number]) or self.is_slight(obj)}

    def name(self, key: int) -> int:
        """Its id, which it gets now if it has none. What a mask has left out has none, unless it is an agent.

        A thing that has most of what a mask chose keeps that mask's id, 0.
        """
        model = self._objects.model
        if key not in self.ids and (key in self.agents or self.is_shown(key)):
            self.ids[key] = next(self._fresh_ids)
            if self.ids[GROUND] == 0 and model.published < model.captured:
                sizes, mine = model.sizes * model.given_out, self.patches(key)
                if sizes @ mine > sizes @ (~mine & (self.pieces() == 0)):
                    self.ids[key], self.ids[GROUND] = 0, self.ids[key]
        return self.ids.get(key, OUTSIDE)

    def assign(self, number: int, piece: int) -> None:
        """Give a chosen object or an arrival a key of its own, and the user's label as its id."""
        self.keys[number] = key = self._new_key(agent=False)
        if number in self._objects:
            self.resting[self._objects[number].patches] = key
            self.settled.add(number)
        self.set_id(key, piece)

    def give_all_to(self, number: int) -> None:
        """The whole model is this one object. It keeps the id that the model was first given out under."""
        self.keys[number] = key = int(self.resting[0])
        self.settled.add(number)
        self.ids[key], self.ids[GROUND] = 0, next(self._fresh_ids)

    def set_id(self, key: int, piece: int) -> None:
        """The user's word goes first, so an object that had got this id by itself gets another."""
        for other in [other for other, its in self.ids.items() if its == piece]:
            self.ids[other] = next(self._fresh_ids)
        self.ids[key] = piece
        self.labelled.add(key)

    def part_from(self, key: int, number: int, agent: bool) -> None:
        """The owner with this number was part of that agent until now."""
        self.keys[number] = fresh = self._new_key(agent)
        if number in self._objects:
            self.resting[self._objects[number].patches] = fresh
            self.settled.add(number)
            self.name(fresh)
        self.parted.append((key, fresh))

    def settle(self, key: int, arrival: int) -> None:
        """The outsiders with this key have become that arrival."""
        self.keys = {number: its for number, its in self.keys.items() if its != key} | {arrival: key}
        self.agents.discard(key)
        self.name(key)

    def pieces(self) -> np.ndarray:
        """The id of each patch. Once some of a thing has moved, what is left in the scenery is the scenery's."""
        objects, scenery = self._objects, self.ids[GROUND]
        by_patch = np.full(len(self.resting), scenery, np.int32)
        for key in self.ids.keys() - self._moved_keys() - {GROUND}:
            by_patch[self.resting == key] = self.ids[key]
        for obj in objects:
            by_patch[obj.patches] = self.ids.get(self.key_of(obj), scenery)
        return by_patch

    def _moved_keys(self) -> set[int]:
        """Those of the confirmed objects, which have left the scenery."""
        return {self.keys[number] for number in self.settled if number in self.keys}

    def _new_key(self, agent: bool) -> int:
        key = next(self._fresh_keys)
        if agent:
            self.agents.add(key)
        return key

    def _first_key(self, obj: ObjectState) -> int:
        """That of what it came from, if that is of its kind. Bits of the ground are no thing until confirmed."""
        keys, votes = np.unique(self.resting[obj.patches], return_inverse=True)
        votes = np.bincount(votes, self._objects.model.sizes[obj.patches])
        votes[keys == GROUND] /= FAR_SMALLER  # a thing's foot is often taken for the ground
        if obj.confirmed and self._objects.is_mounted(obj):
            return self._mount
        key = self.keys.get(obj.parent) or int(keys[votes.argmax()])
        if obj.confirmed and (key == GROUND or (key in self.agents) != bool(obj.agent)):
            fresh = self._new_key(bool(obj.agent))
            if self.keys.get(obj.parent):
                self.parted.append((key, fresh))
            return fresh
        return key

    def _merge(self, key: int, into: int) -> None:
        """The older id lives on."""
        if key == into or GROUND in (key, into):
            return
        self.resting[self.resting == key] = into
        self.keys = {number: into if its == key else its for number, its in self.keys.items()}
        self.merged = {old: into if new == key else new for old, new in self.merged.items()} | {key: into}
        self._agent_pairs.merge(key, into)
        if key in self.names:
            self.names.setdefault(into, self.names.pop(key))
        if key in self.ids and into not in self.labelled:
            self.ids[into] = min(self.ids.pop(key), self.ids.get(into, np.iinfo(int).max))

    def _join_agents(self, outsiders: Outsiders, borders: list[tuple[int, int]], dt: float) -> None:
        """Merge the agents that are one, and the fragments that run on into an agent."""
        places = [(self.keys[n], place) for n, place in outsiders.places.items() if self.keys.get(n) in self.agents]
        # A new sleeve goes with the nearer of two hands that meet, and does not join them.
        nearest = [{self.keys.get(number) for number in pair} for pair in outsiders.appeared_beside]
        for pair in sorted(self._agent_pairs.update(places, dt), key=lambda pair: set(pair) not in nearest):
            older, younger = sorted(self.merged.get(key, key) for key in pair)
            if not self._agent_pairs.are_two((older, younger)):
                self._merge(younger, older)

        fragments = self.fragments()
        for part, agent in borders + [pair[::-1] for pair in borders]:
            if part not in fragments or self.keys.get(agent) not in self.agents:
                continue
            if self.is_fragment(self.keys[part]):
                self._merge(self.keys[part], self.keys[agent])
            else:  # the rest of its thing stays a thing
                self.keys[part] = self.keys[agent]

    def _part_if_apart(self, obj: ObjectState) -> None:
        """Give a new key to one of two parts of a thing that have gone apart."""
        key = self.keys[obj.number]
        if larger := [other for other in self.members(key) if other.confirmed and other.size > obj.size]:
            self._part_from_larger(obj, larger[0])
        elif (rest := self.rests(key)).any() and self._is_apart(obj.patches, rest):
            self._part_from_rest(obj, rest)

    def _part_from_larger(self, obj: ObjectState, larger: ObjectState) -> None:
        astray = obj.lost or (self.is_slight(obj) and not self._is_foreign(obj, larger))
        if not astray and self._is_apart(obj.patches, larger.patches):
            self.keys[obj.number] = fresh = self._new_key(agent=False)
            self.parted.append((self.keys[larger.number], fresh))

    def _part_from_rest(self, obj: ObjectState, rest: np.ndarray) -> None:
        """What is left behind in the scenery gets the new key, unless it is far the larger and is known by its id."""
        key, size = self.keys[obj.number], self._objects.model.sizes @ rest
        if FAR_SMALLER * size < obj.size:  # its rim, or a bit of what it stood on
            self.resting[rest] = GROUND
            return
        fresh = self._new_key(agent=False)
        if FAR_SMALLER * obj.size < size and key in self.ids and obj.is_young:
            self.keys[obj.number] = fresh
        else:
            self.resting[rest] = fresh
        self.parted.append((key, fresh))

    def _is_foreign(self, part: ObjectState, whole: ObjectState) -> bool:
        """Whether it is well followed and has colours of its own, as a tool has that was captured on its target."""
        model = self._objects.model
        followed = part.support is not None and part.support.inliers > 0.5 and not part.is_young
        return followed and not has_colors_of(model, part.patches, whole.patches)

    def _is_apart(self, part: np.ndarray, rest: np.ndarray) -> bool:
        model = self._objects.model
        canonical, live = model.nodes.points, apply_transforms(model.graph.transforms, model.nodes.points)
        before, now = (closest(centres[rest], centres[part])[0].min() for centres in (canonical, live))
        return bool(now - before > PARTED * quantile(model.spacings[part]))

    def _set_lost_parts_aside(self) -> None:
        """An id is lost or not as a whole, so a lost part goes by another for as long as it is lost."""
        spare, self._spare = self._spare, {}
        for obj in [obj for obj in self._objects if obj.lost and obj.confirmed]:
            others = [number for number, key in self.keys.items() if key == self.keys[obj.number]]
            if any(n not in self._objects or self._objects[n].size > obj.size for n in others):
                self._spare[obj.number] = spare.get(obj.number) or self._new_key(bool(obj.agent))

    def _forget(self) -> None:
        in_scenery = self.resting.compress(self._objects.model.object_of == SCENERY).tolist()
        alive = {GROUND, self._mount, *self.keys.values(), *self._spare.values(), *in_scenery}
        self.ids = {key: piece for key, piece in self.ids.items() if key in alive}
        self.labelled &= alive
        self.robots &= alive
        self.names = {key: name for key, name in self.names.items() if key in alive}
        self.agents = {key for key in self.agents if key in alive or key in self.resting}
        self.seen_moving &= self.agents
        self._agent_pairs.keep(alive)
