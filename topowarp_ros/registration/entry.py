"""`register`: check what a caller hands in, and choose the method."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.threads import both, cap_opencv
from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Cloud
from ..geometry.readings import has_reading, rows_of
from ..results import Registration
from ..sensing.inputs import Geometry, checked_cloud, geometry_of
from ..settings.config import Config
from ..warp.residuals import gates_of
from .lengths import in_metres, scale_of, with_values
from .matching import Problem, matcher_for
from .pipeline import register_by_levels
from .published import register_as_published
from .quality import PROBES, judge
from .scans import scan_of


def register(source: Any, target: Any, config: Config | None = None, *, initial: Any = None) -> Registration:
    """Warp `source` onto `target`: (N, 3) arrays, Open3D clouds, `Cloud`s or `RgbdFrame`s.

    Clouds are in metres. The result has a row for each source point, in the target's frame.
    `initial` is a first guess from the source's frame to the target's: (4, 4), or (N, 4, 4) with one for each point.
    Rows that are zero or not finite hold no reading, and stay as they are.
    Raises `InputError` if no point finds a match. Lesser doubts are in the result's `warnings`.
    """
    config = config or Config()
    cap_opencv(config.threads)
    (given, read, source), (_, _, target) = _checked(source, "source"), _checked(target, "target")
    scale = scale_of([source, target], config)
    reading = with_values(config, normal_radius=in_metres(config, "normal_radius", scale))
    first, second = both(
        config.threads, lambda: geometry_of(source, "source", reading), lambda: geometry_of(target, "target", reading)
    )
    guess = _checked_initial(initial, np.ones(len(first.cloud.points), bool) if read is None else read)
    if config.persistent_graph:
        signed = all(isinstance(value, RgbdFrame) or value.normals is not None for value in (source, target))
        result = register_by_levels(first, second, config, scale, guess, signed)
    else:
        result = _published(first, second, config, guess)
    return result if given is None or read is None or read.all() else _with_gaps(result, given, read)


def _checked(value: Any, name: str) -> tuple[np.ndarray | None, np.ndarray | None, Cloud | RgbdFrame]:
    """A cloud's points as given, flags on those that hold a reading, and the cloud of these. A frame is kept."""
    if isinstance(value, RgbdFrame):
        return None, None, value
    cloud = checked_cloud(value, name, gaps=True)
    read = has_reading(cloud.points)
    return cloud.points, read, rows_of(cloud, read)


def _checked_initial(initial: Any, read: np.ndarray) -> np.ndarray | None:
    """(1, 3, 4) if it is one for all, else a transform for each of the flagged rows."""
    if initial is None:
        return None
    try:
        transforms = np.asarray(initial, float)
    except (TypeError, ValueError):
        raise InputError(f"initial must be an array of 4x4 transforms, not {type(initial).__name__}") from None
    if transforms.shape not in ((4, 4), (len(read), 4, 4)) or not np.isfinite(transforms).all():
        raise InputError(f"initial must be finite, of shape (4, 4) or ({len(read)}, 4, 4), not {transforms.shape}")
    transforms = transforms[None] if transforms.ndim == 2 else transforms[read]
    if (transforms == transforms[0]).all():
        transforms = transforms[:1]
    return np.array(transforms[:, :3], order="C")


def _published(source: Geometry, target: Geometry, config: Config, initial: np.ndarray | None) -> Registration:
    if initial is not None and len(initial) == 1:
        initial = initial.repeat(len(source.cloud.points), axis=0)
    result, estimate = register_as_published(source, target, config, initial)
    first, second = (scan_of(geometry, 4 * PROBES) for geometry in (source, target))
    matcher = matcher_for(first, second, gates_of(config, source.colored and target.colored))._replace(facing=1)
    return replace(result, **judge(Problem(first, second, matcher, []), estimate, config, 1.0)._asdict())


def _with_gaps(result: Registration, given: np.ndarray, read: np.ndarray) -> Registration:
    """With a row for each of the given points. Those that hold no reading do not move, and have no normal."""
    rows = np.flatnonzero(read).astype(np.int32)
    points, normals, weights = given.copy(), np.zeros(given.shape, np.float32), np.zeros(len(given), np.float32)
    transforms = np.tile(np.eye(4, dtype=np.float32), (len(given), 1, 1))
    points[rows], normals[rows] = result.points, result.normals
    transforms[rows], weights[rows] = result.transforms, result.blend_weights
    events = [replace(event, point_ids=rows[event.point_ids]) for event in result.events]
    return replace(result, points=points, normals=normals, transforms=transforms, blend_weights=weights, events=events)
