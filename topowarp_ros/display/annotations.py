"""What is drawn on any view of a result: each object's axes, graph and label, and who takes part in each event."""

from collections.abc import Callable, Collection, Sequence

import cv2
import numpy as np

from ..results import Role, TrackedObject, TrackResult, default_name
from ..topology.events import Event
from .drawing import EVENT_COLORS, INK, LOST_COLOR, PAPER, PIECE_COLORS, Color
from .labels import Box, Label, LabelPlacer, draw_labels
from .projection import in_view
from .text import name_of

View = Callable[[np.ndarray], np.ndarray]  # points in the camera's frame -> their (column, row), or NaN
AXIS_COLORS: tuple[Color, ...] = ((255, 70, 70), (70, 255, 70), (90, 140, 255))  # x, y and z, as in RViz
AXIS_LENGTH = 0.055  # of the depth, so that axes are equally long in the picture
STRETCHED, STRETCHED_COLOR = 0.3, (255, 120, 0)  # the strain from which an edge stands out
HIDDEN_COLOR: Color = (130, 130, 130)
MOST_EVENTS = 5  # that have a label at one time; the newest do
MOST_LOST = 2  # objects; if there are more, only the named ones have a label


class Annotations:
    """Call `draw` frame after frame, so that labels keep their places."""

    def __init__(self, roles: Collection[Role] = ("object", "agent")) -> None:
        """Only objects with these roles are marked."""
        self._roles, self._placer = roles, LabelPlacer()
        self._captions: dict[Event, str] = {}

    def draw(
        self,
        image: np.ndarray,
        view: View,
        result: TrackResult,
        events: Sequence[Event],
        things: np.ndarray,
        reserved: Sequence[Box],
    ) -> None:
        """`things` and `reserved` are those of `LabelPlacer.place`."""
        objects = [obj for obj in result.objects.values() if obj.role in self._roles]
        for obj in objects:
            if obj.role == "object" and obj.status != "lost":
                _draw_shape(image, view, obj, has_points=bool((result.piece == obj.id).any()))
        # A caption is kept, since an agent may have left while its event is still shown.
        self._captions = {event: self._captions.get(event) or caption_of(event, result) for event in events}
        labels = []
        for event in events[::-1][:MOST_EVENTS]:
            if anchor := _middle_in_view(view(_places_of(event, result)), image):
                labels.append(Label(event, self._captions[event], EVENT_COLORS[event.type], anchor))
        many_lost = sum(obj.status == "lost" for obj in objects) > MOST_LOST
        for obj in objects:
            if many_lost and obj.status == "lost" and obj.name == default_name(obj.id):
                continue
            if anchor := _anchor_of(obj, view, image):
                labels.append(Label(obj.id, description_of(obj, result), _color_of(obj), anchor))
        for piece in set(result.lost_pieces) - {*result.objects, result.scenery}:
            if anchor := _middle_in_view(view(result.points[result.piece == piece]), image):
                labels.append(Label(piece, f"piece {piece}: lost", LOST_COLOR, anchor))
        draw_labels(image, self._placer.place(labels, things, reserved))


def caption_of(event: Event, result: TrackResult) -> str:
    """Such as `contact: cup + agent 3`."""
    parties = event.objects or event.pieces
    names = [name_of(piece, result.objects) for piece in parties]
    if len(parties) == 2 and parties[0] == parties[1]:
        names[1] = "itself"
    return f"{event.type}: {' + '.join(names)}" if names else event.type


def description_of(obj: TrackedObject, result: TrackResult) -> str:
    """Such as `cup: tracked, held by agent 3`."""
    held = "" if obj.held_by is None else f", held by {name_of(obj.held_by, result.objects)}"
    return f"{name_of(obj.id, result.objects)}: {obj.status}{held}"


def _places_of(event: Event, result: TrackResult) -> np.ndarray:
    """Its points that are not the scenery's, so that its label goes along with them, or else its centroid."""
    ids = event.point_ids[result.piece[event.point_ids] != result.scenery]
    return result.points[ids] if len(ids) else np.array([event.centroid])


def _color_of(obj: TrackedObject) -> Color:
    red, green, blue = PIECE_COLORS[obj.id % len(PIECE_COLORS)].tolist()
    return LOST_COLOR if obj.status == "lost" else (red, green, blue)


def _anchor_of(obj: TrackedObject, view: View, image: np.ndarray) -> tuple[int, int] | None:
    """The middle of a bent thing's box may lie beside it, and that of an arm out of view, so a node is taken."""
    on_nodes = obj.role == "agent" or not obj.rigid
    origin = _middle_in_view(view(obj.pose[None, :3, 3]), image)
    node = _middle_in_view(view(obj.nodes), image)
    return (node or origin) if on_nodes else (origin or node)


def _middle_in_view(pixels: np.ndarray, image: np.ndarray) -> tuple[int, int] | None:
    """Of the pixels in the image, the one nearest to their mean."""
    pixels = pixels[in_view(pixels, image)]
    if not len(pixels):
        return None
    column, row = pixels[np.abs(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()].tolist()
    return round(column), round(row)


def _draw_shape(image: np.ndarray, view: View, obj: TrackedObject, has_points: bool) -> None:
    """An object that came later has no points to tint, so it shows its graph even if it is rigid."""
    if not obj.rigid or not has_points:
        edges = view(obj.nodes)[obj.edges]
        seen = obj.nodes_visible[obj.edges].all(axis=1)
        _draw_lines(image, edges[~seen], HIDDEN_COLOR)
        _draw_lines(image, edges[seen], INK)
        _draw_lines(image, edges[obj.strain > STRETCHED], STRETCHED_COLOR, thickness=2)
    origin = obj.pose[:3, 3]
    ends = view(np.vstack([origin, origin + AXIS_LENGTH * origin[2] * obj.pose[:3, :3].T]))
    axes = np.array([(ends[0], end) for end in ends[1:]])
    _draw_lines(image, axes, PAPER, thickness=3)
    for axis, color in zip(axes, AXIS_COLORS, strict=True):
        _draw_lines(image, axis[None], color, thickness=2)


def _draw_lines(image: np.ndarray, lines: np.ndarray, color: Color, thickness: int = 1) -> None:
    """`lines` is (N, 2, 2). One with an end that is NaN, or far out of view, is left out."""
    lines = lines[(np.abs(lines) < 4 * max(image.shape)).all(axis=(1, 2))]
    if len(lines):
        cv2.polylines(image, list(np.rint(lines).astype(np.int32)), False, color, thickness, cv2.LINE_AA)
