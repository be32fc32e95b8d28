"""Whatever a caller hands in, checked and made into what the method works on."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ..base.errors import InputError
from ..base.limits import FARTHEST, check_cloud_size
from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Cloud, Keypoints
from ..geometry.frame_surface import surface_of
from ..geometry.orient import bytes_from_floats, oriented
from ..geometry.surface import Oriented, Surface, strided_intrinsics
from ..geometry.units import UNIT_NAMES, may_be_metres, small_unit_of_cloud, span_of
from ..settings.config import Config, density_of
from .keypoints import NO_KEYPOINTS, find_keypoints
from .working_frame import working_frame


@dataclass(frozen=True, eq=False)
class Geometry:
    cloud: Oriented
    colored: bool
    keypoints: Keypoints
    view: Surface | None = None
    grey: np.ndarray | None = None  # the image, if it is a frame


def geometry_of(value: Any, name: str, config: Config) -> Geometry:
    if not isinstance(value, RgbdFrame):
        cloud = checked_cloud(value, name)
        _check_unit(cloud.points, name, config)
        keypoints = cloud.keypoints or NO_KEYPOINTS
        return Geometry(oriented(cloud, config.normal_radius), cloud.colors is not None, keypoints)
    frame = working_frame(value, config.working_width)
    geometry = frame_geometry(frame, frame_surface(frame, config))
    if not len(geometry.cloud.points):
        raise InputError(f"the {name} has no depth from {config.min_depth:g} to {config.max_depth:g} m; set max_depth")
    return geometry


def _check_unit(points: np.ndarray, name: str, config: Config) -> None:
    if not may_be_metres(points, config.node_spacing):
        unit = small_unit_of_cloud(points)
        raise InputError(
            f"the {name} is {span_of(points):.4g} across, so it seems to be in "
            f"{UNIT_NAMES[unit] if unit else 'centimetres or millimetres'}; give metres, or if it is that large, "
            "raise node_spacing to suit it"
        )


def frame_surface(frame: RgbdFrame, config: Config, least_stride: int = 1) -> Surface:
    """Images below the working size get a finer stride, and so about as many points."""
    share = (frame.depth.size / (0.75 * config.working_width**2)) ** 0.5
    nominal = max(config.point_stride, least_stride)
    stride = max(int(nominal * share + 0.55), 1)
    surface = surface_of(frame, stride, (config.min_depth, config.max_depth), config.normal_radius)
    return surface._replace(pixel_scale=density_of(config, nominal) ** 0.5)


def frame_geometry(frame: RgbdFrame, surface: Surface) -> Geometry:
    grey = cv2.cvtColor(frame.color, cv2.COLOR_RGB2GRAY)
    keypoints = find_keypoints(grey, strided_intrinsics(frame.intrinsics, 1, 0), surface)
    return Geometry(surface.pixels.take(surface.valid), True, keypoints, surface, grey)


def checked_cloud(value: Any, name: str, gaps: bool = False) -> Cloud:
    """With `gaps`, some rows may be not finite."""
    cloud = _as_cloud(value)
    try:
        points = np.asarray(cloud.points, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"the {name} must be an (N, 3) array or a cloud, not {type(value).__name__}") from None
    if points.ndim != 2 or points.shape[1] != 3 or not len(points):
        raise InputError(f"the {name} must be (N, 3) with at least one point, not {points.shape}")
    check_cloud_size(len(points))
    if not np.abs(points).max() < FARTHEST and not (gaps and _finite_rows_are_near(points)):
        raise InputError(
            f"the {name} has points that are not finite or lie beyond {FARTHEST:g} m; "
            "drop them, and give metres, not millimetres, in the camera's frame"
        )
    for label, values in (("normals", cloud.normals), ("colors", cloud.colors)):
        if values is not None and np.shape(values) != points.shape:
            raise InputError(f"the {name}'s {label} are {np.shape(values)} but its points {points.shape}")
    colors = None if cloud.colors is None else np.asarray(cloud.colors)
    if colors is not None and colors.dtype.kind == "f":
        colors = bytes_from_floats(colors)
    return Cloud(points, cloud.normals, colors, cloud.keypoints)


def _finite_rows_are_near(points: np.ndarray) -> bool:
    finite = points[np.isfinite(points).all(axis=1)]
    return bool(len(finite) and np.abs(finite).max() < FARTHEST)


def _as_cloud(value: Any) -> Cloud:
    """Open3D's clouds are recognised by their shape, so that it need not be imported."""
    if isinstance(value, Cloud):
        return value
    if hasattr(value, "to_legacy"):
        value = value.to_legacy()
    if not hasattr(value, "has_normals"):
        return Cloud(value)
    normals = np.asarray(value.normals) if value.has_normals() else None
    return Cloud(np.asarray(value.points), normals, np.asarray(value.colors) if value.has_colors() else None)
