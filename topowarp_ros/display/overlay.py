"""The model and its events, drawn over the camera image."""

from functools import lru_cache

import cv2
import numpy as np

from ..geometry.camera import Intrinsics, RgbdFrame
from ..results import TrackResult
from .drawing import PAPER, RecentEvents, draw_callouts, draw_dots, draw_label, piece_colors, with_events

WIDTH = 640
WARNING = (170, 95, 0)
_LENS_MARGIN = 0.25  # of the width: a lens shows more than the pinhole image does


class Overlay:
    """Each piece has a colour, and hidden points are fainter. Contacts are blue and separations red."""

    def __init__(self) -> None:
        self._recent = RecentEvents()

    def draw(self, frame: RgbdFrame, result: TrackResult) -> np.ndarray:
        """An RGB image `WIDTH` pixels wide. Call it frame after frame, so that events stay long enough to be seen."""
        height = min(max(round(WIDTH * frame.intrinsics.height / frame.intrinsics.width), 2), 4 * WIDTH)
        camera = frame.intrinsics.resized(WIDTH, height)
        image = cv2.convertScaleAbs(cv2.resize(np.ascontiguousarray(frame.color), (WIDTH, height)), alpha=0.7)
        events = self._recent.update(result)
        pixels, colors = project(result.points, camera), with_events(piece_colors(result.piece), events)
        hidden = np.flatnonzero(~result.visible)
        colors[hidden] = colors[hidden] // 3 * 2
        draw_dots(image, pixels, colors)
        for event in events:
            draw_dots(image, pixels[event.point_ids], colors[event.point_ids], size=2)
        draw_callouts(image, events, project(np.array([event.centroid for event in events]).reshape(-1, 3), camera))
        status = f"frame {result.frame}  {result.state}" + (f": {result.reason}" if result.reason else "")
        draw_label(image, status, 0, 0, PAPER if result.state == "tracking" else WARNING)
        return image


def project(points: np.ndarray, camera: Intrinsics) -> np.ndarray:
    """The (column, row) of each point in the image as the lens gives it; NaN behind the camera or far out of view."""
    x, y, z = points.T
    z = np.where(z > 1e-3, z, np.nan)
    column, row = camera.fx * x / z + camera.cx, camera.fy * y / z + camera.cy
    if not camera.distorts:
        return np.column_stack([column, row])
    lens, margin = _lens_map(camera)
    column, row = np.rint(column + margin), np.rint(row + margin)
    inside = (column >= 0) & (column < lens.shape[1]) & (row >= 0) & (row < lens.shape[0])
    pixels = np.full((len(points), 2), np.nan, np.float32)
    pixels[inside] = lens[row[inside].astype(int), column[inside].astype(int)]
    return pixels


@lru_cache(maxsize=2)
def _lens_map(camera: Intrinsics) -> tuple[np.ndarray, int]:
    """For each pixel of a pinhole image with a margin, where the lens puts it. Far cheaper than `projectPoints`."""
    margin = round(_LENS_MARGIN * camera.width)
    padded, size = camera.matrix, (camera.width + 2 * margin, camera.height + 2 * margin)
    padded[:2, 2] += margin
    make_maps = cv2.fisheye.initUndistortRectifyMap if camera.fisheye else cv2.initUndistortRectifyMap
    terms = np.array(camera.distortion or (0.0,) * 4)
    return np.dstack(make_maps(camera.matrix, terms, np.eye(3), padded, size, cv2.CV_32FC1)), margin
