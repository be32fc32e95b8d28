"""The objects of one thing are in contact until some of them have left all the others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import among, closest, some_of
from ..geometry.rigid import distances
from ..geometry.vectors import quantile
from ..tracking.objects import Objects
from .gaps import FAR, MOST_POINTS, PROBES, gap_between, overlap_in_view
from .gauge import Gauge
from .parties import Parties, Party
from .states import Limits, PairState


class Parting(NamedTuple):
    main: Party
    part: Party
    state: PairState
    limits: Limits


class Joints:
    def __init__(self, objects: Objects, gauge: Gauge) -> None:
        self._objects, self._gauge = objects, gauge
        self._states: dict[tuple[int, int], PairState] = {}  # by label and the part's largest object, while it is loose

    def update(self, things: list[Party], parties: Parties, dt: float) -> Iterator[Parting]:
        earlier, self._states = self._states, {}
        for whole in (thing for thing in things if len(thing.members) > 1):
            limits = self._gauge.limits(whole, whole)
            for group in self._groups(whole, parties, limits.touch)[1:]:
                main = parties.part_of(whole, [number for number in whole.members if number not in group])
                if not (main and (part := parties.part_of(whole, group))) or self._objects[group[0]].piece is None:
                    continue
                key = whole.label, group[0]
                state = self._states[key] = earlier.get(key) or self._first_state(main, part, limits)
                # A neck may hold out of sight. A part that leaves a still thing, on which it plainly lay, has none.
                lifted = state.unbroken and not (main.owners and part.owners)
                hidden = not lifted and overlap_in_view(main.points, part.points, parties.surface)
                wider = limits._replace(apart=limits.unknown) if hidden else limits
                gap = self._gauge.gap(main, part, wider)
                state.witnessed |= gap.width < limits.reach
                if hidden and self._opening(main, part) < limits.touch:
                    state.hold_back()
                elif state.update(gap, wider, dt, None):
                    yield Parting(main, part, state, limits)

    def _groups(self, whole: Party, parties: Parties, reach: float) -> list[list[int]]:
        """Its objects that adjoin, by the model's points or by their cells. The largest object's group is the first."""
        now = self._objects.model.now.points
        points = {n: np.concatenate([now.take(ids, axis=0), parties.shown([n])]) for n, ids in whole.members.items()}
        groups, others = [], list(points)
        while others:
            groups.append(group := [others.pop(0)])
            for number in group:
                group += [other for other in others if gap_between(points[number], points[other], reach) is not FAR]
                others = [other for other in others if other not in group]
        return groups

    def _opening(self, main: Party, part: Party) -> float:
        """By how much the points that were nearest each other at capture have gone apart, hidden ones included."""
        model = self._objects.model
        mine, theirs = (
            some_of(model.points_of(among(model.object_of, party.owners)), most)
            for party, most in ((part, MOST_POINTS), (main, 4 * MOST_POINTS))
        )
        if not (len(mine) and len(theirs)):
            return np.inf
        widths, nearest = closest(model.rest.points[theirs], model.rest.points[mine])
        pairs = widths.argsort(kind="stable")[:PROBES]
        now = distances(model.now.points[mine[pairs]], model.now.points[theirs[nearest[pairs]]])
        return quantile(now - widths[pairs], 0.25)

    def _first_state(self, main: Party, part: Party, limits: Limits) -> PairState:
        rest = self._gauge.gap_at_rest(main, part, limits)
        close = rest if len(rest.site) else self._gauge.gap(main, part, limits)
        tight = rest.width < limits.touch
        return PairState(True, close, min(rest.width, limits.reach), unbroken=tight, witnessed=False)
