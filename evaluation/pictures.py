"""A run as one picture of twelve frames."""

from itertools import cycle
from pathlib import Path

import cv2
import numpy as np

from topowarp_ros.io.formats.files import make_folder

from .clips import Clip
from .scores import Run, floating, members, verdicts

ACROSS, DOWN, TILE_WIDTH = 4, 3, 480
# BGR
OBJECT_COLORS = [(0, 255, 0), (255, 255, 0), (0, 160, 255)]
FLOATING_COLOR, NUMBER_COLOR = (255, 0, 255), (0, 255, 255)
EVENT_COLORS = {"contact": (255, 120, 0), "separation": (0, 0, 255)}


def draw(clip: Clip, run: Run, path: Path) -> None:
    """Each object's points in a colour, points in free space in magenta, and the reports since the tile before."""
    frames = sorted(run.points) if len(run.points[0]) else [0]
    shown = [frames[index] for index in np.linspace(0, len(frames) - 1, ACROSS * DOWN).astype(int)]
    objects = [members(clip, run.points[0], item) for item in clip.labels["objects"].values()]
    judged = [(report, verdict) for report, (verdict, _) in zip(run.events, verdicts(clip, run), strict=True)]
    scale, tiles = TILE_WIDTH / clip.camera["width"], []
    for earlier, frame in zip([-1, *shown], shown, strict=False):
        tile = cv2.resize(clip.color(frame)[..., ::-1], None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        points = run.points[frame]
        for flags, color in zip(objects, cycle(OBJECT_COLORS)):
            _dots(tile, clip.pixels(points[flags]) * scale, color)
        _dots(tile, clip.pixels(points[floating(clip, points, clip.depth(frame))]) * scale, FLOATING_COLOR)
        for report, verdict in judged:
            if earlier < report.frame <= frame:
                u, v = np.rint(clip.pixels(report.centroid[None])[0] * scale).astype(int).tolist()
                color = EVENT_COLORS[report.type]
                cv2.circle(tile, (u, v), 5, color, -1)
                cv2.putText(tile, f"{report.frame} {verdict}", (u + 7, v + 4), 0, 0.45, color, 1, cv2.LINE_AA)
        cv2.putText(tile, str(frame), (6, 20), 0, 0.6, NUMBER_COLOR, 2)
        tiles.append(tile)
    rows = [np.hstack(tiles[start : start + ACROSS]) for start in range(0, len(tiles), ACROSS)]
    make_folder(path.parent)
    path.write_bytes(cv2.imencode(".png", np.vstack(rows))[1].tobytes())


def _dots(tile: np.ndarray, pixels: np.ndarray, color: tuple[int, int, int]) -> None:
    columns, rows = np.rint(pixels).astype(int).T
    inside = (columns >= 0) & (columns < tile.shape[1]) & (rows >= 0) & (rows < tile.shape[0])
    tile[rows[inside], columns[inside]] = color
