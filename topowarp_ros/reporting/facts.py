"""What the tracker knows of each object that has an id."""

import numpy as np

from ..geometry.selection import among, some_of
from ..model.proposals import GROUND
from ..segmentation.identities import IdMap
from ..segmentation.pixels import Owners
from ..tracking.arrivals import MOST_POINTS, Arrivals
from ..tracking.objects import Objects
from ..tracking.state import ObjectState
from ..tracking.step import Facts, Outline
from .contacts import Contacts


def gather_facts(
    objects: Objects, id_map: IdMap, arrivals: Arrivals, owners: Owners, contacts: Contacts
) -> dict[int, Facts]:
    """By id."""
    arrived = {id_map.keys[arrival.state.number]: arrival for arrival in arrivals}
    facts = {}
    for key, piece in id_map.ids.items():
        members, outline = _followed_parts(objects, id_map, key), None
        if arrival := arrived.get(key):
            members = [arrival.state]
            outline = Outline(arrival.canonical.points, arrival.points, arrival.visible, arrival.pose)
        elif key in id_map.agents and key in id_map.keys.values() and not id_map.is_shown(key):
            members, outline = [], _outline_of(owners, [number for number, its in id_map.keys.items() if its == key])
        hold = contacts.holds.get(piece)
        facts[piece] = Facts(
            name=id_map.names.get(key, ""),
            labelled=key in id_map.labelled,
            agent=key in id_map.agents and (key in id_map.seen_moving or key in id_map.keys.values()),
            status=members[0].status if members else "tracked",
            confidence=1 - members[0].doubt if members else 1.0,
            rigid=len(members) < 2 and not any(obj.deformable for obj in members) and key not in id_map.agents,
            touches=tuple(sorted(contacts.touches.get(piece, ()))),
            held_by=hold.agent if hold else None,
            slip=hold.slip if hold else 0.0,
            outline=outline,
        )
    return facts


def _followed_parts(objects: Objects, id_map: IdMap, key: int) -> list[ObjectState]:
    """Those that the user sees, the largest first. A tentative part says nothing about its thing yet."""
    if key == GROUND:
        return [objects.scenery]
    return [obj for obj in id_map.members(key) if obj.confirmed and objects.model.given_out[obj.patches].any()]


def _outline_of(owners: Owners, numbers: list[int]) -> Outline:
    """An agent that is not in the model is just its pixels."""
    pixels = some_of(owners.firm.compress(among(owners.labels.take(owners.firm), numbers)), MOST_POINTS)
    points = owners.points.take(pixels, axis=0)
    return Outline(points[:0], points, np.ones(len(points), bool), None)
