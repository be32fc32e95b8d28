"""Agents in the first frame: what reaches in from outside, such as an arm. However it bends, it is one object."""

import numpy as np

from ..geometry.neighbours import components, sharing, unique_pairs
from ..geometry.surface import Surface
from .model import Model
from .seams import ALIKE

SMOOTH = 0.25  # affinity
THIN = 0.4  # node spacings
MARGIN = 0.02  # of the image's width
STEREO_STRIP = 0.16  # of the width: the strip at one side in which a stereo camera gives no depth to near things


def find_agents(model: Model, surface: Surface, patches: np.ndarray) -> np.ndarray:
    """The agent of each patch, numbered from 1, or 0. `patches` has the one at each pixel of the frame, or -1."""
    cut_off = np.bincount(patches[_border_of(surface)] + 1, minlength=model.patch_count + 1)[1:] > 0
    groups = _groups_of_segments(model, cut_off)
    masked = model.given_out & (model.published < model.captured)
    # A hand may lie flat on the ground, but it is thicker than a cable or a cloth that runs out of view.
    low = model.planes[0].holds(model.nodes.points, THIN * model.spacings) if model.planes else False
    thin = (2 * np.bincount(groups, model.flat & low) > np.bincount(groups))[groups]
    return np.where(sharing(groups, cut_off) & ~masked & ~thin, groups + 1, 0)


def _border_of(surface: Surface) -> np.ndarray:
    """Flag the pixels at the border of what the camera has depth for."""
    height, width = surface.lens.height, surface.lens.width
    margin, strip = int(MARGIN * width) + 1, int(STEREO_STRIP * width) + 1
    shown = (surface.range > 0).reshape(height, width)
    border = np.ones_like(shown)
    border[2 * margin : -2 * margin, margin:-margin] = False
    for side in (1, -1):
        border[:, ::side][:, :strip] |= shown[:, ::side][:, :strip].cumsum(axis=1) <= margin
    return border.ravel()


def _groups_of_segments(model: Model, cut_off: np.ndarray) -> np.ndarray:
    """A label for each patch, shared by the segments that run on into each other above the ground."""
    segments, edges = model.segments, model.graph.edges
    ground = np.any([model.supports, *(plane.patches for plane in model.planes)], axis=0)
    mostly_ground = 2 * np.bincount(segments, ground) > np.bincount(segments)
    between = model.across(segments) & ~mostly_ground[segments[edges]].any(axis=1)
    pairs, rows = unique_pairs(*segments[edges[between]].T)
    lengths = model.seam_lengths[between]

    # What stands on a support, away from the border, takes more than a like colour to be part of an agent.
    standing = np.bincount(segments, model.beside(ground)) > 0
    standing &= np.bincount(segments, cut_off) == 0
    standing &= ~mostly_ground
    needed = np.where(standing[pairs].any(axis=1), SMOOTH, ALIKE)
    runs_on = np.bincount(rows, lengths * model.affinities[between]) > needed * np.bincount(rows, lengths)
    return components(segments.max() + 1, pairs[runs_on])[segments]
