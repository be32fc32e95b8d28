"""Which seams the surfaces bear out.

A warp also stretches where it slides, or fits noise. At a true separation, two neighbours of the source both land on
the target with a gap between them that was not there. One of them has moved against the rest of the scene, by more
than noise. Such points are the seam's witnesses. A contact is the same backwards.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.groups import components, voxels
from ..geometry.neighbours import tree_of
from ..geometry.rigid import distances, invert
from ..geometry.selection import spread_sample
from ..settings.config import Config
from ..topology.events import EventType
from ..topology.hypotheses import Motion, Seams, inverted
from .matching import Problem, nearest_alike, transformed

WITNESSES_ACROSS = 4  # a node spacing, at most; so a denser cloud has no more of them
FEWEST_WITNESSES = 4  # of one seam: two pairs. Set on three labelled recordings, where more lose true events
SIGNIFICANT = 8  # median residuals, or five standard deviations: thousands of points are asked
PROBES = 1500


class Direction(NamedTuple):
    problem: Problem
    motion: Motion  # of the samples
    pose: np.ndarray  # (3, 4): the rigid motion of the whole


class Seam(NamedTuple):
    kind: EventType
    rows: np.ndarray  # of the source's samples
    confidence: float


def supported(seams: Seams, forward: Direction, backward: Direction, config: Config) -> tuple[Seams, list[Seam]]:
    """`seams` with only those points flagged that have witnesses, and the seams that they form."""
    found: list[Seam] = []
    flags = {"contact": np.zeros_like(seams.contact), "separation": np.zeros_like(seams.separation)}
    kinds: tuple[tuple[EventType, np.ndarray], ...] = (("contact", seams.contact), ("separation", seams.separation))
    for kind, flagged in kinds:
        rows = np.flatnonzero(flagged)
        if not len(rows):
            continue
        if kind == "separation":
            places = seams.points[rows]
            witnesses = _witnesses(forward, backward.motion, places, config.node_spacing)
        else:
            places = forward.motion.image[rows]
            witnesses = _witnesses(backward, forward.motion, places, config.node_spacing)
        for near in _grouped(places, witnesses, config.node_spacing):
            pixels = near.sum() * seams.votes
            if pixels >= config.min_event_points:
                flags[kind][rows[near]] = True
                found.append(Seam(kind, rows[near], 1 - config.min_event_points / pixels / 2))
    return replace(seams, contact=flags["contact"], separation=flags["separation"]), found


def _witnesses(direction: Direction, opposite: Motion, places: np.ndarray, spacing: float) -> np.ndarray:
    """The samples near these places that are drawn away from a neighbour, by this warp or by the opposite's inverse."""
    problem, motion, pose = direction
    tolerance = problem.matcher.tolerance
    ids = np.unique(voxels(motion.points, spacing / WITNESSES_ACROSS)[0], return_index=True)[1]
    ids = ids[np.isfinite(tree_of(places).query(motion.points[ids], distance_upper_bound=2 * spacing)[0])]
    cloud = problem.source.samples.take(ids)
    points = cloud.points
    if not len(ids):
        return points
    images = [transformed(cloud, each) for each in (motion.transforms[ids], inverted(opposite, points).transforms)]
    doubt = distances(images[0].points, images[1].points)
    at_rest = transformed(cloud, pose)
    displaced = ~problem.lands(at_rest)
    pairs = tree_of(points).query_pairs(spacing, output_type="ndarray")
    pairs = pairs[displaced[pairs].any(axis=1)]
    vacated, significant = problem.target.absence(at_rest), SIGNIFICANT * _noise(problem, pose, points)

    witnesses = np.zeros(len(points), bool)
    for image in images:
        # A point has moved if it has left its place, or has reached one that was empty.
        entered = problem.source.absence(transformed(image, invert(pose)))
        has_moved = np.maximum(vacated, entered) > np.maximum(significant, tolerance)
        if not has_moved.any():
            continue
        # A plain thing shows its motion only at its outline, which may lie beside the seam.
        moving = displaced & np.isfinite(tree_of(points[has_moved]).query(points, distance_upper_bound=spacing)[0])
        landed = pairs[problem.lands(image)[pairs].all(axis=1) & moving[pairs].any(axis=1)]
        opening = _lengths(image.points, landed) - _lengths(points, landed)
        opened = landed[(opening > 2 * tolerance) & (opening > doubt[landed].max(axis=1))]
        gap_before = problem.source.distance(points[opened].mean(axis=1))
        gap_after = problem.target.distance(image.points[opened].mean(axis=1))
        witnesses[opened[gap_after - gap_before > tolerance / 2]] = True
    return points[witnesses]


def _noise(problem: Problem, pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The usual residual under the rigid pose, at these points. A camera's grows with the square of the depth."""
    probes = transformed(problem.source.samples.take(spread_sample(len(problem.source.ids), PROBES)), pose)
    matches = nearest_alike(probes, problem.target.detail, problem.matcher)
    if not matches.found.any():
        return np.zeros(len(points))
    power = 0 if problem.target.view is None else 2
    residuals = np.abs(matches.residuals(probes.points))[matches.found]
    noise = np.median(residuals / probes.points[matches.found, 2] ** power)
    if np.median(residuals) > problem.matcher.tolerance:  # then most of it is deformation
        noise *= problem.matcher.tolerance / np.median(residuals)
    return noise * points[:, 2] ** power


def _grouped(places: np.ndarray, witnesses: np.ndarray, spacing: float) -> list[np.ndarray]:
    """For each large enough cluster of witnesses, flags on the places that lie at it."""
    if len(witnesses) < FEWEST_WITNESSES:
        return []
    tree = tree_of(witnesses)
    labels = components(len(witnesses), tree.query_pairs(spacing, output_type="ndarray"))
    nearest = np.append(labels, -1)[tree.query(places, distance_upper_bound=spacing)[1]]
    return [nearest == label for label in np.flatnonzero(np.bincount(labels) >= FEWEST_WITNESSES)]


def _lengths(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return distances(points[pairs[:, 0]], points[pairs[:, 1]])
