"""Algorithms 2 and 3 on one object's nodes: the inverted backward warp takes over where the forward one fails.

That is near separations, as in the paper, and near surface that only the backward warp has reached.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import closest
from ..geometry.rigid import apply_transforms, compose, invert
from ..geometry.selection import spread_sample
from ..settings.config import Config
from ..topology.blending import backward_weights, blend
from ..topology.hypotheses import Motion, find_seams
from ..warp.graph import point_transforms
from .backward import Backward
from .forward import Forward


class Blend(NamedTuple):
    transforms: np.ndarray  # of each node
    weights: np.ndarray  # the backward warp's share in each


def blend_warps(forward: Forward, backward: Backward, spacing: float, config: Config) -> Blend:
    graph, alignment = forward.graph, forward.alignment
    rows = spread_sample(len(alignment.samples.points), len(backward.motion.points))
    canonical = alignment.samples.points[rows]
    onwards = Motion(canonical, point_transforms(canonical, alignment.bindings.take(rows), graph.transforms))

    # A pixel goes back to the canonical shape by its own warp, and then by undoing the forward one where it lands.
    landed = backward.motion.image
    undo = invert(onwards.transforms[closest(onwards.image, landed)[1]])
    back = Motion(backward.motion.points, compose(undo, backward.motion.transforms))
    seams = find_seams(rows, onwards, back, config, config.stretch_radius)
    contacts, separations = canonical[seams.contact], canonical[seams.separation]
    reached = apply_transforms(undo, landed)[backward.unexplained]

    gaps, nearest = closest(landed, apply_transforms(graph.transforms, graph.centres))
    sources = np.concatenate([separations, reached])
    weights = backward_weights(graph.centres, contacts, sources, config.blend_radius)
    weights[gaps > spacing] = 0  # no pixel lands there, so the backward warp says nothing
    inverted = compose(invert(backward.motion.transforms[nearest]), graph.transforms)
    transforms = blend(graph.centres, graph.transforms, inverted, weights)
    return Blend(transforms, weights)
