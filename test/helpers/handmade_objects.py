"""Results with objects and contacts, put together by hand, for testing the tables."""

import numpy as np

from handmade_results import result_of
from topowarp_ros.results import TrackedObject, TrackResult
from topowarp_ros.topology.events import Event

TABLE, CUP, LID, HAND = 0, 1, 2, 9
ROLES = {TABLE: "scenery", CUP: "object", LID: "object", HAND: "agent"}


def tracked_object(piece, **fields) -> TrackedObject:
    defaults = {
        "name": f"piece_{piece}",
        "role": ROLES.get(piece, "object"),
        "status": "tracked",
        "confidence": 1.0,
        "pose": np.eye(4),
        "size": np.zeros(3),
        "velocity": np.zeros(6),
        "rigid": True,
        "nodes": np.zeros((0, 3), np.float32),
        "edges": np.zeros((0, 2), np.int32),
        "strain": np.zeros(0, np.float32),
        "nodes_visible": np.zeros(0, bool),
    }
    return TrackedObject(id=piece, **defaults | fields)


def scene_at(frame, touching=(), contact=(), separation=(), lost=(), names=None, ids=ROLES, **fields) -> TrackResult:
    """A frame at 1 Hz. The table, the cup and the lid have a point each in the model."""
    fields = {"stamp": float(frame), "model": 1, "piece": np.int32([TABLE, CUP, LID])} | fields
    objects = {
        piece: tracked_object(
            piece,
            name=(names or {}).get(piece, f"piece_{piece}"),
            status="lost" if piece in lost else "tracked",
            touches=tuple(sum(pair) - piece for pair in touching if piece in pair),
        )
        for piece in ids
    }
    events = [
        Event(kind, (0, 0, 1), np.zeros(0, int), pair, frame=frame, stamp=fields["stamp"], objects=pair)
        for kind, pairs in (("contact", contact), ("separation", separation))
        for pair in pairs
    ]
    return result_of(np.ones((3, 3)), frame, events, objects=objects, **fields)


def cup_is_moved(names=None) -> list[TrackResult]:
    """A hand holds the cup from 2 s to 8 s, which is off the table from 4 s to 6 s."""
    on_table, held = (TABLE, CUP), (CUP, HAND)
    return [
        scene_at(
            frame,
            touching=[on_table] * (frame == 3 or frame >= 6) + [held] * (2 <= frame < 8),
            contact={2: [held], 6: [on_table]}.get(frame, ()),
            separation={4: [on_table], 8: [held]}.get(frame, ()),
            names=names,
        )
        for frame in range(11)
    ]
