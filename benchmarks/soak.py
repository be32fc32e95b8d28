"""Many frames through the node, with a bad message every 100 and the publisher restarted midway.

Fails if the node crashes or stops answering, publishes NaN, or ends over 5 % above its memory at a tenth of the run.
"""

import array
import copy
import itertools
import json
import sys
import tempfile
from collections import Counter

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from tqdm import tqdm

from evaluation.harness.node_bench import Feeder, Node, parser_with_input, to_and_fro
from evaluation.harness.reporting import print_table, run
from topowarp_ros.io.results.messages import NORMAL, POSITION
from topowarp_ros.ros.convert import image_message, read_model

BAD_EVERY = 100
MEMORY_GROWTH = 0.05
COLOR, DEPTH, INFO = "color/image", "depth/image", "camera_info"


def damaged(messages: dict, turn: int) -> dict:
    """A copy of a frame's messages with one fault, a different one each turn."""
    header, shape = messages[DEPTH].header, (messages[DEPTH].height, messages[DEPTH].width)
    noise = np.random.default_rng(turn).integers(0, 256, (*shape, 4), np.uint8)

    def changed(topic: str, **fields) -> dict:
        message = copy.copy(messages[topic])
        for name, value in fields.items():
            setattr(message, name, value)
        return messages | {topic: message}

    def depth(pixels: np.ndarray) -> dict:
        return messages | {DEPTH: image_message(header, pixels.astype(np.float32), "32FC1")}

    faults = [
        lambda: changed(COLOR, width=0, height=0, step=0),
        lambda: changed(DEPTH, data=array.array("B", bytes(100))),
        lambda: changed(COLOR, encoding="nonsense"),
        lambda: changed(DEPTH, width=60000, height=60000),
        lambda: changed(INFO, k=np.full(9, np.nan)),
        lambda: changed(INFO, k=np.zeros(9)),
        lambda: depth(np.full(shape, np.nan)),
        lambda: depth(np.full(shape, 50.0)),
        lambda: depth(np.ones((53, 64))),
        lambda: depth(noise.view(np.float32)[..., 0]),  # any bit pattern
        lambda: messages | {COLOR: image_message(header, noise, "rgba8")},
        lambda: {topic: message for topic, message in messages.items() if topic != DEPTH},
    ]
    return faults[turn % len(faults)]()


class Soaker(Feeder):
    """Waits for each frame's answer, so that every frame goes through the tracker."""

    def __init__(self, tally: Counter) -> None:
        super().__init__()
        self._tally, self._answered = tally, 0.0
        self.node.create_subscription(PointCloud2, "topowarp/model", self._on_model, 10)
        self.node.create_subscription(String, "topowarp/state", self._on_state, 100)

    def pass_through(self, messages: dict, node: Node) -> bool:
        for _ in range(10):
            sec, nanosec = self.send(messages)
            if self.spin_until(lambda stamp=sec + nanosec / 1e9: self._answered >= stamp or not node.alive, 3):
                return node.alive
            self._tally["sent again"] += 1
        return False

    def _on_model(self, cloud: PointCloud2) -> None:
        table = read_model(cloud)
        self._tally["clouds"] += 1
        self._tally["with NaN"] += not all(np.isfinite(table[n]).all() for n in (*POSITION, *NORMAL, "blend_weight"))

    def _on_state(self, message: String) -> None:
        state = json.loads(message.data)
        self._answered = state["stamp"]
        self._tally.update({state["state"]: 1, "events": len(state["event_ids"])})


def soak(node: Node, frames, count: int, tally: Counter) -> list[float]:
    """The node's memory after each frame; fewer values than `count` if it died or hung."""
    memory, indices = [], iter(tqdm(range(count), unit="frame", disable=None))
    for share in (count // 2, count):
        with Soaker(tally) as soaker:  # a new DDS participant, as after a restart of the driver
            soaker.wait_for(node)
            for index in itertools.islice(indices, share):
                messages = next(frames)
                if index % BAD_EVERY == BAD_EVERY - 1:
                    soaker.send(damaged(messages, tally["bad"]))
                    soaker.spin_until(lambda: False, 0.05)  # or the next frame would take its place
                    tally["bad"] += 1
                if not soaker.pass_through(messages, node):
                    return memory
                memory.append(node.memory_mb())
    return memory


def main() -> None:
    parser = parser_with_input(__doc__)
    parser.add_argument("--frames", type=int, default=10_000)
    options = parser.parse_args()
    frames, tally = to_and_fro(options), Counter()
    with tempfile.TemporaryDirectory() as folder, Node(options, folder) as node:
        memory = soak(node, frames, options.frames, tally)
        node.stop()
        errors = "\n".join(line for line in node.log.splitlines() if not line.startswith(("[INFO]", "[WARN]")))
    if len(memory) < options.frames or node.process.returncode or errors:
        sys.exit(f"FAILED after {len(memory)} frames, with exit code {node.process.returncode}\n{errors}")
    mark = max(options.frames // 10, 1)
    early, last = memory[mark - 1], memory[-1]
    rows = [
        ("good frames / bad messages", f"{len(memory)} / {tally['bad']}"),
        ("frames sent again for lack of an answer", tally["sent again"]),
        ("results tracking / lost / waiting", f"{tally['tracking']} / {tally['lost']} / {tally['waiting']}"),
        ("events", tally["events"]),
        ("clouds / those with NaN", f"{tally['clouds']} / {tally['with NaN']}"),
        (
            f"memory at frame {mark} / highest since / last, MB",
            f"{early:.0f} / {max(memory[mark - 1 :]):.0f} / {last:.0f}",
        ),
        ("growth of memory", f"{last / early - 1:+.1%}"),
    ]
    print_table(f"Soak on {options.input}: no crash", ["figure", "value"], rows)
    if tally["with NaN"] or not tally["clouds"] or last > (1 + MEMORY_GROWTH) * early:
        sys.exit("FAILED")


if __name__ == "__main__":
    run(main)
