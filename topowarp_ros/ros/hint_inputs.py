"""Label images, clicks and robot masks, handed to the tracker so that a bad one costs no frame."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..results import TrackResult
from .clicks import Clicks
from .faults import Faults
from .labels import Labels
from .log import Log
from .robot_masks import RobotMasks
from .settings import Settings


class HintInputs:
    """The executor's thread calls `refresh`, and the worker's calls `track`."""

    def __init__(self, node: Node, settings: Settings, log: Log) -> None:
        self.faults = Faults(log)
        self.robot_masks = RobotMasks(node, settings, self.faults)
        self._labels = Labels(node, settings, self.faults)
        self._clicks = Clicks(node, settings, self.faults, log)

    def refresh(self) -> None:
        self.robot_masks.refresh()
        self._labels.refresh()
        self._clicks.refresh()

    def track(
        self, update: Callable[..., TrackResult], frame: RgbdFrame, frame_id: str, last: TrackResult | None
    ) -> TrackResult:
        """Call `update` with the hints for this frame. `last` is the result before it, if its model still holds."""
        robot = self.robot_masks.for_frame(frame, is_first=last is None)
        # One of the two in a frame, so that a refusal has one possible cause.
        source: Clicks | Labels = self._clicks
        hints: dict[str, Any] = self._clicks.take(frame, frame_id, last)
        if not hints:
            source, hints = self._labels, self._labels.take(is_first=last is None)
        try:
            result = update(robot=robot, **hints)
        except InputError as error:
            if not hints:
                raise
            result = update(robot=robot)  # if this fails too, the frame is to blame
            source.refused(error)
        else:
            if hints:
                source.accepted(result)
        if last is not None and result.model != last.model:
            self._labels.start_again()  # the tracker has reset itself
        return result
