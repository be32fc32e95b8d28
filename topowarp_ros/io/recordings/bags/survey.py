"""What a bag's topics hold, as their first readable messages tell."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ....base.errors import InputError
from ....geometry.camera import Intrinsics
from ...formats.camera_info import cameras_of_info, intrinsics_from_info
from ...formats.cloud_messages import CLOUD_TYPE, has_color, point_layout
from ...formats.images import encoding_of, stored_pixels
from ..source import Report
from .storage import Listing
from .topics import XYZ, XYZRGB, Topic, TopicNames, choose_cloud, choose_images, needs_cloud

SAMPLES = 30  # messages of a topic to try before it counts as unreadable
_IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_INFO_TYPE = "sensor_msgs/msg/CameraInfo"


class Survey:
    def __init__(self, listings: dict[str, Listing], messages: Callable[[str], Iterator[Any]], report: Report) -> None:
        self._listings, self._messages, self._report = listings, messages, report

    def color_and_depth(self, bag: Path, given: TopicNames) -> tuple[Topic, Topic]:
        """They are the same topic if that is a cloud with colour."""
        image_names, cloud_names = self._names(*_IMAGE_TYPES), self._names(CLOUD_TYPE)
        if not image_names and not cloud_names:
            topics = ", ".join(self._listings) or "none"
            raise InputError(f"{bag} holds no image messages or clouds; its topics are: {topics}")
        images, faults = self._described(image_names, _image_topic)
        for fault in faults:
            self._report(f"passed over {fault}")
        if needs_cloud(images, cloud_names, given):
            named = [name for name in cloud_names if name.strip("/") == (given.depth or name).strip("/")]
            clouds, faults = self._described(named, _cloud_topic)
            if clouds:
                return choose_cloud(clouds, images, given)
            if faults:
                lacking = "" if given.depth else "the bag has no pair of colour and depth images, and "
                raise InputError(f"{lacking}{'; '.join(faults)}")
        color, depth = choose_images(images, given)
        if color == depth:
            raise InputError(f"{color.name} cannot be both colour and depth; see --color-topic and --depth-topic")
        return color, depth

    def infos(self) -> list[Topic]:
        return [self._info_topic(name) for name in self._names(_INFO_TYPE)]

    def cameras(self) -> list[Intrinsics]:
        """All that the first message of any camera info states."""
        firsts = [info for name in self._names(_INFO_TYPE) for info in islice(self._first(name), 1)]
        return [camera for info in firsts for camera in cameras_of_info(info)]

    def _names(self, *types: str) -> list[str]:
        return [name for name, listing in self._listings.items() if listing.type in types]

    def _first(self, name: str) -> Iterator[Any]:
        return islice(self._messages(name), min(SAMPLES, self._listings[name].count))

    def _described(self, names: list[str], describe: Callable[[str, Any], Topic]) -> tuple[list[Topic], list[str]]:
        """The topics that can be read, and the fault of each that cannot."""
        topics, faults = [], []
        for name in names:
            fault = "its messages are damaged"
            for message in self._first(name):
                try:
                    topics.append(describe(name, message))
                    break
                except InputError as error:
                    fault = str(error)
            else:
                faults.append(f"{name}: {fault}")
        return topics, faults

    def _info_topic(self, name: str) -> Topic:
        for info in self._first(name):
            with suppress(InputError):
                camera = intrinsics_from_info(info, rectified=True)
                return Topic(name, info.header.frame_id, (camera.width, camera.height))
        return Topic(name)


def _image_topic(name: str, message: Any) -> Topic:
    pixels = stored_pixels(message)
    size, deep = (pixels.shape[1], pixels.shape[0]), pixels.ndim == 2 and pixels.itemsize > 1
    return Topic(name, message.header.frame_id, size, encoding_of(message), deep)


def _cloud_topic(name: str, message: Any) -> Topic:
    point_layout(message)
    encoding = XYZRGB if has_color(message) else XYZ
    return Topic(name, message.header.frame_id, (message.width, message.height), encoding, deep=True)
