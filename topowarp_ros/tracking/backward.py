"""The backward warp and the blend (Algorithms 2 and 3), around seams that are opening.

The frame is warped onto the model as captured, not as it was a frame ago: a slow separation then stretches as much
as a fast one.
"""

import dataclasses
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.neighbours import ids_where, nearest, spread_sample
from ..geometry.rigid import invert, moved, turned
from ..geometry.surface import Oriented, Surface, cells_of
from ..settings.config import Config
from ..topology.blending import blend
from ..topology.hypotheses import Motion, blend_weights, find_seams
from ..warp.graph import point_transforms
from ..warp.pair import Side, estimate_warp
from ..warp.pulls import Gates
from .evidence import HIDDEN, RECOLORED, SEEN, verdicts_on
from .model import Model
from .observation import View

OPENING = (0.25, 1.5)  # in node spacings: narrower is no seam yet, and wider is over
FEWEST_EDGES = 4
FRINGE = 5  # cells across the patch of frame that is taken around each point
AGREEMENT = 0.002  # metres
ITERATIONS = 2


class Blended(NamedTuple):
    ids: np.ndarray
    weights: np.ndarray
    cloud: Oriented


class BackwardWarp:
    def __init__(self, edges: int) -> None:
        self._widest = np.zeros(edges)

    def blend(
        self, model: Model, verdicts: np.ndarray, openings: np.ndarray, trusted: np.ndarray, view: View
    ) -> Blended | None:
        """The points in whose motion the inverted backward warp has a share. Their bindings and verdicts follow it."""
        now, surface, gates, config = model.now(), view.seen.surface, view.gates, view.config
        ids = self._region(model, verdicts, openings, trusted, config)
        found = ids[verdicts[ids] == SEEN]
        if config.forward_only or len(found) < 50:
            return None
        rest = model.rest.take(ids)
        forward = Motion(rest.points, point_transforms(rest.points, model.bindings.take(ids), model.graph.transforms))
        backward = _warp_backward(rest, forward, now.points[found], verdicts[ids] == SEEN, surface, gates, config)
        # A thing hides the surface just behind its foot, so the two sides of a seam may lie a node apart.
        seams = find_seams(ids, forward, backward, config, max(config.stretch_radius, 1.2 * model.spacing))
        weights = blend_weights(seams, config)
        transforms = blend(rest.points, forward.transforms, seams.backward, weights)
        cloud = Oriented(moved(transforms, rest.points), turned(transforms, rest.normals), rest.colors)
        # The forward warp is held by the model's own texture and the backward one is not, so the frame has a veto.
        agrees = np.linalg.norm(cloud.points - now.points[ids], axis=1) < AGREEMENT
        better = (verdicts[ids] >= RECOLORED) & (verdicts_on(cloud, surface, gates) == SEEN) & (weights > 0)
        verdicts[ids[better]] = SEEN
        _write_back(model, ids[better & ~agrees], cloud.points[better & ~agrees])
        kept = ids_where((weights > 0) & agrees | better)
        return Blended(ids[kept], weights[kept], cloud.take(kept))

    def _region(
        self, model: Model, verdicts: np.ndarray, openings: np.ndarray, trusted: np.ndarray, config: Config
    ) -> np.ndarray:
        """The visible points at both ends of edges that have just opened wider than ever, between `trusted` nodes."""
        low, high = (share * model.spacing for share in OPENING)
        widening = (openings > np.maximum(self._widest + 0.1 * model.spacing, low)) & (self._widest < high)
        self._widest[widening] = openings[widening]
        widening &= trusted[model.graph.edges].all(axis=1)
        if widening.sum() < FEWEST_EDGES:
            return np.zeros(0, np.int32)
        nodes = np.zeros(model.node_count, bool)
        nodes[model.graph.edges[widening]] = True
        ids = ids_where(nodes[model.homes] & (verdicts > HIDDEN))
        return ids[spread_sample(len(ids), config.max_samples // 12)]


def _warp_backward(
    rest: Oriented,
    forward: Motion,
    landed: np.ndarray,
    seen: np.ndarray,
    surface: Surface,
    gates: Gates,
    config: Config,
) -> Motion:
    """Algorithm 1 on the frame's own graph, from the cells around where the `seen` points have `landed`."""
    reached = np.zeros((surface.lens.height, surface.lens.width), np.uint8)
    reached.flat[cells_of(surface.lens, landed)] = 1
    around = cv2.dilate(reached, np.ones((FRINGE, FRINGE), np.uint8)).ravel() > 0
    cells = ids_where(around & (surface.cells.points[:, 2] > 0))
    frame = surface.cells.take(cells[spread_sample(len(cells), len(seen))])
    distances, closest = (values[:, 0] for values in nearest(landed, frame.points, 1))
    near = ids_where(distances < config.stretch_radius)
    frame, initial = frame.take(near), invert(forward.transforms[seen])[closest[near]]
    brief = dataclasses.replace(config, icp_iterations=ITERATIONS, rigidity="increment")
    return Motion(frame.points, estimate_warp(Side(frame), Side(rest), gates, brief, initial).transforms())


def _write_back(model: Model, ids: np.ndarray, goals: np.ndarray) -> None:
    """Points that the blend has moved elsewhere change to the node that carries them there."""
    rivals = model.around[model.origins[ids]]
    places = moved(model.graph.transforms, np.repeat(model.rest.points[ids], rivals.shape[1], axis=0), rivals.ravel())
    misses = np.linalg.norm(places.reshape(*rivals.shape, 3) - goals[:, None], axis=2)
    close = misses.min(axis=1) < 2 * AGREEMENT
    model.homes[ids[close]] = rivals[close, misses[close].argmin(axis=1)]
    model.rebind(ids[close])


def overlaid(forward: Oriented, blended: Blended | None) -> tuple[Oriented, np.ndarray]:
    """The model with its blended points in place, and every point's blend weight."""
    weights = np.zeros(len(forward.points), np.float32)
    if blended is None:
        return forward, weights
    points, normals, ids = forward.points.copy(), forward.normals.copy(), blended.ids
    points[ids], normals[ids], weights[ids] = blended.cloud.points, blended.cloud.normals, blended.weights
    return Oriented(points, normals, forward.colors), weights
