"""A cloud at the resolutions at which it is matched."""

from dataclasses import dataclass

import numpy as np

from ..geometry.extent import pitch_of
from ..geometry.groups import voxels
from ..geometry.selection import spread_sample
from ..geometry.surface import Oriented
from ..sensing.inputs import Geometry
from ..warp.pair import Side
from .views import View, view_of

DETAIL = 4  # points that are searched for each that is matched; more cost time and bring no closer fit
_PROBES = 400
_NEIGHBOUR = 8  # the very nearest tends to share a point's noise


@dataclass(frozen=True, eq=False)
class Scan:
    cloud: Oriented  # every point
    ids: np.ndarray  # of the samples, which are matched at the finest level
    samples: Oriented
    detail: Side  # what the other cloud's samples are matched with there
    pitch: float  # between the points of `detail`
    roughness: float  # the median distance from a point's neighbours to its plane
    view: View | None

    @property
    def sample_pitch(self) -> float:
        return self.pitch * (len(self.detail.cloud.points) / len(self.ids)) ** 0.5

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From the surface. A frame's points are evenly spaced, while a cloud's leave gaps by chance."""
        return self._off_surface(points) if self.view is None else self.detail.tree.query(points)[0]

    def absence(self, cloud: Oriented) -> np.ndarray:
        """How far from each of these points this cloud is known to have no surface like it."""
        away = self._off_surface(cloud.points)
        return away if self.view is None else np.minimum(away, self.view.clearance(cloud))

    def coarse(self, pixel: float) -> Side:
        """One point of each voxel."""
        voxel, count = voxels(self.detail.cloud.points, pixel)
        ids = np.empty(count, np.int32)
        ids[voxel] = np.arange(len(voxel))
        return Side(self.detail.cloud.take(ids))

    def _off_surface(self, points: np.ndarray) -> np.ndarray:
        """The distance to the nearest point's patch of plane, which reaches a pitch from it."""
        gaps, nearest = self.detail.tree.query(points)
        planes = self.detail.cloud.take(nearest)
        return np.maximum(np.abs(((planes.points - points) * planes.normals).sum(axis=1)), gaps - self.pitch)


def scan_of(geometry: Geometry, most: int, scale: float = 1.0) -> Scan:
    """With at most so many samples, and the points divided by `scale`."""
    cloud, count = geometry.cloud._replace(points=geometry.cloud.points / np.float32(scale)), len(geometry.cloud.points)
    view = None if geometry.view is None else view_of(geometry.view, scale)
    ids = spread_sample(count, most)
    detail = Side(cloud.take(spread_sample(count, DETAIL * most)))
    return Scan(
        cloud, ids, cloud.take(ids), detail, pitch_of(detail.cloud.points, detail.tree), _roughness(detail), view
    )


def _roughness(side: Side) -> float:
    probes = side.cloud.take(spread_sample(side.tree.n, _PROBES))
    near = side.tree.query(probes.points, [min(_NEIGHBOUR, side.tree.n)])[1][:, 0]
    return float(np.median(np.abs(((side.cloud.points[near] - probes.points) * probes.normals).sum(axis=1))))
