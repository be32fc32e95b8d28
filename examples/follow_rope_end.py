"""Publish where one end of a rope is, on `rope_end`, for a controller to steer by.

Name the rope by a label or a click. Then give its name, and which end: `follow_rope_end.py rope last`.
"""

import argparse
import contextlib
import json

import numpy as np
import rclpy
from geometry_msgs.msg import Point, PointStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import String

TYPES = {PointField.INT32: "<i4", PointField.UINT32: "<u4", PointField.FLOAT32: "<f4"}


class RopeEnd(Node):
    def __init__(self, name, row):
        super().__init__("follow_rope_end")
        self.rope_name, self.row = name, row
        self.model = self.rope_id = None
        self.publisher = self.create_publisher(PointStamped, "rope_end", 10)
        self.create_subscription(String, "topowarp/state", self.on_state, 10)
        self.create_subscription(PointCloud2, "topowarp/nodes", self.on_nodes, 10)

    def on_state(self, message):
        state = json.loads(message.data)
        self.model = state["model"]
        self.rope_id = next((obj["id"] for obj in state["objects"] if obj["name"] == self.rope_name), None)

    def on_nodes(self, cloud):
        if self.rope_id is None:
            return
        nodes = np.frombuffer(cloud.data, [(field.name, TYPES[field.datatype]) for field in cloud.fields])
        rope = nodes[(nodes["piece"] == self.rope_id) & (nodes["model"] == self.model)]  # in order along the rope
        if len(rope):  # a lost rope has no nodes; an end that the gripper hides has one, which is not `visible`
            x, y, z = rope[["x", "y", "z"]][self.row].tolist()
            self.publisher.publish(PointStamped(header=cloud.header, point=Point(x=x, y=y, z=z)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("end", choices=("first", "last"))
    arguments = parser.parse_args(remove_ros_args()[1:])
    rclpy.init()
    rclpy.spin(RopeEnd(arguments.name, 0 if arguments.end == "first" else -1))


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        main()
    rclpy.try_shutdown()
