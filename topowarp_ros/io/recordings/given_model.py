"""A model from a file, brought into metres and into the camera's frame."""

from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...geometry.alignment import rays_of
from ...geometry.camera import RgbdFrame
from ...geometry.cloud import Cloud
from ...geometry.placement import find_pose, share_on_surface
from ...geometry.selection import spread_sample
from ...geometry.units import FARTHEST_SCENE, UNIT_NAMES, UNITS, may_be_metres, small_unit_of_cloud, span_of
from ...settings.stream_config import StreamConfig
from ..formats.poses import read_pose
from .framing import resampled
from .source import Report

_FEWEST_READINGS, _MOST_READINGS = 100, 5000
_SMALLEST = 0.01  # m: a unit that makes the model smaller is not its own
_SEEN, _EXPLAINED = 0.02, 0.6  # least shares: of a model that is in place, and of a mask's depth that it must fit
_HIDDEN = 1.3  # how much larger a thing usually is than its visible side


class GivenModel:
    """Checks its settings when made. The rest waits for a frame, which is the best evidence of unit and place."""

    def __init__(self, cloud: Cloud, stream: StreamConfig, report: Report) -> None:
        finite = np.isfinite(cloud.points).all(axis=1)
        if not finite.any():
            raise InputError("the model has no finite point; export it again")
        normals, colors = (None if values is None else values[finite] for values in (cloud.normals, cloud.colors))
        self._cloud = Cloud(cloud.points[finite], normals, colors, cloud.keypoints)
        self._pose = read_pose(stream.model_pose) if stream.model_pose else None
        self._report, self._span = report, span_of(self._cloud.points)
        # A saved model is in metres, and is looked for by its keypoints wherever it is.
        self._unit = "m" if stream.cloud_unit == "auto" and cloud.keypoints is not None else stream.cloud_unit

    @property
    def is_about_origin(self) -> bool:
        """As CAD gives it: around the origin or with a corner on it, where a camera measures nothing."""
        points, margin = self._cloud.points, 0.05 * self._span
        around = (points.min(axis=0) <= margin).all() and (points.max(axis=0) >= -margin).all()
        return bool(self._pose is None and (around or points[:, 2].max() <= 0))

    @property
    def needs_frame(self) -> bool:
        """Unless it is plainly in metres and in the camera's frame."""
        return self._pose is not None or self.is_about_origin or self._unit_by_size() != "m"

    def placed(self, frame: RgbdFrame, mask: np.ndarray | None = None) -> Cloud:
        """By the pose, if one is set; else by the mask, if one is given; else as it lies."""
        if mask is not None and self._pose is None:
            return self._placed_by_mask(frame, mask)
        sample = Cloud(self._cloud.points[spread_sample(len(self._cloud.points), _MOST_READINGS)])
        shares = {unit: share_on_surface(self._posed(sample, unit).points, frame) for unit in self._plausible_units()}
        unit = max(shares, key=shares.__getitem__)
        if shares[unit] < _SEEN:
            if self.is_about_origin:
                in_unit = "" if (guess := self._unit_by_size()) == "m" else f", perhaps in {UNIT_NAMES[guess or 'cm']}"
                raise InputError(
                    f"the model lies about its own origin{in_unit}, and not on what the camera sees; place it with "
                    "model_pose (--model-pose), or with a mask of the thing (--mask)"
                )
            unit = self._unit_by_size() or ""
        if not unit:
            raise InputError(
                "the model is not in metres, and may be in centimetres or millimetres; set cloud_unit to cm or mm "
                "(--cloud-unit)"
            )
        self._tell(unit)
        return self._posed(self._cloud, unit)

    def _placed_by_mask(self, frame: RgbdFrame, mask: np.ndarray) -> Cloud:
        seen = _masked(frame, mask)
        size = _HIDDEN * span_of(seen.points)
        unit = min(
            self._plausible_units(), key=lambda unit: abs(np.log((self._span + 1e-9) / UNITS[unit] / (size + 1e-9)))
        )
        pose, share = find_pose(_moved(self._cloud, unit, np.eye(4)), seen, frame)
        if share < _EXPLAINED:
            raise InputError(
                f"the model, {self._span / UNITS[unit]:.3g} m across in {UNIT_NAMES[unit]}, fits only {share:.0%} of "
                "what the mask shows; mask that thing alone, or set cloud_unit (--cloud-unit) or model_pose "
                "(--model-pose)"
            )
        self._tell(unit)
        return _moved(self._cloud, unit, pose)

    def _plausible_units(self) -> list[str]:
        if self._unit != "auto":
            return [self._unit]
        return [unit for unit, count in UNITS.items() if unit == "m" or self._span / count >= _SMALLEST]

    def _unit_by_size(self) -> str | None:
        if self._unit != "auto":
            return self._unit
        return "m" if may_be_metres(self._cloud.points) else small_unit_of_cloud(self._cloud.points)

    def _posed(self, cloud: Cloud, unit: str) -> Cloud:
        pose = np.eye(4) if self._pose is None else self._pose.copy()
        if np.linalg.norm(pose[:3, 3]) > FARTHEST_SCENE:  # in the model's own unit, as BOP gives it
            pose[:3, 3] /= UNITS[unit]
        return _moved(cloud, unit, pose)

    def _tell(self, unit: str) -> None:
        if self._unit == "auto" and unit != "m":
            self._report(
                f"reading the model as {UNIT_NAMES[unit]}, which makes it {self._span / UNITS[unit]:.3g} m across. "
                "Set cloud_unit (--cloud-unit) to settle it"
            )


def has_depth(frame: RgbdFrame) -> bool:
    """Enough to place a model by."""
    return int(_is_reading(frame.depth).sum()) >= _FEWEST_READINGS


def _is_reading(depth: np.ndarray) -> np.ndarray:
    return np.isfinite(depth) & (depth > 0)


def _masked(frame: RgbdFrame, mask: np.ndarray) -> Cloud:
    pixels = np.argwhere((resampled(mask, frame.depth.shape[::-1]) != 0) & _is_reading(frame.depth))
    if len(pixels) < _FEWEST_READINGS:
        raise InputError(
            f"the mask covers only {len(pixels)} pixels with depth, too few to place the model; enlarge it"
        )
    pixels = pixels[spread_sample(len(pixels), _MOST_READINGS)]
    points = rays_of(frame.intrinsics, pixels[:, ::-1]) * frame.depth[tuple(pixels.T)][:, None]
    # A mask's rim takes in some background, which lies much further from the middle than the rest does.
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    kept = distances <= 3 * np.median(distances)
    return Cloud(points[kept], colors=frame.color[tuple(pixels[kept].T)])


def _moved(cloud: Cloud, unit: str, pose: np.ndarray) -> Cloud:
    def carried(points: np.ndarray) -> np.ndarray:
        return (points.astype(float) / UNITS[unit] @ pose[:3, :3].T + pose[:3, 3]).astype(np.float32)

    with np.errstate(invalid="ignore", over="ignore"):
        normals = None if cloud.normals is None else (cloud.normals @ pose[:3, :3].T).astype(np.float32)
        keypoints = cloud.keypoints and replace(cloud.keypoints, points=carried(cloud.keypoints.points))
        return Cloud(carried(cloud.points), normals, cloud.colors, keypoints)
