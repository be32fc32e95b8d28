"""The backward warp: Algorithm 1 from an object's pixels onto its model, on a graph of those pixels.

It starts as the inverse of the forward warp, so what is estimated is the way from each pixel to the forward-warped
model. Its matches are nearest points with no gate, and its graph is joined only where the pixels are. So it reaches
surface that the forward warp has lost, and does not hold the two sides of a tear together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.kernels import unchecked
from ..geometry.neighbours import closest
from ..geometry.selection import ids_where, some_of
from ..geometry.surface import Oriented, Surface
from ..settings.config import Config
from ..topology.hypotheses import Motion
from ..warp.graph import point_transforms, voxel_graph
from ..warp.icp import Alignment, alignment_of, refine, sample_weight
from ..warp.residuals import add_point_residuals, no_residuals

SAMPLE_SHARE = 20  # `max_samples` over its samples
FEWEST_PIXELS, FEWEST_UNEXPLAINED = 20, 3
WEIGHT = 0.25  # of a match, as for the forward warp
SLACK = 0.008  # of the depth; a pixel that is this near a point is explained
WIDTH = 0.06  # of the depth: of the loss
ITERATIONS = 3


class Backward(NamedTuple):
    motion: Motion  # of the pixels, onto the forward-warped model
    unexplained: np.ndarray  # flags on those that the forward warp had not reached


def own_points(own: np.ndarray, surface: Surface, model: Callable[[], np.ndarray], config: Config) -> np.ndarray:
    """Some of the flagged pixels as points. One without depth takes that of the nearest point of the `model`."""
    intrinsics = surface.intrinsics
    pixels = some_of(ids_where(own), config.max_samples // SAMPLE_SHARE)
    lines, columns = np.divmod(pixels, intrinsics.width)
    rays = np.ones((len(pixels), 3), np.float32)
    rays[:, 0], rays[:, 1] = (columns - intrinsics.cx) / intrinsics.fx, (lines - intrinsics.cy) / intrinsics.fy
    depths = surface.range.take(pixels)
    if (missing := depths <= 0).any() and len(points := model()):
        depths[missing] = points[closest(points / np.maximum(points[:, 2:], 1e-3), rays[missing])[1], 2]
    return rays * depths[:, None]


def unsolved_backward(pixels: np.ndarray, spacing: float, config: Config) -> Alignment | None:
    """The pixels on a graph of their own, if there are enough. That needs nothing of the forward warp."""
    if len(pixels) < FEWEST_PIXELS:
        return None
    graph, bindings = voxel_graph(pixels, spacing)
    return alignment_of(graph, Oriented(pixels, pixels, pixels), bindings, config)


def estimate_backward(alignment: Alignment, model: np.ndarray) -> Backward | None:
    """`model` has the forward-warped points. Returns nothing if the forward warp's inverse already explains all."""
    pixels, nodes = alignment.samples.points, alignment.nodes
    if not len(model):
        return None
    slack, width = (share * float(pixels[0, 2]) for share in (SLACK, WIDTH))
    gaps, nearest = closest(model, pixels)
    unexplained = gaps > slack
    if np.count_nonzero(unexplained) < FEWEST_UNEXPLAINED:
        return None
    points, everyone = alignment.current.points, alignment.counting[: len(pixels)]
    weight = WEIGHT * sample_weight(len(pixels), len(nodes.centres))
    for iteration in range(ITERATIONS):
        if iteration:
            gaps, nearest = closest(model, points)
        excess = np.maximum(1 - slack / 2 / np.maximum(gaps, 1e-9), 0)
        targets = points + (model.take(nearest, axis=0) - points) * excess[:, None]
        residuals = no_residuals(len(points))
        add_point_residuals(points, everyone, targets, weight, width, residuals)
        if unchecked(refine)(alignment, residuals):
            break
    return Backward(Motion(pixels, point_transforms(pixels, alignment.bindings, nodes.transforms)), unexplained)
