"""Wait until a hand or gripper lifts a piece of the model, print that piece's pose, and end."""

import contextlib
import json

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import MultiDOFJointState, PointCloud2
from std_msgs.msg import String

OUTSIDE = -1  # in a pair of pieces: something that is not in the model


def wait_for(node, kind, topic, wanted):
    messages = []
    subscription = node.create_subscription(kind, f"topowarp/{topic}", messages.append, 100)
    while not (messages and wanted(messages[-1])):
        messages.clear()
        rclpy.spin_once(node)
    node.destroy_subscription(subscription)
    return messages[-1]


def is_lift(message):
    event = json.loads(message.data)
    return event["type"] == "separation" and event["outsider"] is None  # else it is a hand that lets go


def grasped_piece(node):
    """A touch is not enough: until a thing moves, it is part of the scenery and has no pose of its own."""
    while True:
        parted = json.loads(wait_for(node, String, "events", is_lift).data)["pieces"]
        touching = json.loads(wait_for(node, String, "state", bool).data)["touching"]
        if held := [piece for piece in parted if [piece, OUTSIDE] in touching]:
            return max(held)


def centroid(cloud, piece):
    offsets = {field.name: field.offset for field in cloud.fields}
    rows = np.frombuffer(cloud.data, np.uint8).reshape(-1, cloud.point_step)
    pieces = rows[:, offsets["piece"] :][:, :4].copy().view("<i4").ravel()
    return rows[pieces == piece, offsets["x"] :][:, :12].copy().view("<f4").mean(axis=0)


def main():
    rclpy.init()
    node = rclpy.create_node("wait_for_grasp")
    piece = grasped_piece(node)
    name = f"piece_{piece}"
    poses = wait_for(node, MultiDOFJointState, "piece_poses", lambda poses: name in poses.joint_names)
    turn = poses.transforms[poses.joint_names.index(name)].rotation
    x, y, z = centroid(wait_for(node, PointCloud2, "model", bool), piece)
    print(f"grasped {name}, in the frame {poses.header.frame_id}")
    print(f"position: {x:.3f} {y:.3f} {z:.3f}")
    print(f"orientation: {turn.x:.3f} {turn.y:.3f} {turn.z:.3f} {turn.w:.3f}")


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        main()
    rclpy.try_shutdown()
