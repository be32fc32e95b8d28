"""What RViz draws beside the clouds: events, contact regions, and each object's box, name and edges."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...geometry.selection import some_of
from ...results import TrackedObject, TrackResult
from ...settings.config import NOMINAL_DEPTH
from ...topology.events import Event
from .message_builder import MessageBuilder

_SPHERE, _LINE_LIST, _SPHERE_LIST, _TEXT = 2, 5, 7, 9
_DELETE, _DELETE_ALL = 2, 3
_EVENT_COLORS = {"contact": (0.1, 0.3, 1.0), "separation": (1.0, 0.1, 0.1)}
_ROLE_COLORS = {"object": (1.0, 0.85, 0.15), "agent": (0.75, 0.75, 0.75)}
_EDGE_COLOR = (0.3, 0.9, 0.35)
_OPAQUE, _FAINT = 0.9, 0.4  # the alpha of what is seen, and of what is occluded
_EVENT_SECONDS = 3
_BALL_SIZE, _DOT_SIZE, _LINE_WIDTH, _TEXT_HEIGHT = 0.04, 0.012, 0.003, 0.025  # metres
_TEXT_SCALE = (_TEXT_HEIGHT / 2, _TEXT_HEIGHT, _TEXT_HEIGHT)  # x is a space's width: at 0, RViz leaves huge gaps
_LIFT = 0.01  # share of their distance by which edges and regions are drawn nearer, or the cloud would hide them
_REGION_DOTS = 100
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_BOX_EDGES = np.array([(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1])


class Markers:
    """Events fade by themselves. Any other marker is sent with each frame, and deleted when its subject has gone."""

    def __init__(self, builder: MessageBuilder) -> None:
        self._builder = builder
        self._contacts: dict[tuple[int, ...], Event] = {}  # those that last, by pair of ids
        self._model = 0
        self._shown: set[tuple[str, int]] = set()

    def follow(self, result: TrackResult) -> None:
        """Note which contacts last. Call it for every result, drawn or not."""
        if result.model != self._model:
            self._model, self._contacts = result.model, {}
        for event in result.events:
            if event.type == "contact" and len(event.point_ids):
                self._contacts[tuple(sorted(event.objects))] = event
        touching = {tuple(sorted((obj.id, other))) for obj in result.objects.values() for other in obj.touches}
        self._contacts = {pair: event for pair, event in self._contacts.items() if pair in touching}

    def of_result(self, header: Any, result: TrackResult) -> Any | None:
        """A MarkerArray, or None if there is nothing to draw or to delete."""
        events = [marker for event in result.events for marker in self._of_event(header, event)]
        lasting = list(self._lasting(header, result)) if result.state == "tracking" else []
        earlier, self._shown = self._shown, {(marker.ns, marker.id) for marker in lasting}
        gone = [self._marker(header, ns=ns, id=id, action=_DELETE) for ns, id in sorted(earlier - self._shown)]
        markers = [*events, *lasting, *gone]
        return self._array(markers) if markers else None

    def wipe(self, header: Any) -> Any:
        """A MarkerArray that deletes every marker."""
        self._shown = set()
        return self._array([self._marker(header, id=-1, action=_DELETE_ALL)])

    def _lasting(self, header: Any, result: TrackResult) -> Iterator[Any]:
        for obj in result.objects.values():
            if obj.role != "scenery" and obj.status != "lost":
                yield from self._of_object(header, obj)
        for event in self._contacts.values():
            dots = result.points[some_of(event.point_ids, _REGION_DOTS)]
            shape = {
                "ns": "contact_regions",
                "id": event.id,
                "type": _SPHERE_LIST,
                "points": self._builder.points(dots),
            }
            nearer = self._builder.pose_at(-_LIFT * dots[0])
            yield self._drawn(header, nearer, [_DOT_SIZE] * 3, self._color_of(event), **shape)

    def _of_object(self, header: Any, obj: TrackedObject) -> Iterator[Any]:
        builder = self._builder
        alpha = _OPAQUE if obj.status == "tracked" else _FAINT
        color = self._color(_ROLE_COLORS[obj.role], alpha)
        middle = obj.pose[:3, 3]
        zoom = max(middle[2] / NOMINAL_DEPTH, 1.0)  # so that a far object's lines and name can still be seen
        width = [zoom * _LINE_WIDTH] * 3
        # Lines, since a click on the object would hit the face of a solid box.
        box = self._lines(_CORNERS * obj.size, _BOX_EDGES)
        yield self._drawn(header, builder.pose(obj.pose), width, color, ns="boxes", id=obj.id, **box)

        reach = np.abs(obj.pose[:3, :3]) @ obj.size / 2  # of the box, along the camera's axes
        above = builder.pose_at(middle - (0, reach[1] + zoom * _TEXT_HEIGHT, 0))  # y points down
        scale = [zoom * length for length in _TEXT_SCALE]
        yield self._drawn(header, above, scale, color, ns="names", id=obj.id, type=_TEXT, text=obj.name)

        if len(obj.edges):
            graph = {"ns": "edges", "id": obj.id, **self._lines(obj.nodes, obj.edges)}
            nearer = builder.pose_at(-_LIFT * middle)
            yield self._drawn(header, nearer, width, self._color(_EDGE_COLOR, alpha), **graph)

    def _of_event(self, header: Any, event: Event) -> list[Any]:
        """A ball and a label."""
        builder, color = self._builder, self._color_of(event)
        x, y, z = event.centroid
        place, above = builder.pose_at((x, y, z)), builder.pose_at((x, y - _BALL_SIZE, z))
        fading = {"id": event.id, "lifetime": builder.make("builtin_interfaces/msg/Duration", sec=_EVENT_SECONDS)}
        return [
            self._drawn(header, place, [_BALL_SIZE] * 3, color, ns=event.type, type=_SPHERE, **fading),
            self._drawn(header, above, _TEXT_SCALE, color, ns="labels", type=_TEXT, text=event.type, **fading),
        ]

    def _lines(self, points: np.ndarray, edges: np.ndarray) -> dict[str, Any]:
        """The fields of a marker that joins these points."""
        ends = self._builder.points(points)
        return {"type": _LINE_LIST, "points": [ends[row] for row in edges.ravel().tolist()]}

    def _color_of(self, event: Event) -> Any:
        return self._color(_EVENT_COLORS[event.type], _OPAQUE)

    def _color(self, rgb: Sequence[float], alpha: float) -> Any:
        red, green, blue = rgb
        return self._builder.make("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=alpha)

    def _drawn(self, header: Any, pose: Any, scale: Sequence[float], color: Any, **fields: Any) -> Any:
        return self._marker(header, pose=pose, scale=self._builder.vector("Vector3", scale), color=color, **fields)

    def _marker(self, header: Any, **fields: Any) -> Any:
        return self._builder.make("visualization_msgs/msg/Marker", header=header, **fields)

    def _array(self, markers: list[Any]) -> Any:
        return self._builder.make("visualization_msgs/msg/MarkerArray", markers=markers)
