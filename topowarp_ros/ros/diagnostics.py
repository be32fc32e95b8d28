"""How the node is doing, and why nothing comes out: on /diagnostics and in the log."""

import collections
import math
import statistics
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..results import TrackResult
from .hint_inputs import HintInputs
from .inputs import SILENCE_SECONDS, Inputs
from .log import Log, kind_of
from .worker import Worker

_PERIOD_SECONDS = 1.0


class Diagnostics:
    def __init__(self, node: Node, inputs: Inputs, hints: HintInputs, worker: Worker, log: Log) -> None:
        self._node, self._inputs, self._worker, self._log = node, inputs, worker, log
        self._hints = hints
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._counts: collections.deque[tuple[float, int, int]] = collections.deque(maxlen=12)
        self._sent_at, self._sent_kind = -math.inf, ""

    def update(self) -> None:
        """Publishes once a second, and at once when the verdict changes."""
        now = time.monotonic()
        self._counts.append((now, self._inputs.pairs, self._worker.processed))
        level, text = self._verdict(now)
        if now - self._sent_at < _PERIOD_SECONDS and kind_of(text) == self._sent_kind:
            return
        self._sent_at, self._sent_kind = now, kind_of(text)
        status = DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: tracker",
            message=text,
            hardware_id=self._inputs.depth.topic,
            values=[KeyValue(key=key, value=str(value)) for key, value in self._values().items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _verdict(self, now: float) -> tuple[Any, str]:
        since, result = self._inputs.listening_since, self._worker.result
        if since is None:
            return DiagnosticStatus.WARN, f"starting: {self._worker.start_up}"
        if not self._worker.enabled:
            return DiagnosticStatus.OK, "disabled: call ~/enable to go on"
        # Discovery takes a moment: until then, silence means nothing.
        if now - since > SILENCE_SECONDS and (problem := self._inputs.problem()):
            self._log.warning(problem)
            return DiagnosticStatus.ERROR, problem
        if delay := self._inputs.delay():
            self._log.warning(delay)
        if refusal := self._worker.refusal:
            return DiagnosticStatus.ERROR, refusal
        if result is None:
            return DiagnosticStatus.WARN, "waiting: no frame yet"
        if result.state != "tracking":
            return DiagnosticStatus.WARN, f"{result.state}: {result.reason}"
        if fault := self._hints.faults.recent() or delay:
            return DiagnosticStatus.WARN, f"tracking, but {fault}"
        return DiagnosticStatus.OK, "tracking"

    def _values(self) -> dict[str, Any]:
        inputs, worker = self._inputs, self._worker
        seconds, received, processed = (new - old for old, new in zip(self._counts[0], self._counts[-1], strict=True))
        return {
            **result_values(worker.result),
            "input_hz": round(received / seconds if seconds else 0.0, 1),
            "output_hz": round(processed / seconds if seconds else 0.0, 1),
            "frame_ms": round(statistics.median(worker.frame_ms.copy() or [0.0]), 1),
            "received_color": inputs.color.received,
            "received_depth": inputs.depth.received,
            "received_frames": inputs.pairs,
            "processed_frames": worker.processed,
            "dropped_frames": worker.dropped,
            "refused_frames": worker.refused,
            "robot_masks": self._hints.robot_masks.used,
            "models": worker.models,
            "events": worker.events,
        }


def result_values(result: TrackResult | None) -> dict[str, Any]:
    if result is None:
        return {"state": "waiting", "points": 0, "pieces": 0, "lost_pieces": 0}
    counts = {"points": len(result.points), "pieces": len(result.poses), "lost_pieces": len(result.lost_pieces)}
    return {"state": result.state, **counts, **{name: f"{value:.6g}" for name, value in result.sensor.items()}}
