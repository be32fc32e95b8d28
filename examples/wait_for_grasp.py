"""Wait until a hand or gripper holds an object, and print its name and pose.

With --watch it then warns whenever a rigid object slips, and ends when that is let go.
"""

import argparse
import collections
import contextlib
import json
import math
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.utilities import remove_ros_args
from std_msgs.msg import String

GRASPED, RELEASED = 0.2, 0.5  # seconds for which an object must be held, or not held, for that to count
SLIP = 0.05  # metres a second
SPEED_ERROR = 0.25  # share of the object's speed by which `slip` may be wrong


def states_of(node):
    """The tracker's state in each frame, with its objects by id."""
    messages = collections.deque()
    node.create_subscription(String, "topowarp/state", lambda message: messages.append(message), 100)
    while True:
        while not messages:
            rclpy.spin_once(node, timeout_sec=0.5)
        state = json.loads(messages.popleft().data)
        yield state | {"objects": {obj["id"]: obj for obj in state["objects"]}}


def is_held(obj):
    return obj["held_by"] is not None and obj["status"] != "lost"


def wait_for_grasp(states):
    """The first state in which an object has been held for `GRASPED` seconds, and that object."""
    since = {}
    while True:
        state = next(states)
        now = state["stamp"]
        since = {piece: since.get(piece, now) for piece, obj in state["objects"].items() if is_held(obj)}
        for piece, start in since.items():
            if now - start >= GRASPED:
                return state, state["objects"][piece]


def watch(states, grasp, piece):
    """Warn once for each slip, until the object is no longer held. `grasp` is the state to start from."""
    held_at, warned = grasp["stamp"], False
    for state in states:
        obj = state["objects"].get(piece)
        if obj is None or state["model"] != grasp["model"] or state["stamp"] - held_at > RELEASED:
            return
        if not is_held(obj):
            continue
        held_at = state["stamp"]
        slip = obj["slip"] - SPEED_ERROR * math.hypot(*obj["velocity"][:3])
        if slip > SLIP and obj["rigid"] and not warned:  # a soft thing also moves in the grip when it bends
            print(f"warning: {obj['name']} slips at {100 * obj['slip']:.0f} cm/s", flush=True)
            warned = True
        elif slip < SLIP / 2:
            warned = False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--watch", action="store_true", help="go on until the object is let go")
    arguments = parser.parse_args(remove_ros_args()[1:])
    rclpy.init()
    states = states_of(rclpy.create_node("wait_for_grasp"))
    next(states)
    print("the tracker is running; waiting for a grasp", file=sys.stderr, flush=True)
    state, obj = wait_for_grasp(states)
    print(f"grasped {obj['name']}, in the frame {state['frame_id']}")
    print("position:", *(f"{value:.3f}" for value in obj["position"]))
    print("orientation:", *(f"{value:.3f}" for value in obj["orientation"]), flush=True)
    if arguments.watch:
        watch(states, state, obj["id"])
        print(f"{obj['name']} is no longer held")


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        main()
    rclpy.try_shutdown()
