"""Which seams the surfaces bear out.

A warp also stretches where it slides, or fits noise. At a true separation, two neighbours of the source both land on
the target with a gap between them that was not there. Such points are its witnesses. A contact is the same backwards.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import components, tree_of, voxels
from ..geometry.rigid import distances
from ..settings.config import Config
from ..topology.events import EventType
from ..topology.hypotheses import Motion, Seams, inverted
from .matching import Problem, transformed

WITNESSES_ACROSS = 4  # a node spacing, at most; so a denser cloud has no more of them
FEWEST_WITNESSES = 8  # of one seam. On three labelled recordings, any number from 6 to 16 finds about the same events


class Direction(NamedTuple):
    problem: Problem
    motion: Motion  # of the samples
    pose: np.ndarray  # (3, 4): the rigid motion of the whole


class Seam(NamedTuple):
    kind: EventType
    rows: np.ndarray  # of the source's samples
    confidence: float


def borne_out(seams: Seams, forward: Direction, backward: Direction, config: Config) -> tuple[Seams, list[Seam]]:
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
    # What the motion of the whole explains has not moved, whatever the warps say.
    moving = ~problem.lands(transformed(cloud, pose))
    pairs = tree_of(points).query_pairs(spacing, output_type="ndarray")
    pairs = pairs[moving[pairs].any(axis=1)]

    witnesses = np.zeros(len(points), bool)
    for image in images:
        landed = pairs[problem.lands(image)[pairs].all(axis=1)]
        opening = _lengths(image.points, landed) - _lengths(points, landed)
        opened = landed[(opening > 2 * tolerance) & (opening > doubt[landed].max(axis=1))]
        gap_before = problem.source.detail.tree.query(points[opened].mean(axis=1))[0]
        gap_after = problem.target.detail.tree.query(image.points[opened].mean(axis=1))[0]
        witnesses[opened[gap_after - gap_before > tolerance]] = True
    return points[witnesses]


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
