"""Agents in the first frame: what reaches in from outside, such as an arm. However it bends, it is one object."""

import numpy as np

from ..base.kernels import Flags, Floats, kernel
from ..geometry.groups import components, unique_pairs
from ..geometry.neighbours import closest
from ..geometry.selection import ids_where, sharing
from ..geometry.surface import Surface
from ..sensing.colors import COMMON, color_features, histogram_of
from .layout import ROBOT
from .model import Model
from .proposals import HIDDEN_JOINT, has_colors_of
from .seams import ALIKE

SMOOTH = 0.25  # affinity
THIN = 0.4  # node spacings
TELLING = 5.0  # times likelier on an agent than on the ground, from which a colour is the agent's
MARGIN = 0.02  # of the image's width
SIDE_STRIP = 0.16  # of the width: the strip at one side in which a stereo camera gives no depth to near things
TOP_STRIP = 0.12  # and that above and below, which aligning the depth can leave empty


def find_agents(model: Model, surface: Surface, patches: np.ndarray) -> np.ndarray:
    """The agent of each patch, numbered from 1, or 0. `patches` has the one at each pixel of the frame, or -1."""
    cut_off = np.bincount(patches[border_of(surface)] + 1, minlength=model.patch_count + 1)[1:] > 0
    groups = _groups_of_segments(model, cut_off)
    # A hand may lie flat on the ground, but it is thicker than a cable or a cloth that runs out of view.
    low = model.planes[0].holds(model.nodes.points, THIN * model.spacings) if model.planes else False
    thin = (2 * np.bincount(groups, model.flat & low) > np.bincount(groups))[groups]
    free = _unchosen(model)
    agents = np.where(sharing(groups, cut_off) & free & ~thin, groups + 1, 0)
    _add_flat_parts(model, agents, model.flat & free & (agents == 0))
    if (robot := model.labels == ROBOT).any():
        agents[robot] = groups[robot].min() + 1
    return agents


def find_lying_parts(model: Model) -> np.ndarray:
    """The agent of each patch that was taken for the ground, but is joined to that agent by its colours; or else 0.

    A hand that lies on a cloth may be no higher than the cloth's folds.
    """
    found = np.zeros(model.patch_count, int)
    if not model.planes:
        return found
    ground = model.planes[0].patches
    loose = (ground | model.flat) & ~model.supports & _unchosen(model)
    bins = color_features(model.nodes.colors).bins
    of_ground = histogram_of(bins[ground], shadowed=True).take(bins)
    for agent in np.unique(model.agents[~ground & ~model.supports & (model.agents > 0)]).tolist():
        own = (model.agents == agent) & ~ground & ~model.supports
        alike = loose & (histogram_of(bins[own]).take(bins) > np.maximum(TELLING * of_ground, COMMON))
        joined = sharing(model.parts(model.within(own | alike)), own)
        found[joined & alike & ~own] = agent
    return found


def _unchosen(model: Model) -> np.ndarray:
    """Flag the patches that neither a mask nor a label has chosen."""
    masked = model.given_out & (model.published < model.captured)
    return ~masked & (model.labels == 0)


def _add_flat_parts(model: Model, agents: np.ndarray, flat: np.ndarray) -> None:
    """Fingers that lie on the ground look like flat things, but they are near an agent and have its colours."""
    others = ids_where((agents > 0) & ~model.supports)
    if not len(others):
        return
    parts, (gaps, nearest) = model.parts(model.within(flat)), closest(model.nodes.points[others], model.nodes.points)
    for label in np.unique(parts[flat & (gaps < HIDDEN_JOINT * model.spacings)]):
        part = parts == label
        agent = agents[others[nearest[part][gaps[part].argmin()]]]
        if has_colors_of(model, part, (agents == agent) & ~model.supports):
            agents[part] = agent


def border_of(surface: Surface) -> np.ndarray:
    """Flag the pixels at the border of what the camera has depth for."""
    intrinsics, border = surface.intrinsics, np.zeros(len(surface.range), bool)
    margin = int(MARGIN * intrinsics.width) + 1
    across, down = (int(share * intrinsics.width) + 1 for share in (SIDE_STRIP, TOP_STRIP))
    _walk_inwards(surface.range, intrinsics.width, 1, intrinsics.width, min(across, intrinsics.width), margin, border)
    _walk_inwards(surface.range, 1, intrinsics.width, intrinsics.height, min(down, intrinsics.height), margin, border)
    return border


@kernel
def _walk_inwards(
    depths: Floats, between: int, along: int, length: int, strip: int, margin: int, border: Flags
) -> None:
    """From both ends of each row or column, flag the pixels up to so many readings, within a strip.

    `between` and `along` are the steps from one line to the next, and from one of its pixels to the next.
    """
    for line in range(len(depths) // length):
        for start, step in ((line * between, along), (line * between + (length - 1) * along, -along)):
            readings = 0
            for pixel in range(start, start + strip * step, step):
                readings += depths[pixel] > 0
                if readings > margin:
                    break
                border[pixel] = True


def _groups_of_segments(model: Model, cut_off: np.ndarray) -> np.ndarray:
    """A label for each patch, shared by the segments that run on into each other above the ground."""
    segments, edges = model.segments, model.graph.edges
    ground = np.any([model.supports, *(plane.patches for plane in model.planes)], axis=0)
    mostly_ground = 2 * np.bincount(segments, ground) > np.bincount(segments)
    between = model.across(segments) & ~model.across(model.labels) & ~mostly_ground[segments[edges]].any(axis=1)
    pairs, rows = unique_pairs(*segments[edges[between]].T)
    lengths = model.seam_lengths[between]

    # What stands on a support, away from the border, takes more than a like colour to be part of an agent.
    standing = np.bincount(segments, model.beside(ground)) > 0
    standing &= np.bincount(segments, cut_off) == 0
    standing &= ~mostly_ground
    needed = np.where(standing[pairs].any(axis=1), SMOOTH, ALIKE)
    runs_on = np.bincount(rows, lengths * model.affinities[between]) > needed * np.bincount(rows, lengths)
    return components(segments.max() + 1, pairs[runs_on])[segments]
