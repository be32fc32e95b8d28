"""Guesses for a body that is not where it was expected: from its colour and shape, and from its keypoints."""

import numpy as np

from ..base.kernels import Floats, Ids, kernel, unchecked
from ..geometry.cloud import Keypoints
from ..geometry.neighbours import ids_where, some_of
from ..geometry.rigid import distances, fit_by_consensus, translation
from ..geometry.surface import Oriented, cell_of
from ..geometry.vectors import add, middle, row, sub
from ..sensing.evidence import View
from ..sensing.keypoints import match_keypoints
from ..warp.pulls import color_distance_squared

PROBES = 32  # points of the body that are tried at each place
PLACES = 1500  # cells that are tried
GUESSES = 3
AGREEING_KEYPOINTS = 5
KEYPOINT_TOLERANCE = 0.02  # of the depth


def shift_guesses(cloud: Oriented, view: View, reach: float) -> list[np.ndarray]:
    """The shifts, of at most `reach`, that best lay the side facing the camera on cells that are not taken."""
    facing = ids_where(np.einsum("ni,ni->n", cloud.points, cloud.normals) < 0)
    cells = view.surface.cells.points
    if not len(facing):
        return []
    probes = cloud.take(some_of(facing, PROBES))
    from_middle = distances(probes.points, middle(probes.points))
    anchor = int(from_middle.argmin())
    places = ids_where(~view.taken & (cells[:, 2] > 0))
    places = places[distances(cells.take(places, axis=0), probes.points[anchor]) < reach]
    places = some_of(places, PLACES)
    scores = np.zeros(len(places), np.float32)
    guesses: list[np.ndarray] = []
    unchecked(_try_places)(probes, anchor, places, view, scores)
    while len(guesses) < GUESSES and scores.max(initial=0) > 0.15 * len(from_middle):
        best = cells[places[scores.argmax()]]
        guesses.append(translation(best - probes.points[anchor]))
        scores[distances(cells.take(places, axis=0), best) < from_middle.mean()] = 0
    return guesses


@kernel
def _try_places(probes: Oriented, anchor: int, places: Ids, view: View, scores: Floats) -> None:
    surface, gates = view.surface, view.gates
    for k in range(len(places)):
        shift = sub(row(surface.cells.points, places[k]), row(probes.points, anchor))
        for i in range(len(probes.points)):
            p = add(row(probes.points, i), shift)
            cell = cell_of(surface.lens, p)
            if cell < 0 or surface.range[cell] <= 0:
                continue
            off = (surface.range[cell] / p[2] - 1) / (gates.distance / 2)
            if off > 1:
                scores[k] -= 0.5
            elif off > -1 and not view.taken[cell]:
                recolored = color_distance_squared(row(probes.colors, i), row(surface.cells.colors, cell), gates)
                scores[k] += (1 - 0.5 * off * off) * max(1 - recolored / gates.color**2, -0.5)


def keypoint_guesses(own: Keypoints, found: Keypoints) -> list[np.ndarray]:
    here, there = match_keypoints(own.descriptors, found.descriptors)
    if len(here) < AGREEING_KEYPOINTS:
        return []
    tolerance = KEYPOINT_TOLERANCE * float(np.median(found.points[there, 2]))
    pose, agree = fit_by_consensus(own.points[here], found.points[there], tolerance)
    return [pose] if agree.sum() >= AGREEING_KEYPOINTS else []
