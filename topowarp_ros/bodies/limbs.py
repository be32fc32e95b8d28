"""What reaches into the first frame from outside, such as an arm. However it bends or tears, it is one thing."""

import numpy as np

from ..geometry.neighbours import components, unique_pairs
from ..geometry.surface import Surface
from .model import Model
from .seams import ALIKE

SMOOTH = 0.25  # affinity
MARGIN = 0.02  # of the width
BLIND = 0.16  # of the width: the strip at one side in which a stereo camera gives no depth to near things


def find_limbs(model: Model, surface: Surface, patches: np.ndarray) -> np.ndarray:
    """The limb of each patch, numbered from 1, or 0. `patches` has the one at each cell of the frame, or -1."""
    height, width = surface.lens.height, surface.lens.width
    margin, blind = int(MARGIN * width) + 1, int(BLIND * width) + 1
    shown = (surface.range > 0).reshape(height, width)
    rim = np.ones_like(shown)
    rim[2 * margin : -2 * margin, margin:-margin] = False
    for side in (1, -1):
        rim[:, ::side][:, :blind] |= shown[:, ::side][:, :blind].cumsum(axis=1) <= margin
    cut_off = np.bincount(patches[rim.ravel()] + 1, minlength=model.patch_count + 1)[1:] > 0

    ground = np.any([model.supports, *(plane.patches for plane in model.planes)], axis=0)
    ends = model.segments[model.graph.edges]
    between = (ends[:, 0] != ends[:, 1]) & ~model.supports[model.graph.edges].any(axis=1)
    pairs, rows = unique_pairs(*ends[between].T)
    lengths = model.seam_lengths[between]
    # What stands on a support, away from the rim, takes more than a like colour to be part of a limb.
    standing = np.bincount(model.segments, model.beside(ground)) > 0
    standing &= np.bincount(model.segments, cut_off) == 0
    standing &= 2 * np.bincount(model.segments, ground) < np.bincount(model.segments)
    needed = np.where(standing[pairs].any(axis=1), SMOOTH, ALIKE)
    runs_on = np.bincount(rows, lengths * model.affinities[between]) > needed * np.bincount(rows, lengths)
    kin = components(model.segments.max() + 1, pairs[runs_on])[model.segments]
    chosen = model.given_out & (model.published < model.captured)  # what a mask picks is an object
    return np.where(np.isin(kin, kin[cut_off]) & ~chosen, kin + 1, 0)
