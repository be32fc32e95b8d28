"""Finding the colour, depth and calibration among a bag's topics."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import NamedTuple

from ....base.errors import InputError
from ..framing import ALIGNED_NAME, is_rectified_name

_TRANSPORT = re.compile(r"/compressed(Depth)?$")
_NOT_A_VIEW = re.compile(
    r"(^|[/_])(ir|infra\d*|infrared|confidence|disparity|mask|debug)($|[/_])|(rgb|color)_to_depth", re.IGNORECASE
)
_DEPTH_ENCODINGS = ("16uc1", "32fc1", "64fc1", "mono16")
_GREY_ENCODINGS = ("mono8", "8uc1", "mono16")
XYZ, XYZRGB = "xyz", "xyzrgb"  # as the encoding of an organised cloud


class TopicNames(NamedTuple):
    color: str | None = None
    depth: str | None = None
    info: str | None = None


@dataclass(frozen=True)
class Topic:
    """What a topic's first readable message tells."""

    name: str
    frame_id: str = ""
    size: tuple[int, int] | None = None
    encoding: str = ""
    deep: bool = False  # one channel of more than 8 bits

    @property
    def base(self) -> str:
        return _TRANSPORT.sub("", self.name)

    @property
    def is_cloud(self) -> bool:
        return self.encoding in (XYZ, XYZRGB)

    @property
    def is_depth(self) -> bool:
        return self.is_cloud or self.encoding in _DEPTH_ENCODINGS or (self.deep and not self.encoding)

    @property
    def is_rectified(self) -> bool:
        return is_rectified_name(self.name)

    @property
    def is_aligned(self) -> bool:
        return bool(ALIGNED_NAME.search(self.name))

    def __str__(self) -> str:
        return f"{self.name} ({self.size[0]}x{self.size[1]})" if self.size else self.name


def choose_images(images: list[Topic], given: TopicNames) -> tuple[Topic, Topic]:
    """Colour and depth. Each rule narrows the choice only if something is left."""
    colors = _candidates(images, given.color, "colour", "--color-topic", lambda topic: not topic.is_depth)
    depths = _candidates(images, given.depth, "depth", "--depth-topic", lambda topic: topic.is_depth)
    colors = _prefer(colors, lambda topic: topic.encoding not in _GREY_ENCODINGS)
    depths = _one_transport(_prefer(depths, lambda topic: topic.deep))
    colors = _one_transport(colors)
    fitting = _prefer(colors, lambda color: any(depth.size == color.size for depth in depths))
    if given.depth:
        fitting = nearest_topics(fitting, depths[0])
    # Of one camera's raw and rectified images, take the kind that its depth is.
    if len({color.base.rpartition("/")[0] for color in fitting}) == 1:
        fitting = _prefer(fitting, lambda color: color.is_rectified == all(depth.is_rectified for depth in depths))
    color = _only(fitting, "colour", "--color-topic")
    depths = nearest_topics(_prefer(depths, lambda depth: depth.size == color.size or depth.is_aligned), color)
    depths = _prefer(_prefer(depths, lambda depth: depth.is_aligned), lambda depth: depth.size == color.size)
    # OpenNI offers the same depth twice, in millimetres and in metres.
    if len({depth.base.rpartition("/")[0] for depth in depths}) == 1:
        depths = _prefer(depths, lambda depth: depth.is_rectified == color.is_rectified)
        depths = _prefer(depths, lambda depth: depth.encoding == "16uc1")
    return color, _only(depths, "depth", "--depth-topic")


def needs_cloud(images: list[Topic], cloud_names: list[str], given: TopicNames) -> bool:
    """Whether depth must come from a cloud: because one is named, or because the images lack colour or depth."""
    if given.depth:
        return given.depth.strip("/") in (name.strip("/") for name in cloud_names)
    has_depth = any(image.is_depth and not _NOT_A_VIEW.search(image.name) for image in images)
    return not has_depth or all(image.is_depth for image in images)


def choose_cloud(clouds: list[Topic], images: list[Topic], given: TopicNames) -> tuple[Topic, Topic]:
    """Colour and the cloud. A cloud that has colour is both, unless a colour image is named."""
    if given.depth:
        clouds = _named(clouds, given.depth, "--depth-topic")
    if given.color:
        clouds = nearest_topics(clouds, _named([*images, *clouds], given.color, "--color-topic")[0])
    cloud = _only(_prefer(clouds, lambda cloud: cloud.encoding == XYZRGB), "cloud", "--depth-topic")
    if cloud.encoding == XYZRGB and (given.color or cloud.name).strip("/") == cloud.name.strip("/"):
        return cloud, cloud
    colors = [image for image in images if not image.is_depth]
    if not colors:
        raise InputError(f"{cloud.name} has no rgb field, and the bag has no colour image; record one of them too")
    return choose_images([*colors, cloud], given._replace(depth=cloud.name))


def choose_info(infos: list[Topic], given: str | None, color: Topic) -> Topic:
    if given:
        return _named(infos, given, "--info-topic")[0]
    if not infos:
        raise InputError("the bag has no camera info; give --intrinsics FILE or --intrinsics fx,fy,cx,cy")
    infos = nearest_topics(_prefer(infos, lambda info: info.size in (color.size, None)), color)
    return _only(infos, "camera info", "--info-topic")


def depth_info(infos: list[Topic], color: Topic, depth: Topic) -> Topic | None:
    """The camera info that is the depth's own: nearer to it by name than to colour, or in its frame alone."""
    own = [
        info
        for info in infos
        if _kinship(info, depth) > _kinship(info, color) or color.frame_id != info.frame_id == depth.frame_id != ""
    ]
    return nearest_topics(_prefer(own, lambda info: info.size == depth.size), depth)[0] if own else None


def _candidates(
    images: list[Topic], given: str | None, role: str, flag: str, fits: Callable[[Topic], bool]
) -> list[Topic]:
    if given:
        return _named(images, given, flag)
    found = _prefer([topic for topic in images if fits(topic)], lambda topic: not _NOT_A_VIEW.search(topic.name))
    if not found:
        raise InputError(f"the bag has no {role} topic; its images are {_listed(images)}. Record one, or use {flag}")
    return found


def _named(topics: list[Topic], name: str, flag: str) -> list[Topic]:
    found = [topic for topic in topics if topic.name.strip("/") == name.strip("/")]
    found = found or [topic for topic in topics if topic.base.strip("/") == name.strip("/")]
    if not found:
        raise InputError(f"the bag has no readable topic {name} of that kind; {flag} can be {_listed(topics)}")
    return found


def _prefer(topics: list[Topic], test: Callable[[Topic], bool]) -> list[Topic]:
    return [topic for topic in topics if test(topic)] or topics


def _one_transport(topics: list[Topic]) -> list[Topic]:
    """Of the same images raw and compressed, the raw ones; else the compressedDepth ones."""
    last_best = sorted(topics, key=lambda topic: (topic.name == topic.base, topic.name.endswith("Depth")))
    return list({topic.base: topic for topic in last_best}.values())


def nearest_topics(topics: list[Topic], anchor: Topic) -> list[Topic]:
    """Those of the anchor's camera: nearest by name space, then in its frame."""
    shared = {topic: _kinship(topic, anchor) for topic in topics}
    topics = [topic for topic in topics if shared[topic] == max(shared.values())]
    return _prefer(topics, lambda topic: topic.frame_id == anchor.frame_id)


def _kinship(topic: Topic, other: Topic) -> int:
    return len(_name_spaces(topic) & _name_spaces(other))


def _name_spaces(topic: Topic) -> set[PurePosixPath]:
    return set(PurePosixPath("/", topic.base).parents)


def _only(topics: list[Topic], role: str, flag: str) -> Topic:
    if len(topics) > 1:
        raise InputError(f"the bag has several {role} topics; choose with {flag} among {_listed(topics)}")
    return topics[0]


def _listed(topics: Iterable[Topic]) -> str:
    return ", ".join(sorted(map(str, topics))) or "none"
