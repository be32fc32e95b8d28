"""Publishers and subscriptions without rclpy's warnings of mismatched peers, which cost time on every spin."""

from typing import Any

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import (  # type: ignore[no-redef,unused-ignore]
        PublisherEventCallbacks,
        SubscriptionEventCallbacks,
    )


def quiet_publisher() -> Any:
    """A subscriber that asks for more than is offered gets its own warning."""
    return PublisherEventCallbacks(use_default_callbacks=False)


def quiet_subscription() -> Any:
    return SubscriptionEventCallbacks(use_default_callbacks=False)
