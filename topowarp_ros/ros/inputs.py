"""The node's input topics, gathered into frames for the worker."""

import math
import time
from typing import Any

import numpy as np
from rclpy.node import Node

from ..base.errors import InputError
from ..base.limits import check_image_size
from ..io.formats.camera_info import intrinsics_from_info
from ..io.formats.cloud_messages import CLOUD_TYPE, has_color, is_cloud, point_layout
from ..io.formats.images import decode_mask
from ..io.recordings.pairing import stamp_of
from .depth_camera import DepthCamera
from .inlet import COMPRESSED, IMAGE, INFO, Inlet
from .log import Log
from .settings import Settings
from .sync import COLOR, DEPTH, LATE_SECONDS, make_pairer
from .timing import Timing
from .worker import Job, Worker

SILENCE_SECONDS = 2.5  # without a message, before that counts as a fault


class Inputs:
    def __init__(self, node: Node, settings: Settings, worker: Worker, log: Log, mask: np.ndarray | None) -> None:
        self._settings, self._worker, self._log, self._mask = settings, worker, log, mask
        images = (IMAGE, COMPRESSED)
        depths = (*images, CLOUD_TYPE)
        self._info_inlet = Inlet(node, "camera_info", self._on_info, [INFO], once=True)
        self._mask_inlet = Inlet(node, "mask", self._on_mask, images, ["compressed"], once=True)
        self.color = Inlet(node, "color/image", self._on_color, images, ["compressed"])
        self.depth = Inlet(node, "depth/image", self._on_depth, depths, ["compressedDepth", "compressed"])
        self._depth_camera = DepthCamera(node, settings, log, self.depth.topic, self._info_inlet.topic)
        self._pairer = make_pairer(settings.stream.sync_tolerance)
        self._timing, self._clock = Timing(), node.get_clock()
        self._info: Any = None
        self._depth_is_cloud = self._depth_has_color = False  # as of its last message
        self._held: tuple[Any, Any] | None = None  # the newest pair, while the calibration or mask is missing
        self._faults: dict[Inlet, str] = {}  # why an inlet's last message was ignored
        self._paired_at = -math.inf
        self.listening_since: float | None = None
        self.pairs = 0

    def refresh(self) -> None:
        for inlet in (self._info_inlet, self._mask_inlet, self.color, self.depth):
            inlet.refresh(self._settings.stream.prefer_compressed)
        self._depth_camera.refresh()
        if self._pairer.tolerance != self._settings.stream.sync_tolerance:
            self._pairer = make_pairer(self._settings.stream.sync_tolerance)
        if self.listening_since is None:
            self.listening_since = time.monotonic()
            self._log.info(f"ready: listening on {self.color.topic}, {self.depth.topic} and {self._info_inlet.topic}")
        self._release()  # wait_for_mask may have been switched off

    def problem(self) -> str:
        """Why no frames reach the worker, or nothing if they do."""
        now = time.monotonic()
        needed = [self.depth] if self._depth_has_color else [self.color, self.depth]
        if silent := [inlet for inlet in needed if now - inlet.heard_at > SILENCE_SECONDS]:
            causes = ["the cloud has no rgb field"] if self._depth_is_cloud and silent == [self.color] else []
            return "; ".join([*causes, *map(_explain_silence, silent)])
        if self._needs_info():
            return self._faults.get(self._info_inlet) or f"no camera info: {_explain_silence(self._info_inlet)}"
        if now - self._paired_at > SILENCE_SECONDS:
            return self._faults.get(self.color) or self._faults.get(self.depth) or self._explain_offset()
        if self._needs_mask():
            cause = self._faults.get(self._mask_inlet) or _explain_silence(self._mask_inlet)
            return f"no mask, and wait_for_mask is set: {cause}"
        return ""

    def delay(self) -> str:
        """What holds frames up although they pair, if anything does."""
        trailing = self._timing.trailing()
        paired = time.monotonic() - self._paired_at <= SILENCE_SECONDS
        return trailing.explain() if paired and trailing and trailing.lag > self._pairer.tolerance else ""

    def _explain_offset(self) -> str:
        offset, tolerance = self._pairer.offset or 0.0, self._pairer.tolerance
        if trailing := self._timing.trailing():
            if trailing.late:
                return trailing.explain()
            offset = trailing.lag if trailing.side == COLOR else -trailing.lag
        if abs(offset) < tolerance:
            return ""
        unsure = trailing and not trailing.misstamped and trailing.lag > LATE_SECONDS
        return (
            f"stamps too far apart: depth is {abs(offset) * 1000:.0f} ms {'after' if offset > 0 else 'before'} colour "
            f"and sync_tolerance is {tolerance * 1000:g} ms; turn on the driver's synchronisation or raise it"
            + (", unless one stream really arrives that late" if unsure else "")
        )

    def _on_color(self, message: Any) -> None:
        if not self._depth_has_color and self._read(self.color, _check_image, message):
            self._time(COLOR, message)
            self._on_pairs(self._pairer.add_color(stamp_of(message), message))

    def _on_depth(self, message: Any) -> None:
        if is_cloud(message) != self._depth_is_cloud:
            self._held = None  # it waits for what only its own kind needs
        self._depth_is_cloud, self._depth_has_color = is_cloud(message), has_color(message)
        if not self._read(self.depth, _check_image, message):
            return
        if self._depth_has_color:
            self._timing = Timing()  # one stream cannot trail another
            self._on_pairs([(message, message)])
        else:
            self._time(DEPTH, message)
            self._on_pairs(self._pairer.add_depth(stamp_of(message), message))

    def _time(self, side: int, message: Any) -> None:
        self._timing.add(side, stamp_of(message), self._clock.now().nanoseconds / 1e9)

    def _on_info(self, message: Any) -> None:
        if message is self._info:  # only its stamp is new
            self._faults.pop(self._info_inlet, None)
            self._release()
        elif self._read(self._info_inlet, lambda m: intrinsics_from_info(m, self._settings.stream.rectified), message):
            self._info = message
            self._release()

    def _on_mask(self, message: Any) -> None:
        if (mask := self._read(self._mask_inlet, decode_mask, message)) is None:
            return
        # A segmenter starts later than its camera: the model taken meanwhile is not the one the user wants.
        if self._mask is None and not self._settings.stream.model_file:
            self._worker.reset("the first mask has come")
        self._mask = mask
        self._release()

    def _read(self, inlet: Inlet, reader: Any, message: Any) -> Any:
        """What the reader makes of the message, or None if it is bad. The last good one then stays in force."""
        self._faults.pop(inlet, None)
        try:
            return reader(message)
        except InputError as error:
            self._faults[inlet] = f"ignored a message on {inlet.topic}: {error}"
            self._log.warning(self._faults[inlet])
            return None

    def _on_pairs(self, pairs: list[tuple[Any, Any]]) -> None:
        trailing = self._timing.trailing() if pairs else None
        if trailing and trailing.misstamped and trailing.lag > self._pairer.tolerance:
            return  # these images only have like stamps: they are of different moments
        for pair in pairs:
            self.pairs += 1
            self._held, self._paired_at = pair, time.monotonic()
            self._release()

    def _release(self) -> None:
        if self._held is None or self._needs_info() or self._needs_mask():
            return
        if published := self._depth_camera.published(*self._held):
            self._worker.offer(Job(*self._held, self._info, published, self._mask))
            self._held = None

    def _needs_info(self) -> bool:
        """Whether frames must wait for it. A cloud shows its own camera, but not that of an image beside it."""
        if self._info is not None or self._depth_has_color:
            return False
        return self._info_inlet.offered or not self._depth_is_cloud

    def _needs_mask(self) -> bool:
        """Whether frames must wait. A model that is being tracked goes on without a mask."""
        return self._settings.stream.wait_for_mask and self._mask is None and self._worker.model is None


def _check_image(message: Any) -> bool:
    """What can be told without decoding. Such messages often have no stamp either, and would upset the pairing."""
    if is_cloud(message):
        point_layout(message)
    elif hasattr(message, "width"):
        check_image_size(message.width, message.height)
    if message.header.stamp.sec < 0 or message.header.stamp.nanosec >= 10**9:
        raise InputError("its stamp is not a valid time; check the camera driver")
    return True


def _explain_silence(inlet: Inlet) -> str:
    if inlet.offered and inlet.name == "camera_info":
        return f"{inlet.topic} has a publisher but no message; if it sends just once, latch it or restart it"
    if inlet.offered:
        return f"{inlet.topic} has a publisher but no message arrives; is it paused, or does DDS lose large messages?"
    if inlet.wrong_kind:
        return f"{inlet.topic} carries {inlet.wrong_kind}, the wrong type; remap {inlet.name}"
    return f"no publisher on {inlet.topic} (start it, or remap {inlet.name})"
