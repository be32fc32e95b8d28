"""The model and its events, drawn over the camera image."""

from functools import lru_cache

import cv2
import numpy as np

from ..geometry.camera import Intrinsics, RgbdFrame
from ..results import TrackResult
from .drawing import EVENT_COLORS, PAPER, RecentEvents, draw_callouts, draw_dots, draw_label, label_size
from .tint import LOST_COLOR, tint_pieces

WIDTH = 640
WARNING = (170, 95, 0)
_LENS_MARGIN = 0.25  # of the width: a lens shows more than the pinhole image does


class Overlay:
    """Scenery is left as it is and each other piece is tinted. Contacts are blue and separations red."""

    def __init__(self) -> None:
        self._recent = RecentEvents()

    def draw(self, frame: RgbdFrame, result: TrackResult) -> np.ndarray:
        """An RGB image `WIDTH` pixels wide. Call it frame after frame, so that events stay long enough to be seen."""
        height = min(max(round(WIDTH * frame.intrinsics.height / frame.intrinsics.width), 2), 4 * WIDTH)
        camera = frame.intrinsics.resized(WIDTH, height)
        image = cv2.resize(np.ascontiguousarray(frame.color), (WIDTH, height))
        events = self._recent.update(result)
        pixels = project(result.points, camera)
        if result.scenery is not None:
            pixels[result.piece == result.scenery] = np.nan
        tint_pieces(image, pixels, result)
        for event in events:
            colors = np.full((len(event.point_ids), 3), EVENT_COLORS[event.type], np.uint8)
            draw_dots(image, pixels[event.point_ids], colors, size=2)
        for piece in result.lost_pieces:
            _label_lost(image, pixels[result.piece == piece])
        draw_callouts(image, events, project(np.array([event.centroid for event in events]).reshape(-1, 3), camera))
        draw_label(image, _status(result), 0, 0, PAPER if result.state == "tracking" else WARNING)
        return image


def _label_lost(image: np.ndarray, pixels: np.ndarray) -> None:
    """Above the piece, so that the label does not hide a small one."""
    inside = pixels[((pixels >= 0) & (pixels < image.shape[1::-1])).all(axis=1)]
    if len(inside):
        width, height = label_size("lost")
        draw_label(image, "lost", inside[:, 0].mean() - width / 2, inside[:, 1].min() - height - 4, LOST_COLOR)


def _status(result: TrackResult) -> str:
    """It names the lost pieces too, since they may lie out of view."""
    status = f"frame {result.frame}  {result.state}" + (f": {result.reason}" if result.reason else "")
    return status + (f"  lost pieces: {', '.join(map(str, result.lost_pieces))}" if result.lost_pieces else "")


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
