"""One input of the node, which subscribes in whatever way its publishers offer."""

import collections
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..io.recordings.pairing import stamp_of
from .convert import message_class
from .qos_events import quiet_subscription
from .wire import InfoReader, read_image

IMAGE, COMPRESSED, INFO = (f"sensor_msgs/msg/{name}" for name in ("Image", "CompressedImage", "CameraInfo"))
_QUEUE = 5


class Offer(NamedTuple):
    topic: str
    kind: str
    reliable: bool
    latched: bool


class Inlet:
    """No one QoS fits all: reliable hears nothing from best effort, and best effort loses most large images.

    `kinds` are the message types to accept, the usual one first. `transports` are image_transport's sub-topics.
    With `once`, the only message may come before `refresh` has seen its publisher, or may be latched.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        receive: Callable[[Any], None],
        kinds: Sequence[str],
        transports: Sequence[str] = (),
        once: bool = False,
    ) -> None:
        self._node, self._receive, self._kinds, self._once = node, receive, kinds, once
        self.name, self.topic = name, node.resolve_topic_name(name)
        self._sub_topics = [f"{self.topic}/{transport}" for transport in transports]
        self._subscriptions: dict[Offer, Any] = {}
        self._recent: collections.deque[tuple[float, Offer]] = collections.deque(maxlen=2 * _QUEUE)
        self.offered = False
        self.wrong_kind = ""
        self.received = 0
        self.heard_at = -math.inf

    def refresh(self, prefer_compressed: bool) -> None:
        """Follow the publishers as they come, go and change."""
        offers = self._offers([*self._sub_topics, self.topic] if prefer_compressed else [self.topic, *self._sub_topics])
        self.offered = bool(offers)
        guesses = (True, False) if self._once else (True,)
        wanted = offers or {Offer(self.topic, self._kinds[0], reliable, False) for reliable in guesses}
        for offer in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(offer))
        for offer in wanted - self._subscriptions.keys():
            self._subscriptions[offer] = self._subscribe(offer)

    def _offers(self, topics: list[str]) -> set[Offer]:
        """What is offered on the first of the topics that has a publisher we can use."""
        self.wrong_kind = ""
        for topic in topics:
            offers = {self._offer(topic, info) for info in self._node.get_publishers_info_by_topic(topic)}
            for kind in self._kinds:  # one type only: a process cannot hold two on one topic
                if usable := {offer for offer in offers if offer.kind == kind}:
                    return usable
            self.wrong_kind = next((offer.kind for offer in offers), self.wrong_kind)
        return set()

    def _offer(self, topic: str, publisher: Any) -> Offer:
        qos = publisher.qos_profile
        latched = self._once and qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
        return Offer(topic, publisher.topic_type, qos.reliability != ReliabilityPolicy.BEST_EFFORT, latched)

    def _subscribe(self, offer: Offer) -> Any:
        qos = QoSProfile(
            depth=_QUEUE,
            reliability=ReliabilityPolicy.RELIABLE if offer.reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if offer.latched else DurabilityPolicy.VOLATILE,
        )
        # rclpy would warn of a QoS mismatch that the next refresh mends.
        quiet = quiet_subscription()
        readers: dict[str, Callable[[bytes], Any]] = {IMAGE: read_image, INFO: InfoReader()}
        read = readers.get(offer.kind)

        def hear(message: Any) -> None:
            self._hear(offer, read(message) if read else message)

        kind = message_class(offer.kind)
        return self._node.create_subscription(kind, offer.topic, hear, qos, event_callbacks=quiet, raw=bool(read))

    def _hear(self, offer: Offer, message: Any) -> None:
        # A killed publisher stays listed for a while. If its successor's QoS differs, messages come by two ways.
        if not self._once:
            stamp = stamp_of(message)
            if any(stamp == seen and offer != way for seen, way in self._recent):
                return
            self._recent.append((stamp, offer))
        self.received += 1
        self.heard_at = time.monotonic()
        self._receive(message)
