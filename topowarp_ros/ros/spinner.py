"""Waiting for a node's callbacks, at a fraction of the cost of rclpy's executor."""

from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node


class Spinner:
    """Hands each message straight to its callback, and leaves services and timers to the executor.

    For every message, the executor would check and lock each entity of the node, and start a coroutine. It holds the
    GIL meanwhile, which the tracker then waits for. Only the spinning thread may make and end subscriptions.
    """

    def __init__(self, node: Node, executor: Executor) -> None:
        self._node, self._executor = node, executor
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self) -> None:
        """Wait until something is ready, and serve it."""
        node = self._node
        subscriptions, guards = list(node.subscriptions), list(node.guards)
        wait_set = self._wait(subscriptions, guards, list(node.timers), list(node.services))
        with_message = _ready(wait_set, "subscription", subscriptions)
        triggered = _ready(wait_set, "guard_condition", guards)
        for_executor = wait_set.get_ready_entities("timer") or wait_set.get_ready_entities("service")
        try:
            for subscription in with_message:
                if subscription in node.subscriptions:  # an earlier callback may have ended it
                    _deliver(subscription)
        finally:  # no stream of bad messages may starve the rest
            for guard in triggered:
                guard.callback()
            if for_executor:
                self._executor.spin_once(0)

    def _wait(self, subscriptions: list[Any], guards: list[Any], timers: list[Any], services: list[Any]) -> Any:
        sizes = len(subscriptions), len(guards), len(timers), 0, len(services), 0  # no clients, and no events
        if sizes != self._sizes:
            context: Any = self._node.context.handle
            self._wait_set, self._sizes = rclpy_implementation.WaitSet(*sizes, context), sizes
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for guard in guards:
            wait_set.add_guard_condition(guard.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(-1)
        return wait_set


def _ready(wait_set: Any, kind: str, entities: list[Any]) -> list[Any]:
    pointers = wait_set.get_ready_entities(kind)
    return [entity for entity in entities if entity.handle.pointer in pointers] if pointers else []


def _deliver(subscription: Any) -> None:
    if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        subscription.callback(taken[0])
