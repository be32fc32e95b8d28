"""From the warps and their seams to what is returned."""

from dataclasses import replace

import numpy as np

from ..geometry.neighbours import tree_of
from ..geometry.rigid import apply_rotations, apply_transforms, homogeneous
from ..geometry.surface import Oriented
from ..results import Registration
from ..settings.config import Config
from ..topology.blending import blend
from ..topology.events import Event
from ..topology.hypotheses import Seams, blend_weights
from ..warp.pair import Warp


def blend_in(forward: Warp, seams: Seams, transforms: np.ndarray, config: Config) -> np.ndarray:
    """Mix the inverted backward warp into the forward one's `transforms`, and return each point's share of it."""
    weights = np.zeros(len(transforms), np.float32)
    if seams.separation.any():
        sample_weights = blend_weights(seams, config)
        near, sample = _nearest_samples(forward, seams.ids, sample_weights)
        weights[near] = sample_weights[sample]
        transforms[near] = blend(forward.points[near], transforms[near], seams.backward[sample], weights[near])
    return weights


def result_of(source: Oriented, transforms: np.ndarray, weights: np.ndarray, events: list[Event]) -> Registration:
    points, normals = apply_transforms(transforms, source.points), apply_rotations(transforms, source.normals)
    events = [replace(event, id=number) for number, event in enumerate(events)]
    return Registration(points, normals, homogeneous(transforms, np.float32), weights, events)


def _nearest_samples(warp: Warp, ids: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points that the blend reaches, and for each the nearest of the sampled points `ids`."""
    if len(ids) == len(warp.points):
        return np.flatnonzero(weights), np.flatnonzero(weights)
    reached = np.zeros(len(warp.graph.centres), bool)
    reached[warp.bindings.nodes[ids[weights > 0]]] = True
    near = np.flatnonzero(reached[warp.bindings.nodes[:, 0]])
    return near, tree_of(warp.points[ids]).query(warp.points[near])[1]
