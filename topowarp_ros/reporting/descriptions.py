"""Each object as the user gets it: a frame and a box that are fixed to it, its velocity, and its nodes."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..geometry.rigid import STILL, compose, homogeneous, invert, translation, twist_of
from ..geometry.selection import ids_where, some_of
from ..results import Role, TrackedObject, default_name
from ..settings.config import Config, length_at
from ..tracking.step import Facts, Outline, Step
from .nodes import SAMPLES, Clusters, find_clusters, place_nodes

STRAYS = 1.0  # per cent of its points, at each side, that may lie outside its box
REGROWN = 1.5  # by what factor an object's points must grow or shrink for it to get a new frame and new nodes
_LINEAR_FIRST = np.array([3, 4, 5, 0, 1, 2])
_NO_CLUSTERS = Clusters(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros((0, 2), np.int32))


@dataclass(eq=False)
class Description:
    """What is fixed when an object is first described."""

    count: int  # of its points then
    frame: np.ndarray  # its own, where it was captured
    size: np.ndarray
    clusters: Clusters
    last_pose: np.ndarray | None = None  # in the scenery's frame, if it was not lost


class Descriptions:
    def __init__(self, captured: np.ndarray) -> None:
        """Of the objects of a model with these points."""
        self._captured = captured
        self._known: dict[int, Description] = {}
        self._stamp = 0.0

    def update(
        self, step: Step, poses: dict[int, np.ndarray], stamp: float, config: Config
    ) -> dict[int, TrackedObject]:
        """`poses` has each piece's motion since capture."""
        dt, self._stamp, earlier, self._known, described = stamp - self._stamp, stamp, self._known, {}, {}
        for piece in sorted({*poses, *(piece for piece, facts in step.facts.items() if facts.outline)}):
            facts = step.facts.get(piece, Facts())
            outline = facts.outline or Outline(self._captured, step.points, step.visible, poses[piece][:3])
            own = np.ones(len(outline.canonical), bool) if facts.outline else step.piece == piece
            role: Role = "agent" if facts.agent else "scenery" if piece == step.scenery else "object"
            known, count = earlier.get(piece), np.count_nonzero(own)
            if outline.pose is None:
                known = _of_pixels(outline.live, known)
            elif known is None or not known.count / REGROWN <= count <= known.count * REGROWN:
                known = _describe(outline.canonical, ids_where(own), step.up, role, config)
            self._known[piece] = known

            lost = piece in step.lost_pieces or facts.status == "lost" or bool(step.why_lost)
            pose = known.frame if outline.pose is None else compose(np.ascontiguousarray(outline.pose), known.frame)
            nodes, strain, visible = place_nodes(known.clusters, outline, own)
            described[piece] = TrackedObject(
                id=piece,
                name=facts.name or _label_name(piece, facts, config) or default_name(piece),
                role=role,
                status="lost" if lost else facts.status,
                confidence=0.0 if step.why_lost else facts.confidence,
                pose=homogeneous(pose),
                size=known.size.copy(),
                velocity=_velocity(known, None if lost else pose, step.camera, dt),
                rigid=facts.rigid,
                nodes=nodes,
                edges=known.clusters.edges.copy(),
                strain=strain,
                nodes_visible=visible,
                touches=facts.touches,
                held_by=facts.held_by,
                slip=facts.slip,
            )
        return described


def _label_name(piece: int, facts: Facts, config: Config) -> str:
    return config.object_names[piece - 1] if facts.labelled and piece <= len(config.object_names) else ""


def _describe(
    canonical: np.ndarray, rows: np.ndarray, up: np.ndarray | None, role: Role, config: Config
) -> Description:
    """Its z axis is the ground's normal, or else faces the camera, and its x axis runs along its longer side."""
    points = canonical[some_of(rows, 4 * SAMPLES)].astype(float)
    z = np.array([0.0, 0.0, -1.0]) if up is None else up
    across = np.linalg.svd(z[None])[2][1:]
    (_, (first, second), degrees) = cv2.minAreaRect((1000 * points @ across.T).astype(np.float32))
    angle = np.radians(degrees + 90 * (second > first))
    x = np.array([np.cos(angle), np.sin(angle)]) @ across
    x *= np.copysign(1, x[0])
    axes = np.column_stack([x, np.cross(z, x), z])
    low, high = np.percentile(points @ axes, [STRAYS, 100 - STRAYS], axis=0)
    frame, clusters = np.column_stack([axes, axes @ (low + high) / 2]), _NO_CLUSTERS
    if role != "scenery":
        clusters = find_clusters(canonical[rows], length_at(config, "node_spacing", abs(frame[2, 3]) + 1e-3))
        clusters = clusters._replace(rows=rows[clusters.rows])
    return Description(len(rows), np.ascontiguousarray(frame), high - low, clusters)


def _of_pixels(points: np.ndarray, earlier: Description | None) -> Description:
    """What has no fixed shape gets a box along the camera's axes. Without depth it stays where it was."""
    if not len(points):
        return earlier or Description(0, STILL, np.zeros(3), _NO_CLUSTERS)
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    return Description(
        0, translation((low + high) / 2), high - low, _NO_CLUSTERS, earlier.last_pose if earlier else None
    )


def _velocity(known: Description, pose: np.ndarray | None, camera: np.ndarray, dt: float) -> np.ndarray:
    """Since the last frame, which this one then replaces."""
    before, known.last_pose = known.last_pose, None if pose is None else compose(invert(camera), pose)
    if pose is None or before is None or dt <= 0:
        return np.zeros(6)
    before = compose(camera, before)
    return twist_of(compose(pose, invert(before)), before[:, 3].copy()).take(_LINEAR_FIRST) / dt
