"""A bag's colour, depth and calibration, paired into frames."""

import statistics
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....base.errors import InputError
from ....geometry.camera import Intrinsics, RgbdFrame
from ...formats.calibration import Calibration
from ...formats.camera_info import intrinsics_from_info
from ...formats.cloud_messages import cloud_table, has_color, table_color
from ...formats.images import decode_color, encoding_of, stored_depth
from ..cloud_depth import CloudReader
from ..depth_units import DepthUnits
from ..framing import DepthView, make_frame, warning_of
from ..pairing import Pairer, stamp_of
from ..source import OPTICAL_FRAME, Report, Shot
from .depth_view import find_depth_view
from .realsense import is_viewer_topic, viewer_depth_scale
from .storage import Storage, deserialize
from .survey import SAMPLES, Survey
from .topics import Topic, TopicNames, choose_info

_PATIENCE = 2.0  # s: a recorder under load writes one topic well behind another
_VIEWER_TOLERANCE = 0.125  # s: its sensors run freely, at as few as 6 frames a second
_LAG_SAMPLES, _SUSPECT_LAG = 10, 0.3  # so many pairs, all recorded so many seconds apart, suggest two clocks
_Cameras = dict[tuple[int, int], Intrinsics]  # the latest calibration for each image size


class _Entry(NamedTuple):
    topic: str
    recorded: float
    message: Any


class BagSource:
    def __init__(
        self,
        parts: list[Path],
        given: TopicNames,
        units: DepthUnits,
        calibration: Calibration | None,
        report: Report,
    ) -> None:
        self._stream, self._units, self._calibration, self._report = units.stream, units, calibration, report
        self._storage = Storage(parts, report)
        survey = Survey(self._storage.topics(), self._messages, report)
        self._color, self._depth = survey.color_and_depth(parts[0], given)
        self._topics = list(dict.fromkeys([self._color.name, self._depth.name]))
        infos = survey.infos()
        self._view = DepthView()
        self._clouds = CloudReader(units, report)
        self._stated_cameras = survey.cameras() if self._depth.is_cloud else []
        if self._stream.align_depth and self._color != self._depth:
            camera = self._cloud_camera() if self._depth.is_cloud else None
            self._view = find_depth_view(self._storage, self._color, self._depth, infos, self._stream, camera)
        if self._view.doubt:
            report(warning_of(self._view.doubt))
        self._is_viewers = is_viewer_topic(self._depth.name)
        self._stated_scale = viewer_depth_scale(self._storage, self._depth.name)
        self._by_arrival = self._is_viewers and abs(self._clock(self._color) - self._clock(self._depth)) > _PATIENCE
        self.count: int | None = min(self._storage.topics()[name].count for name in self._topics)
        frame_id = self._color.frame_id if self._view.is_known else self._depth.frame_id
        self.frame_id = OPTICAL_FRAME if self._is_viewers else frame_id or OPTICAL_FRAME  # the Viewer's is "0"
        self._first_camera = None
        cloud_suffices = self._depth.is_cloud and (self._color == self._depth or not (infos or given.info))
        if calibration is None and not cloud_suffices:
            self._topics.append(choose_info(infos, given.info, self._color).name)
            self._first_camera = self._first_good_camera(self._topics[-1])
        self.description = ", ".join(self._topics)

    def shots(self) -> Iterator[Shot]:
        # A frame is held back by one, since the calibration for a new resolution may come just after its images.
        cameras: _Cameras = {}
        held = None
        for color, depth in self._pairs(cameras):
            if held:
                yield held
            held = Shot(f"stamp {self._stamp(depth):.3f}", partial(self._load, color, depth, dict(cameras), cameras))
        if held:
            yield held

    def _pairs(self, cameras: _Cameras) -> Iterator[tuple[_Entry, _Entry]]:
        """Colour and depth messages. `cameras` is kept up to date meanwhile."""
        tolerance = self._stream.sync_tolerance
        free_running = self._is_viewers and not self._stream.is_set("sync_tolerance")
        pairer = Pairer(_VIEWER_TOLERANCE if free_running else tolerance, _PATIENCE)
        lags: list[float] = []
        for color, depth in self._matched(pairer, cameras):
            if len(lags) < _LAG_SAMPLES:
                lags.append(color.recorded - depth.recorded)
                if len(lags) == _LAG_SAMPLES and min(map(abs, lags)) > _SUSPECT_LAG:
                    self._report(
                        f"depth is stamped {statistics.median(lags):+.3f} s from the colour recorded with it; "
                        "pairing goes by the stamps, so the result is wrong if their clocks differ"
                    )
            if free_running and abs(self._stamp(color) - self._stamp(depth)) > tolerance:
                self._report(
                    f"colour and depth were taken over {tolerance:g} s apart, so they disagree on what moves; "
                    "record at 30 frames a second or more"
                )
            yield color, depth
        if not lags:
            raise InputError(
                f"no colour and depth stamps are within {pairer.tolerance:g} s of each other: depth is stamped "
                f"{pairer.offset or 0:+.3f} s from colour; synchronise the driver, or --set sync_tolerance=SECONDS"
            )
        if pairer.unmatched_color or pairer.unmatched_depth:
            self._report(
                f"skipped {pairer.unmatched_color} colour and {pairer.unmatched_depth} depth image(s) "
                f"without a partner within {pairer.tolerance:g} s"
            )

    def _matched(self, pairer: Pairer, cameras: _Cameras) -> Iterator[tuple[_Entry, _Entry]]:
        for entry in self._entries(self._topics):
            if entry.topic == self._color.name == self._depth.name:
                yield entry, entry
            elif entry.topic == self._color.name:
                yield from pairer.add_color(self._stamp(entry), entry)
            elif entry.topic == self._depth.name:
                yield from pairer.add_depth(self._stamp(entry), entry)
            else:
                with suppress(InputError):  # the last good calibration holds
                    camera = self._camera(entry.message)
                    cameras[camera.width, camera.height] = camera
        yield from pairer.flush()

    def _entries(self, topics: list[str]) -> Iterator[_Entry]:
        for record in self._storage.records(topics):
            try:
                yield _Entry(record.topic, record.time / 1e9, deserialize(record))
            except InputError:
                self._report(f"skipped a damaged message on {record.topic}, recorded at {record.time / 1e9:.3f}")

    def _messages(self, topic: str) -> Iterator[Any]:
        return (entry.message for entry in self._entries([topic]))

    def _stamp(self, entry: _Entry) -> float:
        return entry.recorded if self._by_arrival else stamp_of(entry.message)

    def _clock(self, topic: Topic) -> float:
        """How far its stamps are from the recorder's time. Each of a RealSense's sensors may have its own clock."""
        entry = next(self._entries([topic.name]))
        return stamp_of(entry.message) - entry.recorded

    def _load(self, color_entry: _Entry, depth_entry: _Entry, known_then: _Cameras, known_now: _Cameras) -> RgbdFrame:
        cameras = known_now | known_then
        if self._depth.is_cloud:
            return self._load_cloud(color_entry, depth_entry, cameras)
        color = decode_color(color_entry.message)
        depth = self._units.to_metres(stored_depth(depth_entry.message), self._stated_scale)
        if encoding_of(depth_entry.message) in ("32fc1", "64fc1"):
            depth = _as_from_millimetres(depth)
        camera = self._color_camera(color, cameras)
        assert camera is not None
        return make_frame(color, depth, camera, self._stamp(depth_entry), self._view, self._report)

    def _load_cloud(self, color_entry: _Entry, entry: _Entry, cameras: _Cameras) -> RgbdFrame:
        table = cloud_table(entry.message)
        if color_entry is entry and not has_color(entry.message):
            raise InputError("the cloud has no rgb field, though the first one had")
        color = table_color(table) if color_entry is entry else decode_color(color_entry.message)
        cloud = self._clouds.read(table, self._stated_cameras)
        cloud = cloud._replace(depth=_as_from_millimetres(cloud.depth))
        return cloud.frame(color, self._color_camera(color, cameras), self._stamp(entry), self._view, self._report)

    def _color_camera(self, color: np.ndarray, cameras: _Cameras) -> Intrinsics | None:
        size = color.shape[1], color.shape[0]
        return self._calibration.for_image(*size) if self._calibration else cameras.get(size, self._first_camera)

    def _cloud_camera(self) -> Intrinsics:
        """That of the first usable cloud."""
        fault = "its messages are damaged"
        for message in islice(self._messages(self._depth.name), SAMPLES):
            try:
                return self._clouds.read(cloud_table(message), self._stated_cameras).camera
            except InputError as error:
                fault = str(error)
        raise InputError(f"{self._depth.name}: {fault}")

    def _camera(self, info: Any) -> Intrinsics:
        return intrinsics_from_info(info, self._stream.rectified or self._color.is_rectified)

    def _first_good_camera(self, topic: str) -> Intrinsics:
        """It also serves the frames before it."""
        fault = ""
        for info in self._messages(topic):
            try:
                camera = self._camera(info)
            except InputError as error:
                fault = fault or str(error)
                continue
            if fault:
                self._report(f"skipped the first messages on {topic}: {fault}")
            return camera
        raise InputError(f"{topic}: {fault or 'every message is damaged'}, or give --intrinsics")


def _as_from_millimetres(depth: np.ndarray) -> np.ndarray:
    """Give float depth that was converted from millimetres the bits that 16-bit depth would give.

    Drivers round that conversion in different ways, and tracking can amplify a last-digit difference.
    """
    depth = np.where((depth > 0) & (depth < 1e6), depth, np.float32(0))
    whole = np.rint(depth * np.float32(1000)) / np.float32(1000)
    return np.where(np.abs(whole - depth) <= depth * np.float32(3e-7), whole, depth)
