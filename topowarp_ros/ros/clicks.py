"""RViz's Publish Point: each point on `/clicked_point` names the thing that it lies on."""

import collections
import time
from typing import Any, NamedTuple

import cv2
import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.node import Node

from ..base.errors import InputError
from ..geometry.camera import Intrinsics, RgbdFrame
from ..results import TrackedObject, TrackResult
from ..sensing.hints import PICK_REACH
from .faults import Faults
from .frame_lookup import FrameLookup
from .log import Log
from .qos_events import quiet_subscription
from .settings import Settings

_QUEUE = 10
_TF_SECONDS = 3.0  # for tf to join a click's frame to the camera's
_ON_SURFACE = 0.05  # share of its depth by which a click may lie off the surface that the camera sees


class _Click(NamedTuple):
    point: np.ndarray
    frame_id: str
    heard_at: float


class Clicks:
    """The executor's thread brings each click into the camera's frame. The worker's calls `take` and what follows."""

    def __init__(self, node: Node, settings: Settings, faults: Faults, log: Log) -> None:
        self._settings, self._faults, self._log = settings, faults, log
        self._lookup = FrameLookup(node)
        self._camera_frame: str | None = None  # known from the first frame on
        self._heard: collections.deque[_Click] = collections.deque(maxlen=_QUEUE)
        self._points: collections.deque[np.ndarray] = collections.deque(maxlen=_QUEUE)  # in the camera's frame
        self._number = 1  # of the next name
        node.create_subscription(
            PointStamped, "/clicked_point", self._on_click, _QUEUE, event_callbacks=quiet_subscription()
        )

    def refresh(self) -> None:
        """Pass on the clicks whose frames have become known."""
        while self._heard:
            try:
                point = self._in_camera(self._heard[0])
                if point is None:
                    return
                self._points.append(point)
            except InputError as error:
                self.refused(error)
            self._heard.popleft()
        self._lookup.stop()

    def take(self, frame: RgbdFrame, frame_id: str, last: TrackResult | None) -> dict[str, Any]:
        """The arguments for the next `Tracker.update`."""
        self._camera_frame = frame_id
        if not self._points:
            return {}
        point = self._points.popleft()
        try:
            if last is None or last.state != "tracking":
                raise InputError("no model is being tracked; click again when one is")
            pixel = pixel_of(point, frame)
            if (obj := _object_at(point, last)) and obj.named:
                raise InputError(f"that object has the name {obj.name!r} already")
        except InputError as error:
            self.refused(error)
            return {}
        while self._name in self._settings.config.object_names:
            self._number += 1
        return {"picks": {self._name: pixel}}

    def refused(self, error: InputError) -> None:
        self._faults.report(f"ignored a click: {error}", every_time=True)

    def accepted(self, result: TrackResult) -> None:
        for obj in result.objects.values():
            if obj.name == self._name:
                self._log.info(f"the clicked object has the id {obj.id} and the name {obj.name}")
        self._number += 1

    @property
    def _name(self) -> str:
        return f"object_{self._number}"

    def _on_click(self, message: PointStamped) -> None:
        point = np.array([message.point.x, message.point.y, message.point.z])
        self._heard.append(_Click(point, message.header.frame_id, time.monotonic()))
        self.refresh()

    def _in_camera(self, click: _Click) -> np.ndarray | None:
        """None while tf may still come. The newest transforms count, since RViz stamps a click by its own clock."""
        if self._camera_frame is None:
            raise InputError("no frame has come from the camera yet")
        if not np.isfinite(click.point).all():
            raise InputError("its point is not finite")
        pose = self._lookup.pose(click.frame_id or self._camera_frame, self._camera_frame)
        if pose is not None:
            return pose[:3, :3] @ click.point + pose[:3, 3]
        if time.monotonic() - click.heard_at > _TF_SECONDS:
            raise InputError(f"tf does not join its frame '{click.frame_id}' to the camera's, '{self._camera_frame}'")
        return None


def pixel_of(point: np.ndarray, frame: RgbdFrame) -> tuple[int, int]:
    """The column and row that show a point of the camera's frame. Refuses a point that is on no surface in view."""
    camera, depth = frame.intrinsics, point[2]
    column, row = _projected(point, camera) if depth > 0 else (-1, -1)
    if not (0 <= column < camera.width and 0 <= row < camera.height):
        raise InputError("it is outside the camera's view")
    column, row = int(column), int(row)
    top, left = max(row - PICK_REACH, 0), max(column - PICK_REACH, 0)
    around = frame.depth[top : row + PICK_REACH + 1, left : column + PICK_REACH + 1]
    # The tracker takes the median of these readings, so most of them must be of the clicked surface.
    readings = around[np.isfinite(around) & (around > 0)]
    if 2 * np.count_nonzero(np.abs(readings - depth) <= _ON_SURFACE * depth) <= len(readings):
        raise InputError("the camera sees no surface there; click the middle of a thing that is in view")
    return column, row


def _projected(point: np.ndarray, camera: Intrinsics) -> np.ndarray:
    """The nearest pixel of the image as the lens gives it."""
    project = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
    distortion = np.array(camera.distortion or (0.0,) * 4)
    return np.rint(project(point.reshape(1, 1, 3), np.zeros(3), np.zeros(3), camera.matrix, distortion)[0].ravel())


def _object_at(point: np.ndarray, result: TrackResult) -> TrackedObject | None:
    """The one that has the nearest point or node. A thing that arrived later has only nodes."""
    objects = [obj for obj in result.objects.values() if obj.status != "lost"]
    points = np.concatenate([result.points[result.visible], *(obj.nodes for obj in objects)])
    ids = np.concatenate([result.piece[result.visible], *(np.full(len(obj.nodes), obj.id) for obj in objects)])
    gaps = np.linalg.norm(points - point, axis=1)
    if gaps.min(initial=np.inf) > _ON_SURFACE * point[2]:
        return None
    return result.objects.get(int(ids[gaps.argmin()]))
