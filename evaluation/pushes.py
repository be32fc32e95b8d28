"""Push tracked objects off their place, and see whether the tracker finds them again or calls them lost.

usage: python -m evaluation.pushes RECORDING...

A recording is a labelled folder, or a simulated scene such as `pick-7`. It is played twice. The first run is the
reference, between those key frames at which the labels bear it out. In the second, objects are pushed now and then,
and put back half a second later.
"""

import sys
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from topowarp_ros import Config, Intrinsics, RgbdFrame, Tracker
from topowarp_ros.geometry.rigid import from_twist
from topowarp_ros.tracking.status import features_of

from . import scores, simulated
from .clips import Clip

WATCHED, RESTED = 0.5, 0.2  # seconds after a push, and before the next
SHIFTS, TURN = (0.03, 0.1), 0.3  # metres; and the standard deviation of a push's turn, in radians
OFF = 0.03  # metres
RIGHT, WRONG = 0.85, 0.4  # shares of an object's points that its outline holds


class Sighting(NamedTuple):
    """One object in one frame."""

    features: np.ndarray
    lost: bool
    off_surface: float  # metres by which its points are from the right surface, on average
    off_place: float  # and from their own right places
    pushed_for: float  # seconds, or NaN


class Reference(NamedTuple):
    transforms: dict[int, np.ndarray]  # of all nodes, by frame
    points: dict[int, np.ndarray]
    right: dict[str, set[int]]  # the frames in which each labelled object is where it should be
    members: dict[str, np.ndarray]  # the points of each


def clip_of(name: str) -> Clip:
    return Clip(Path(name) if Path(name).is_dir() else simulated.cached(name))


def sightings_in(name: str) -> list[Sighting]:
    clip = clip_of(name)
    reference, sightings = _reference_run(clip)
    return sightings + list(_pushed_run(clip, reference))


def collect(names: list[str]) -> list[list[Sighting]]:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return list(pool.map(sightings_in, names))


def _play(clip: Clip) -> Iterator[tuple]:
    tracker, camera = Tracker(Config(threads=1)), Intrinsics(**clip.camera)
    for frame in clip.frames(2 if len(clip.files) > 140 else 1):
        result = tracker.update(
            RgbdFrame(clip.color(frame).copy(), clip.depth(frame), camera, float(clip.stamps[frame]))
        )
        yield frame, result, tracker._steps


def _object_of(graph, members: np.ndarray):
    """The confirmed object that most of these given points belong to, and that is little else."""
    objects = graph._objects
    counts = np.bincount(objects.model.object_of[objects.model.homes[objects.model.as_given[members]]])
    obj = objects[int(counts.argmax())]
    return obj if obj.support and obj.confirmed and 2 * counts.max() > obj.size else None


def _live_points(graph) -> np.ndarray:
    return graph._objects.model.live.points[graph._objects.model.as_given]


def _reference_run(clip: Clip) -> tuple[Reference, list[Sighting]]:
    run, transforms, seen, members = scores.Run(False), {}, {}, {}
    for frame, result, graph in _play(clip):
        run.points[frame], run.pieces[frame] = _live_points(graph) if graph else result.points, result.piece
        run.lost[frame] = np.zeros(len(result.piece), bool)
        if not graph:
            found = {name: scores.members(clip, result.points, item) for name, item in clip.labels["objects"].items()}
            members = {name: flags for name, flags in found.items() if flags.any()}
            continue
        transforms[frame] = graph._objects.model.graph.transforms.copy()
        for name, flags in members.items():
            if obj := _object_of(graph, flags):
                seen[name, frame] = features_of(obj.support, obj), obj.lost

    right, sightings = {name: set() for name in members}, []
    for name, flags in members.items():
        outlines = clip.labels["objects"][name]["outlines"].items()
        held = {int(key): scores.at_key_frame(clip, run, flags, int(key), line)["held"] for key, line in outlines}
        for (start, first), (end, last) in pairwise(sorted({0: 1.0, **held}.items())):
            frames = [frame for frame in range(start + 1, end + 1) if (name, frame) in seen]
            if min(first, last) > RIGHT:
                right[name].update(frames)
                sightings += [Sighting(*seen[name, frame], 0.0, 0.0, np.nan) for frame in frames]
            elif max(first, last) < WRONG:
                sightings += [Sighting(*seen[name, frame], np.inf, np.inf, np.nan) for frame in frames]
    return Reference(transforms, run.points, right, members), sightings


def _pushed_run(clip: Clip, reference: Reference) -> Iterator[Sighting]:
    rng = np.random.default_rng(zlib.crc32(clip.folder.name.encode()))
    pushed, free_at = {}, dict.fromkeys(reference.members, -np.inf)
    for frame, result, graph in _play(clip):
        for name, flags in reference.members.items() if graph else ():
            obj, right = _object_of(graph, flags), frame in reference.right[name]
            if obj and name in pushed:
                points, true = _live_points(graph)[flags], reference.points[frame][flags]
                errors = cKDTree(true).query(points)[0].mean(), np.linalg.norm(points - true, axis=1).mean()
                if right:
                    yield Sighting(features_of(obj.support, obj), obj.lost, *errors, result.stamp - pushed[name])
                if result.stamp - pushed[name] >= WATCHED:
                    graph._objects.reshape(obj, reference.transforms[frame][obj.patches])
                    obj.doubt, obj.status, free_at[name] = 0.0, "tracked", result.stamp + RESTED
                    del pushed[name]
            elif obj and right and result.stamp >= free_at[name]:
                direction = rng.normal(size=3)
                twist = np.r_[rng.normal(0, TURN, 3), direction / np.linalg.norm(direction) * rng.uniform(*SHIFTS)]
                graph._objects.move(obj, from_twist(twist, _live_points(graph)[flags].mean(axis=0, dtype=float)))
                obj.moving, obj.grasps, pushed[name] = True, [], result.stamp


def report(sightings: list[Sighting]) -> str:
    ends = [seen for seen in sightings if seen.pushed_for >= WATCHED]
    stayed = [seen for seen in ends if seen.off_place > OFF]
    beside = [seen for seen in stayed if seen.off_surface > OFF / 2]
    good = [seen for seen in sightings if np.isnan(seen.pushed_for) and not seen.off_place]
    return (
        f"{len(ends)} pushes; {len(stayed)} are still over 3 cm off after half a second, and "
        f"{sum(seen.lost for seen in stayed)} of those are called lost.\n"
        f"{len(beside)} of them lie off the object's surface, and {sum(seen.lost for seen in beside)} of those are.\n"
        f"Of {len(good)} good frames, {np.mean([seen.lost for seen in good]):.1%} are called lost."
    )


if __name__ == "__main__":
    print(report([seen for sightings in collect(sys.argv[1:]) for seen in sightings]))
