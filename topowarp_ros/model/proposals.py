"""Objects before they move: what stands or lies on the ground in the first frame, and what reaches into it."""

import numpy as np

from ..geometry.groups import roots_of, unique_pairs
from ..geometry.neighbours import nearest
from ..geometry.surface import Surface
from ..geometry.vectors import extent_of, quantile
from ..sensing.colors import COMMON, color_features, histogram_of
from .flat_things import LONG
from .model import Model

GROUND = 0  # the label of what is in no proposal
FEWEST_POINTS = 12
FAR_SMALLER = 4  # times fewer points, from which one thing may be a mere part of another
RAISED = 0.6  # node spacings; a lower segment is part of the ground, unless it is a flat thing
JOINED = 0.05  # affinity from which two patches are of one thing
HIDDEN_JOINT = 3.5  # node spacings across which a joint may be out of sight
FLAT = 0.85  # share of a rope or a sheet that lies flat
RIM = 0.7  # share of a proposal that lies right beside a mask or a label, from which it is only the rim left out
LONE = 0.2  # share of the image that a lone thing covers at most
AROUND = 30  # nodes among which such a joint is looked for


def propose_objects(model: Model) -> np.ndarray:
    """A label for each patch. Things have those up to the number of patches, and agents those beyond."""
    raised, low = _by_height(model)
    linked = model.within(raised) & ~model.across(model.agents) & (model.affinities > JOINED)
    things = _with_their_parts(model, model.parts(linked), raised & (model.agents == 0), low)
    labels = np.where(model.agents > 0, agent_label(model, model.agents), things + 1)
    large = np.bincount(labels, model.sizes)[labels] >= FEWEST_POINTS * model.density
    labels = np.where(raised & large, labels, GROUND).astype(np.int32)
    labels = _with_users_objects(model, _without_ropes(model, labels))
    chosen = (model.labels > 0) | model.given_out & (model.published < model.captured)
    rims = np.bincount(labels, model.sizes * (model.beside(chosen) & ~chosen)) > RIM * np.bincount(labels, model.sizes)
    labels[rims[labels] & (model.agents == 0)] = GROUND
    return labels


def _without_ropes(model: Model, proposals: np.ndarray) -> np.ndarray:
    """A rope or a sheet that touches a solid thing is a proposal of its own. The thing keeps its foot."""
    unused = iter(np.setdiff1d(np.arange(1, model.patch_count + 1), proposals))
    things = (proposals != GROUND) & (model.agents == 0)
    mixed = things & ~_mostly_flat(model, proposals)[proposals]
    loose = mixed & ~model.beside(mixed & ~model.flat)
    parts = model.parts(model.within(loose) & ~model.across(proposals))
    for label in np.unique(parts[loose]):
        if _is_long(model, part := parts == label):
            proposals[model.beside(part) & model.flat & mixed] = next(unused)
    return proposals


def _mostly_flat(model: Model, proposals: np.ndarray) -> np.ndarray:
    """Flags by proposal."""
    return np.bincount(proposals, model.sizes * model.flat) > FLAT * np.bincount(proposals, model.sizes)


def _is_long(model: Model, patches: np.ndarray) -> bool:
    return extent_of(model.nodes.points[patches]).size > LONG * quantile(model.spacings[patches])


def _with_users_objects(model: Model, proposals: np.ndarray) -> np.ndarray:
    """What the user has labelled is one proposal, which has nothing else."""
    unused = iter(np.setdiff1d(np.arange(1, model.patch_count + 1), proposals[model.labels <= 0]))
    for label in np.unique(model.labels[model.labels > 0]):
        proposals[model.labels == label] = next(unused)
    return proposals


def find_slender(model: Model) -> np.ndarray:
    """Flag the patches of the proposals that are ropes or sheets: flat all over, and long enough to bend."""
    slender, labels = np.zeros(model.patch_count, bool), model.proposals
    for label in np.flatnonzero(_mostly_flat(model, labels)):
        if GROUND < label <= model.patch_count and _is_long(model, labels == label):
            slender |= labels == label
    return slender


def is_lone_thing(model: Model, surface: Surface) -> bool:
    """Whether all that has depth is one small thing in the middle of the view, which can be no room and no table."""
    shown = (surface.pixels.points[:, 2] > 0).reshape(surface.intrinsics.height, -1)
    cut_off = shown[[0, -1]].any() or shown[:, [0, -1]].any()
    joined = (model.affinities > JOINED) | model.across(model.given_out)  # a mask's edge is none of the thing's
    whole = np.bincount(model.parts(joined), model.sizes).max() > FLAT * model.captured
    return bool(whole and shown.mean() < LONE and not cut_off and not model.labels.any())


def agent_label(model: Model, agent: np.ndarray | int) -> np.ndarray | int:
    return model.patch_count + agent


def _by_height(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Flag the patches that are not the ground's, and those that are near it."""
    raised, low = np.ones(model.patch_count, bool), np.zeros(model.patch_count, bool)
    for plane in model.planes:
        above = ~plane.holds(model.nodes.points, RAISED * model.spacings)
        rising = np.bincount(model.segments, above * model.sizes) > np.bincount(model.segments, model.sizes) / 5
        raised &= rising[model.segments] & ~plane.patches
        low |= plane.holds(model.nodes.points, 2 * RAISED * model.spacings)
    return raised | model.flat, low


def _with_their_parts(model: Model, things: np.ndarray, free: np.ndarray, low: np.ndarray) -> np.ndarray:
    """Give the label of a larger thing to those near it, among the `free` patches, that seem to be parts of it."""
    sizes = np.bincount(things, model.sizes)
    hanging = np.bincount(things, low) == 0
    in_hand = np.bincount(things, model.beside(~free & ~low & (model.agents > 0))) > 0
    masked = np.bincount(things, model.given_out) > 0
    adjoining = set(map(tuple, unique_pairs(*things[model.graph.edges[model.within(free)]].T)[0].tolist()))
    hosts = np.arange(len(sizes))
    for small, large in _near_pairs(model, things, free, sizes):
        if hanging[small] and in_hand[small]:
            continue
        slight = FAR_SMALLER * sizes[small] < sizes[large]
        if slight and hanging[small] and (min(small, large), max(small, large)) in adjoining:
            hosts[small] = large
            continue
        tail = 2 * FAR_SMALLER * sizes[small] < sizes[large]
        unsupported = hanging[small] or hanging[large]
        cut_by_mask = masked[small] != masked[large]
        if (tail or unsupported or cut_by_mask) and has_colors_of(model, things == small, things == large):
            hosts[small] = large
    return roots_of(hosts)[things]


def _near_pairs(model: Model, things: np.ndarray, free: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The pairs of things that a hidden joint could join, as (smaller, larger), with the largest hosts last."""
    distances, near = nearest(model.nodes.points, model.nodes.points[free], AROUND)
    close = (distances < HIDDEN_JOINT * model.spacings[free, None]) & free[near] & (things[near] != things[free, None])
    pairs = unique_pairs(things[free][np.nonzero(close)[0]], things[near[close]])[0]
    pairs = np.take_along_axis(pairs, sizes[pairs].argsort(axis=1, kind="stable"), axis=1)
    return pairs[sizes[pairs[:, 1]].argsort(kind="stable")]


def has_colors_of(model: Model, part: np.ndarray, whole: np.ndarray) -> bool:
    """Whether most colours of the flagged part are common on the flagged whole."""
    return _are_common(model, part, histogram_of(_color_bins(model, whole)))


def like_ground(model: Model, thing: np.ndarray) -> np.ndarray:
    """Flag those patches of a solid thing that lie flat and have the ground's colours, unless most of it does.

    They may be bumps in the ground's depth, or the rim that a depth camera adds to a thing.
    """
    alike = np.zeros_like(thing)
    if model.planes:
        ground = histogram_of(_color_bins(model, model.planes[0].patches))
        for patch in np.flatnonzero(thing & model.flat & ~model.slender & (model.sizes > 0)):
            alike[patch] = _are_common(model, np.arange(model.patch_count) == patch, ground)
    return alike & (2 * (model.sizes @ alike) < model.sizes @ thing)


def _are_common(model: Model, patches: np.ndarray, histogram: np.ndarray) -> bool:
    return bool(np.median(histogram.take(_color_bins(model, patches))) > COMMON)


def _color_bins(model: Model, patches: np.ndarray) -> np.ndarray:
    return color_features(model.canonical.colors[model.points_of(patches)]).bins
