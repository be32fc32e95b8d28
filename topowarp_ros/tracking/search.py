"""Guesses for an object that is not where it was expected: from its colour and shape, and from its keypoints."""

import numpy as np

from ..base.kernels import Floats, Ids, inlined, kernel
from ..base.lanes import WIDTH, Lanes, any_of, block_of, where
from ..geometry.cloud import Keypoints
from ..geometry.fitting import fit_by_consensus
from ..geometry.rigid import apply_pose, compose, distances, from_twist, translation
from ..geometry.selection import ids_where, some_of
from ..geometry.surface import Oriented, pixel_of
from ..geometry.vectors import Vector, add, middle, row, squared_distance, sub
from ..measurement.likelihood import INLIER, View, faces_camera
from ..model.model import Model
from ..sensing.keypoints import match_keypoints
from ..warp.residuals import color_distance_squared
from .rigid_fit import Fit

PROBES = 32  # points of the object that are tried at each place
PLACES = 1500  # pixels that are tried
GUESSES = 3
AMBIGUOUS = 0.8  # share of a place's score that the best place beyond the guesses may have, as in Lowe's ratio test
TURNS, TURN = 8, 0.5  # how many are tried, and their standard deviation in radians
AGREEING_KEYPOINTS = 5
KEYPOINT_TOLERANCE = 0.02  # of the depth


def shift_guesses(cloud: Oriented, view: View, reach: float) -> list[np.ndarray]:
    """The shifts, of at most `reach`, that best lay the side facing the camera on pixels that are not taken.

    A place must stand out. A small thing fits anywhere on a large surface of its colour, such as a sleeve.
    """
    facing = ids_where(faces_camera(cloud))
    pixels = view.surface.pixels.points
    if not len(facing):
        return []
    probes = cloud.take(some_of(facing, PROBES))
    from_middle = distances(probes.points, middle(probes.points))
    anchor = int(from_middle.argmin())
    places = np.empty(len(pixels), np.int32)
    places = some_of(places[: _list_places(view, probes.points[anchor], float(reach), places)], PLACES)
    scores = np.zeros(len(places), np.float32)
    _try_places(probes, anchor, places, view, scores)
    good, spread = scores > 0.15 * len(from_middle), from_middle.sum() / len(from_middle)
    points, scores = pixels.take(places.compress(good), axis=0), scores.compress(good)
    found: list[tuple[float, np.ndarray]] = []
    while len(found) < GUESSES and np.count_nonzero(scores):
        best = points[scores.argmax()]
        found.append((float(scores.max()), translation(best - probes.points[anchor])))
        scores[distances(points, best) < spread] = 0
    return [shift for score, shift in found if scores.max() < AMBIGUOUS * score]


@kernel
def _list_places(view: View, centre: Floats, reach: float, places: Ids) -> int:
    count, points = 0, view.surface.pixels.points
    for pixel in range(len(points)):
        if not view.taken[pixel] and points[pixel, 2] > 0:
            places[count] = pixel
            count += squared_distance(row(points, pixel), (centre[0], centre[1], centre[2])) < reach**2
    return count


@kernel
def _try_places(probes: Oriented, anchor: int, places: Ids, view: View, scores: Floats) -> None:
    """A place is given up if every fourth probe, taken together, does not speak for it."""
    for start in range(0, len(places), WIDTH):
        block = block_of(start, len(places))
        shift, score = sub(view.surface.pixels.points[places[block]], row(probes.points, anchor)), scores[block]
        hopeful = score == 0
        for first in range(4):
            for i in range(first, len(probes.points) if any_of(hopeful) else 0, 4):
                score += where(hopeful, _probe(add(row(probes.points, i), shift), row(probes.colors, i), view), 0.0)
            hopeful &= score > 0
        scores[block] = score


@inlined
def _probe(p: Vector, color: Vector, view: View) -> Lanes:
    surface, gates = view.surface, view.gates
    pixel = pixel_of(surface.intrinsics, p)
    depth = surface.range[pixel]
    off = where((pixel >= 0) & (depth > 0), (depth / p[2] - 1) / (gates.distance / 2), -np.inf)
    score, on_surface = where(off > 1, -0.5, 0.0), abs(off) < 1
    if any_of(on_surface):
        recolored = color_distance_squared(color, surface.pixels.colors[pixel], gates)
        match = (1 - 0.5 * off * off) * max(1 - recolored / gates.color**2, -0.5)
        score = where(on_surface & ~view.taken[pixel], match, score)
    return score


def turn_guesses(points: np.ndarray, fit: Fit, seed: int) -> list[np.ndarray]:
    """The fit, turned at random about the middle of its inliers. A fast turn can leave it in a wrong minimum."""
    inliers = points.compress(fit.evidence.verdicts == INLIER, axis=0)
    centre = middle(apply_pose(fit.pose, inliers if len(inliers) else points)).astype(float)
    turns = np.random.default_rng(seed).normal(0, TURN, (TURNS, 3))
    return [compose(from_twist(np.r_[turn, 0, 0, 0], centre), fit.pose) for turn in turns]


def keypoints_of(model: Model, patches: np.ndarray) -> Keypoints:
    """Those of the flagged patches, where they are now."""
    mine = patches[model.homes[model.keypoint_ids]]
    return Keypoints(model.live.points[model.keypoint_ids[mine]], model.keypoints.descriptors[mine])


def keypoint_guesses(own: Keypoints, found: Keypoints) -> list[np.ndarray]:
    here, there = match_keypoints(own.descriptors, found.descriptors)
    if len(here) < AGREEING_KEYPOINTS:
        return []
    tolerance = KEYPOINT_TOLERANCE * float(np.median(found.points[there, 2]))
    pose, agree = fit_by_consensus(own.points[here], found.points[there], tolerance)
    return [pose] if agree.sum() >= AGREEING_KEYPOINTS else []
