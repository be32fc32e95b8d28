"""Choosing the model: from a frame, by depth range, crop box and mask, or from a given cloud."""

import copy

import cv2
import numpy as np

from ..base.errors import InputError
from ..geometry.camera import Intrinsics
from ..geometry.cloud import Keypoints
from ..geometry.groups import voxels
from ..geometry.rigid import apply_pose, apply_pose_with_normals, invert
from ..geometry.surface import Oriented, Surface, pixels_of
from ..sensing.inputs import Geometry
from ..sensing.working_frame import on_grid
from ..settings.config import Config

FEWEST_POINTS = 100
MOST_GIVEN_POINTS = 400_000  # at a stride of 1, so that no model taken from a frame is ever thinned


def checked_mask(mask: np.ndarray, camera: Intrinsics) -> np.ndarray:
    mask = np.asarray(mask)
    if mask.ndim != 2 or not mask.size or abs(mask.shape[1] / mask.shape[0] * camera.height / camera.width - 1) > 0.02:
        raise InputError(
            f"the mask's shape is {mask.shape} but the image's is {(camera.height, camera.width)}; "
            "give one channel of the colour image's size"
        )
    return mask


def chosen_pixels(
    surface: Surface, camera: Intrinsics, mask: np.ndarray | None, config: Config
) -> tuple[np.ndarray, str]:
    """Flags on the pixels that make the model, and why they are too few if they are."""
    points = surface.pixels.points
    chosen = points[:, 2] > 0
    if chosen.sum() < FEWEST_POINTS:
        return chosen, no_depth(surface, config)
    chosen &= ((points >= config.crop_min) & (points <= config.crop_max)).all(axis=1)
    if chosen.sum() < FEWEST_POINTS:
        return chosen, f"only {chosen.sum()} points lie in the crop box; widen crop_min and crop_max"
    if mask is not None:
        chosen &= on_grid((mask != 0).view(np.uint8), camera, surface, config) > 0
        if chosen.sum() < FEWEST_POINTS:
            return chosen, f"the mask covers only {chosen.sum()} points with depth; enlarge it"
    return chosen, ""


def no_depth(surface: Surface, config: Config) -> str:
    readings = surface.range[surface.range > 0]
    if len(readings) < FEWEST_POINTS:
        return "the depth image has no readings; check that the lens is uncovered and the scene is not too near"
    return (
        f"all depth is out of range: the median is {np.median(readings):.2f} m, and min_depth to max_depth is "
        f"{config.min_depth:g} to {config.max_depth:g} m; change those, or depth_scale"
    )


def captured(surface: Surface, chosen: np.ndarray, keypoints: Keypoints) -> Geometry:
    inside = chosen[pixels_of(surface.intrinsics, keypoints.points)]
    kept = Keypoints(keypoints.points[inside], keypoints.descriptors[inside])
    return Geometry(surface.pixels.take(np.flatnonzero(chosen)), True, kept)


def left_out_by(model: np.ndarray, surface: Surface, keypoints: Keypoints, camera: np.ndarray) -> Geometry | None:
    """What a frame shows beside a model's points, in the model's own axes; nothing if that is the lesser part."""
    covered = np.zeros(len(surface.range) + 1, np.uint8)
    covered[pixels_of(surface.intrinsics, model)] = 1
    closed = cv2.morphologyEx(
        covered[:-1].reshape(surface.intrinsics.height, -1), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)
    )
    beside = (closed.ravel() == 0) & (surface.pixels.points[:, 2] > 0)
    if 2 * beside.sum() < len(surface.valid):
        return None
    rest, undo = captured(surface, beside, keypoints), invert(camera)
    cloud = Oriented(*apply_pose_with_normals(undo, rest.cloud.points, rest.cloud.normals), rest.cloud.colors)
    return Geometry(cloud, True, Keypoints(apply_pose(undo, rest.keypoints.points), rest.keypoints.descriptors))


def together(first: Geometry, second: Geometry) -> Geometry:
    cloud = Oriented(*map(np.concatenate, zip(first.cloud, second.cloud, strict=True)))
    points = np.concatenate([first.keypoints.points, second.keypoints.points])
    descriptors = np.concatenate([first.keypoints.descriptors, second.keypoints.descriptors])
    return Geometry(cloud, first.colored, Keypoints(points, descriptors))


def thinned(geometry: Geometry, config: Config) -> Geometry:
    """A given cloud that is denser than any frame keeps one point in each small voxel."""
    points, size = geometry.cloud.points, config.node_spacing / 32
    if len(points) < FEWEST_POINTS:
        raise InputError(
            f"the model has {len(points)} points, and tracking needs {FEWEST_POINTS}; sample it more densely"
        )
    kept = np.arange(len(points))
    while len(kept) > MOST_GIVEN_POINTS / config.point_stride**2:
        kept, size = np.unique(voxels(points, size)[0], return_index=True)[1], 1.3 * size
    return Geometry(geometry.cloud.take(kept), geometry.colored, copy.deepcopy(geometry.keypoints))
