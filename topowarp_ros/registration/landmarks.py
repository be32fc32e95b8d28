"""Points whose place in the other cloud is known from the images: by SIFT keypoints, and by optical flow."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from ..geometry.fitting import fit_by_consensus
from ..geometry.neighbours import nearest_ids
from ..geometry.rigid import apply_pose, distances
from ..geometry.selection import some_of, spread_sample
from ..geometry.surface import Surface
from ..sensing.inputs import Geometry
from ..sensing.keypoints import match_keypoints
from ..settings.config import Config

FLOW_WIDTH = 320  # pixels
FLOW_WEIGHT = 640 * 480 / 12  # of a whole picture: a quarter of VGA's pixels, each a third as sure as its depth
SMALLEST_FLOW = 48  # pixels a side; DIS needs room for its pyramid
ROUND_TRIP = 1.0  # pixels by which the flow there and back may miss its start
LEAST_CONTRAST = 2.0  # grey levels a pixel; on plainer ground the flow is only filled in from around
VOTERS = 200  # landmarks that are asked for a pose, at most
FEWEST_VOTERS = 6  # any three agree on one


class Landmarks(NamedTuple):
    ids: np.ndarray  # (K,) int32: points of one cloud
    goals: np.ndarray  # (K, 3) float32: where they are in the other
    weight: float  # of each, against 1 for a pixel
    sure: np.ndarray  # flags; the others only have a say in the rigid pose

    def surest(self) -> "Landmarks":
        return Landmarks(self.ids[self.sure], self.goals[self.sure], self.weight, self.sure[self.sure])


def find_landmarks(
    source: Geometry, target: Geometry, config: Config, scale: float
) -> tuple[list[Landmarks], list[Landmarks]]:
    """Those of the source, and those of the target. The goals are divided by `scale`."""
    forward, backward = [], []
    here, there = match_keypoints(source.keypoints.descriptors, target.keypoints.descriptors)
    if len(here):
        starts, ends = source.keypoints.points[here], target.keypoints.points[there]
        forward.append(_at_keypoints(source, starts, ends, config.keypoint_weight))
        backward.append(_at_keypoints(target, ends, starts, config.keypoint_weight))
    if source.view and target.view and source.grey is not None and target.grey is not None:
        height, width = source.grey.shape
        size = (min(FLOW_WIDTH, width), round(height * min(FLOW_WIDTH / width, 1)))
        if min(size) >= SMALLEST_FLOW:
            before, after = (
                cv2.resize(grey, size, interpolation=cv2.INTER_AREA) for grey in (source.grey, target.grey)
            )
            ahead, back = _flow(before, after), _flow(after, before)
            forward.append(_along_flow(source.view, target.view, before, ahead, back, config.max_samples))
            backward.append(_along_flow(target.view, source.view, after, back, ahead, config.max_samples))
    return _scaled(forward, scale), _scaled(backward, scale)


def guesses_from(sets: list[Landmarks], points: np.ndarray, given: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """Poses in order of preference: `given`, after those that twice as many landmarks agree with, the flow's first."""
    guesses = [given]
    for one in sets:
        if len(one.ids) >= FEWEST_VOTERS:
            starts, goals = points[some_of(one.ids, VOTERS)], some_of(one.goals, VOTERS)
            pose, agreeing = fit_by_consensus(starts, goals, tolerance)
            if agreeing.sum() > 2 * (distances(apply_pose(given, starts), goals) < tolerance).sum():
                guesses.insert(0, pose)
    return guesses


def _scaled(sets: list[Landmarks], scale: float) -> list[Landmarks]:
    return [one._replace(goals=one.goals / np.float32(scale)) for one in sets if len(one.ids)]


def _at_keypoints(geometry: Geometry, starts: np.ndarray, ends: np.ndarray, weight: float) -> Landmarks:
    ids = nearest_ids(geometry.cloud.points, starts).astype(np.int32)
    return Landmarks(ids, ends + geometry.cloud.points[ids] - starts, weight, np.ones(len(ids), bool))


def _flow(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    flow: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)  # its stubs demand a first guess
    flow.setFinestScale(0)  # else a thing's flow spreads twice as far over its background
    return flow.calc(before, after, None)


def _along_flow(
    start: Surface, end: Surface, grey: np.ndarray, ahead: np.ndarray, back: np.ndarray, most: int
) -> Landmarks:
    """The samples of `start` whose flow returns to them and lands on sound depth. Those with texture are sure."""
    ids = spread_sample(len(start.valid), most)
    sampled, size, intrinsics = start.valid[ids], np.array(grey.shape[::-1]), end.intrinsics
    rows, columns = np.divmod(sampled, start.intrinsics.width)
    pixels = (np.column_stack([columns, rows]) + 0.5) * size / (start.intrinsics.width, start.intrinsics.height) - 0.5
    there = pixels + _at(ahead, pixels)
    returns = np.linalg.norm(there + _at(back, there) - pixels, axis=1) < ROUND_TRIP
    textured = _at(_contrast(grey), pixels) > LEAST_CONTRAST

    places = (there + 0.5) * (intrinsics.width, intrinsics.height) / size - 0.5
    u, v = np.rint(places).astype(int).T
    in_view = (u >= 0) & (u < intrinsics.width) & (v >= 0) & (v < intrinsics.height)
    landed = np.where(in_view, v * intrinsics.width + u, 0)
    depth = end.pixels.points[landed, 2]
    kept = returns & in_view & (depth > 0) & ~end.rim[landed] & ~start.rim[sampled]
    rays = np.column_stack(
        [(places - (intrinsics.cx, intrinsics.cy)) / (intrinsics.fx, intrinsics.fy), np.ones(len(places))]
    )
    weight = FLOW_WEIGHT / len(ids)
    return Landmarks(ids[kept], (rays * depth[:, None])[kept].astype(np.float32), weight, textured[kept])


def _at(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    u, v = np.rint(pixels).astype(int).T
    return image[v.clip(0, image.shape[0] - 1), u.clip(0, image.shape[1] - 1)]


def _contrast(grey: np.ndarray) -> np.ndarray:
    """The size of the gradient around each pixel."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1)
    return cv2.blur(np.hypot(*np.gradient(smooth)), (3, 3))
