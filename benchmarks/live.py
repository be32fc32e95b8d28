"""Rate, delay, backlog, memory and start-up time of the node, fed at camera rate by another process.

Delay runs from just before a frame is published until its model cloud has arrived back.
Every output but the debug image is subscribed to.
"""

import struct
import tempfile
import time

import numpy as np

from evaluation.harness.measuring import hardware, processor_ticks
from evaluation.harness.node_bench import NAMESPACE, Feeder, Node, parser_with_input, to_and_fro
from evaluation.harness.reporting import print_table, run
from topowarp_ros.base.errors import InputError
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.io.results.messages import TOPICS
from topowarp_ros.ros.convert import message_class
from topowarp_ros.ros.qos_events import quiet_subscription

SETTLING_SECONDS = 1.0  # left out: the model is taken in it


def outputs_of(feeder: Feeder) -> dict[str, str]:
    """The type of each topic that the node offers. Some need packages that only a ROS install has."""

    def offered() -> dict[str, str]:
        topics = feeder.node.get_topic_names_and_types()
        wanted = (f"{NAMESPACE}/topowarp/", "/tf", "/diagnostics")
        return {topic: kinds[0] for topic, kinds in topics if topic.startswith(wanted)}

    if not feeder.spin_until(lambda: all(f"{NAMESPACE}/topowarp/{topic}" in offered() for topic in TOPICS), 30):
        raise InputError(f"the node offers only {', '.join(offered())}")
    return {topic: kind for topic, kind in offered().items() if not topic.endswith("/debug_image")}


def feed(feeder: Feeder, frames, rate: float, seconds: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The rate that was sent; and of each cloud that came back, its frame's time in the run and its delay."""
    arrivals = []

    def note(cloud: bytes) -> None:
        sec, nanosec = struct.unpack_from("<iI", cloud, 4)  # the stamp follows CDR's four-byte header
        arrivals.append((sec + nanosec / 1e9, time.time()))

    def ignore(_: bytes) -> None:
        pass

    for topic, kind in outputs_of(feeder).items():
        receive = note if topic.endswith("/model") else ignore
        feeder.node.create_subscription(
            message_class(kind), topic, receive, 5, raw=True, event_callbacks=quiet_subscription()
        )
    start, count = time.time(), round(rate * (seconds + SETTLING_SECONDS))
    for index in range(count):
        feeder.send(next(frames))
        feeder.spin_until(lambda: False, start + (index + 1) / rate - time.time())
    sent_hz = count / (time.time() - start)
    feeder.spin_until(lambda: False, 0.5)
    stamps, received = np.reshape([pair for pair in arrivals if pair[0] >= start + SETTLING_SECONDS], (-1, 2)).T
    return sent_hz, stamps - start, received - stamps


def main() -> None:
    parser = parser_with_input(__doc__)
    parser.add_argument("--rate", type=float, default=30.0, help="frames a second")
    parser.add_argument("--seconds", type=float, default=20.0)
    options = parser.parse_args()
    warm_up(print)  # fills the cache that the node starts from
    frames = to_and_fro(options)
    with Feeder() as feeder, tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        with Node(options, folder) as node:
            feeder.spin_until(lambda: "ready" in node.log or not node.alive, 600)
            ready = time.perf_counter() - start
            feeder.wait_for(node)
            found = time.perf_counter() - start
            before, used = processor_ticks(), (node.processor_seconds(), time.process_time())
            sent_hz, times, delays = feed(feeder, frames, options.rate, options.seconds)
            stolen, busy = np.subtract(processor_ticks(), before)
            if not node.alive or len(delays) < 3:
                raise InputError(f"the node published only {len(delays)} clouds:\n{node.log}")
            node_seconds, feeder_seconds = np.subtract((node.processor_seconds(), time.process_time()), used)
            peak = node.memory_mb(peak=True)
    thirds = " / ".join(f"{1000 * np.median(third):.0f}" for third in np.array_split(delays, 3))
    rows = [
        ("ready after, s", f"{ready:.1f}"),
        ("matched with the camera by DDS after, s", f"{found:.1f}"),
        ("input, Hz", f"{sent_hz:.1f}"),
        ("output, Hz", f"{len(delays) * sent_hz / (options.rate * options.seconds):.1f}"),
        ("median delay, ms", f"{1000 * np.median(delays):.0f}"),
        ("p95 delay, ms", f"{1000 * np.percentile(delays, 95):.0f}"),
        ("backlog: median delay in each third of the run, ms", thirds),
        ("backlog: trend of the delay, ms a second", f"{1000 * np.polyfit(times, delays, 1)[0]:+.2f}"),
        ("cores used by the node", f"{node_seconds / (options.seconds + SETTLING_SECONDS):.2f}"),
        ("cores used by the publisher and subscriber", f"{feeder_seconds / (options.seconds + SETTLING_SECONDS):.2f}"),
        ("peak memory, MB", f"{peak:.0f}"),
        ("processor time stolen by the host, %", f"{100 * stolen / max(busy, 1):.1f}"),
    ]
    print_table(f"{options.input} through the node. {hardware()}", ["figure", "value"], rows)


if __name__ == "__main__":
    run(main)
