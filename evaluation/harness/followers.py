"""Ways to follow one thing through frames: this tracker, and what a user would otherwise run.

Each is made from the first frame, the thing's mask in it, and some probes on its surface. Its `update` takes the next
frame with the thing's true mask, which only some of them use, and `probes` says where those points are then.
"""

import contextlib

import numpy as np
from scipy.spatial import KDTree

from topowarp_ros import Config, RgbdFrame, Tracker


def lifted(frame: RgbdFrame, flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of the flagged pixels that have depth, and their colours from 0 to 1."""
    rows, columns = np.nonzero(flags & (frame.depth > 0))
    camera, z = frame.intrinsics, frame.depth[rows, columns].astype(float)
    points = np.c_[(columns - camera.cx) / camera.fx * z, (rows - camera.cy) / camera.fy * z, z]
    return points, frame.color[rows, columns] / 255


class _Carried:
    """Probes that move as the points of a model around them do."""

    def __init__(self, model: np.ndarray, probes: np.ndarray) -> None:
        self._model, self._probes = model.copy(), probes
        distances, self._near = KDTree(model).query(probes, 3)
        weights = 1 / (distances + 1e-6) ** 2
        self._weights = weights / weights.sum(axis=1, keepdims=True)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._probes + np.einsum("nk,nkd->nd", self._weights, (points - self._model)[self._near])


class Ours:
    """It gets the mask of the first frame only."""

    def __init__(self, frame: RgbdFrame, mask: np.ndarray, probes: np.ndarray, config: Config) -> None:
        self._tracker = Tracker(config)
        self._points = self._tracker.update(frame, mask).points
        self._carried = _Carried(self._points, probes)

    def update(self, frame: RgbdFrame, mask: np.ndarray) -> None:
        self._points = self._tracker.update(frame).points

    def probes(self) -> np.ndarray:
        return self._carried(self._points)


class ColouredIcp:
    """Open3D's: the first frame's cloud onto each frame, from the last pose.

    With `masked`, the last pose is first shifted as the middle of the mask has. Without, it searches around that pose.
    """

    # The fastest of ten settings that were tried. Its tutorial's pyramid was no more accurate.
    VOXEL, GATE = 0.004, 0.01  # metres
    MARGIN = 0.04  # metres around the last pose

    def __init__(self, frame: RgbdFrame, mask: np.ndarray, probes: np.ndarray, masked: bool) -> None:
        import open3d

        open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
        self._open3d, self._probes, self._masked, self._pose = open3d, probes, masked, np.eye(4)
        cloud = self._cloud(*lifted(frame, mask))
        self._source = cloud.voxel_down_sample(self.VOXEL)
        self._centroid = np.median(cloud.points, axis=0)

    def update(self, frame: RgbdFrame, mask: np.ndarray) -> None:
        methods, geometry = self._open3d.pipelines.registration, self._open3d.geometry
        cloud = self._cloud(*lifted(frame, mask if self._masked else self._around(frame)))
        if cloud.is_empty():
            return
        if self._masked:
            last, self._centroid = self._centroid, np.median(cloud.points, axis=0)
            self._pose[:3, 3] += self._centroid - last
        target = cloud.voxel_down_sample(self.VOXEL)
        target.estimate_normals(geometry.KDTreeSearchParamHybrid(3 * self.VOXEL, 30))
        with contextlib.suppress(RuntimeError):  # nothing matches, so the pose stays
            fit = methods.registration_colored_icp(self._source, target, self.GATE, self._pose)
            self._pose = np.array(fit.transformation)

    def probes(self) -> np.ndarray:
        return self._probes @ self._pose[:3, :3].T + self._pose[:3, 3]

    def _around(self, frame: RgbdFrame) -> np.ndarray:
        camera, points = frame.intrinsics, self.probes()
        depths, flags = points[:, 2].clip(0.1), np.zeros(frame.depth.shape, bool)
        pixels, margin = points[:, :2] / depths[:, None] * camera.fx, self.MARGIN * camera.fx / depths.min()
        corners = np.array([pixels.min(axis=0) - margin, pixels.max(axis=0) + margin]) + np.array(
            [camera.cx, camera.cy]
        )
        (left, top), (right, bottom) = corners.clip(0, max(flags.shape)).astype(int)
        window = frame.depth[top:bottom, left:right]
        flags[top:bottom, left:right] = (window > depths.min() - self.MARGIN) & (window < depths.max() + self.MARGIN)
        return flags

    def _cloud(self, points: np.ndarray, colors: np.ndarray):
        cloud = self._open3d.geometry.PointCloud(self._open3d.utility.Vector3dVector(points))
        cloud.colors = self._open3d.utility.Vector3dVector(colors)
        return cloud


class PointDrift:
    """probreg's coherent point drift, from the last frame's nodes onto the points under the true mask."""

    VOXEL = 0.015  # metres, for the nodes and for each frame's points
    UNIT = 0.1  # metres; lengths are given to it in this unit, about a rope's standard deviation
    # The most accurate of fourteen settings that were tried. With its default of 2 for lambda, the nodes slide.
    BETA, LAMBDA, OUTLIERS, TOLERANCE = 2.0, 200.0, 0.1, 1e-4

    def __init__(self, frame: RgbdFrame, mask: np.ndarray, probes: np.ndarray) -> None:
        from probreg.cpd import registration_cpd

        self._register, self._nodes = registration_cpd, self._sample(frame, mask)
        self._carried = _Carried(self._nodes, probes)

    def update(self, frame: RgbdFrame, mask: np.ndarray) -> None:
        centre, seen = self._nodes.mean(axis=0), self._sample(frame, mask)
        if len(seen) < 3:
            return
        source, target = (self._nodes - centre) / self.UNIT, (seen - centre) / self.UNIT
        settings = {"beta": self.BETA, "lmd": self.LAMBDA, "w": self.OUTLIERS, "tol": self.TOLERANCE}
        fit = self._register(source, target, "nonrigid", **settings)
        self._nodes = fit.transformation.transform(source) * self.UNIT + centre

    def probes(self) -> np.ndarray:
        return self._carried(self._nodes)

    def _sample(self, frame: RgbdFrame, mask: np.ndarray) -> np.ndarray:
        """The mean of each voxel. Those with few points are left out: they are depth from behind an outline."""
        points = lifted(frame, mask)[0]
        keys = np.floor(points / self.VOXEL).astype(np.int64) @ (1 << 40, 1 << 20, 1)
        _, voxel, counts = np.unique(keys, return_inverse=True, return_counts=True)
        means = np.column_stack([np.bincount(voxel, column) for column in points.T]) / counts[:, None]
        return means[counts >= 3]
