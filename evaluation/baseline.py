"""A plain tracker, as an example of the interface and a floor for the scores.

python -m evaluation --tracker evaluation.baseline:FlowTracker
"""

import cv2
import numpy as np

from topowarp_ros import RgbdFrame

from .trackers import Estimate

STRIDE = 4  # pixels between the points that are followed


class FlowTracker:
    """Each point follows the optical flow from frame to frame, and takes the depth of the pixel that it lands on.

    A point that leaves the image is lost. It knows nothing of occlusion or of objects, and reports no events.
    """

    def __init__(self, min_depth: float = 0.1, max_depth: float = 2.0) -> None:
        self.min_depth, self.max_depth = min_depth, max_depth
        self.flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        self.grey: np.ndarray | None = None

    def update(self, frame: RgbdFrame, mask: np.ndarray | None) -> Estimate:
        grey = cv2.cvtColor(frame.color, cv2.COLOR_RGB2GRAY)
        if self.grey is None:
            self._choose_points(frame.depth, mask)
        else:
            self._follow(self.flow.calc(self.grey, grey, None), frame.depth)
        self.grey, camera = grey, frame.intrinsics
        rays = np.c_[(self.pixels - (camera.cx, camera.cy)) / (camera.fx, camera.fy), np.ones(len(self.z))]
        return Estimate(rays * self.z[:, None], np.zeros(len(self.z), int), self.lost)

    def _choose_points(self, depth: np.ndarray, mask: np.ndarray | None) -> None:
        usable = (depth > self.min_depth) & (depth < self.max_depth)
        if mask is not None:
            usable &= mask > 0
        rows, columns = (STRIDE * index for index in np.nonzero(usable[::STRIDE, ::STRIDE]))
        self.pixels, self.z = np.c_[columns, rows].astype(float), depth[rows, columns]
        self.lost = np.zeros(len(rows), bool)

    def _follow(self, flow: np.ndarray, depth: np.ndarray) -> None:
        columns, rows = np.rint(self.pixels).astype(int).T
        landed = self.pixels + flow[rows, columns]
        last_pixel = np.array(depth.shape[::-1]) - 1
        self.lost |= ((landed < -0.5) | (landed > last_pixel + 0.5)).any(axis=1)
        self.pixels = landed.clip(0, last_pixel)
        columns, rows = np.rint(self.pixels).astype(int).T
        self.z = np.where(depth[rows, columns] > 0, depth[rows, columns], self.z)
