"""Wait until a hand or gripper touches a piece of the model, print that piece's pose, and end."""

import contextlib
import json

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import MultiDOFJointState, PointCloud2
from std_msgs.msg import String

OUTSIDE = -1  # in an event's pieces: something that is not in the model


def wait_for(node, kind, topic, wanted):
    messages = []
    subscription = node.create_subscription(kind, f"topowarp/{topic}", messages.append, 100)
    while not (messages and wanted(messages[-1])):
        messages.clear()
        rclpy.spin_once(node)
    node.destroy_subscription(subscription)
    return messages[-1]


def is_grasp(message):
    event = json.loads(message.data)
    return event["type"] == "contact" and OUTSIDE in event["pieces"]


def centroid(cloud, piece):
    offsets = {field.name: field.offset for field in cloud.fields}
    rows = np.frombuffer(cloud.data, np.uint8).reshape(-1, cloud.point_step)
    pieces = rows[:, offsets["piece"] :][:, :4].copy().view("<i4").ravel()
    return rows[pieces == piece, offsets["x"] :][:, :12].copy().view("<f4").mean(axis=0)


def main():
    rclpy.init()
    node = rclpy.create_node("wait_for_grasp")
    piece = max(json.loads(wait_for(node, String, "events", is_grasp).data)["pieces"])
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
