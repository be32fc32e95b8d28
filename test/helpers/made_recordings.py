"""Messages, bags and folders made the way cameras and recorders make them, without the product's code."""

import json
import struct
from itertools import groupby

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

ROS2, ROS1 = get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS1_NOETIC)
COLOR, DEPTH, INFO = "/cam/color/image_raw", "/cam/aligned_depth_to_color/image_raw", "/cam/color/camera_info"


def noise_images(count, width=32, height=24, seed=0):
    """Pairs of RGB and millimetres, with holes."""
    rng = np.random.default_rng(seed)
    return [
        (
            rng.integers(0, 256, (height, width, 3), np.uint8),
            rng.integers(300, 4000, (height, width), np.uint16) * (rng.random((height, width)) > 0.2),
        )
        for _ in range(count)
    ]


def header(stamp=0.0, frame_id="optical", store=ROS2):
    time = store.types["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
    return store.types["std_msgs/msg/Header"](*([0] if store is ROS1 else []), time, frame_id)


def image(pixels, encoding, padding=0, big_endian=False, store=ROS2, **stamped):
    rows = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">" if big_endian else "<"))
    rows = np.pad(rows.reshape(len(rows), -1).view(np.uint8), ((0, 0), (0, padding)), constant_values=99)
    fields = (*pixels.shape[:2], encoding, int(big_endian), rows.shape[1], rows.ravel())
    return store.types["sensor_msgs/msg/Image"](header(store=store, **stamped), *fields)


def compressed(data, form, store=ROS2, **stamped):
    kind = store.types["sensor_msgs/msg/CompressedImage"]
    return kind(header(store=store, **stamped), form, np.frombuffer(data, np.uint8))


def encoded(pixels, suffix=".png"):
    return cv2.imencode(suffix, np.ascontiguousarray(pixels[..., ::-1] if pixels.ndim == 3 else pixels))[1].tobytes()


def rvl(pixels):
    numbers, previous = [], 0
    runs = [list(run) for _, run in groupby(pixels.ravel().tolist(), bool)]
    runs = [[]] * bool(runs[0][0]) + runs + [[]] * (not runs[-1][0])
    for zeros, values in zip(runs[::2], runs[1::2], strict=True):
        numbers += [len(zeros), len(values)]
        for value in values:
            numbers.append(2 * (value - previous) if value >= previous else 2 * (previous - value) - 1)
            previous = value
    digits = ""
    for number in numbers:
        *more, last = f"{number:o}"[::-1]
        digits += "".join(f"{int(digit) + 8:x}" for digit in more) + last
    words = [int(digits[start : start + 8].ljust(8, "0"), 16) for start in range(0, len(digits), 8)]
    return struct.pack(f"<{2 + len(words)}I", pixels.shape[1], pixels.shape[0], *words)


def pinhole(width, height):
    return 0.9 * width, 0.91 * width, width / 2 - 0.25, height / 2 - 0.75


def info(width=32, height=24, k=None, d=(0,) * 5, p=(0,) * 12, model="plumb_bob", roi=(0,) * 4, binning=0, **stamped):
    store = stamped.get("store", ROS2)
    fx, fy, cx, cy = k or pinhole(width, height)
    matrices = [np.array(values, float) for values in (d, [fx, 0, cx, 0, fy, cy, 0, 0, 1], [0] * 9, p)]
    region = store.types["sensor_msgs/msg/RegionOfInterest"](*roi, False)
    kind = store.types["sensor_msgs/msg/CameraInfo"]
    return kind(header(**stamped), height, width, model, *matrices, binning, binning, region)


def points_of(depth, k=None):
    """(H, W, 3), with NaN where there is no reading."""
    fx, fy, cx, cy = k or pinhole(*depth.shape[::-1])
    rows, columns = np.indices(depth.shape)
    rays = np.dstack([(columns - cx) / fx, (rows - cy) / fy, np.ones(depth.shape)])
    return rays * np.where(depth > 0, depth, np.nan)[..., None]


def cloud_fields(points, color=None, sample="<f4", color_field=("rgb", 7), step=32, padding=0):
    """Those of a PointCloud2 but its header, with each PointField as a tuple. By default, PCL's layout."""
    sample, (height, width) = np.dtype(sample), points.shape[:2]
    datatype = {"f4": 7, "f8": 8, "i2": 3}[sample.str[1:]]
    fields = [(name, axis * sample.itemsize, datatype, 1) for axis, name in enumerate("xyz")]
    rows = np.full((height, width, step), 99, np.uint8)
    rows[..., : 3 * sample.itemsize] = np.ascontiguousarray(points, sample).view(np.uint8)
    if color is not None:
        fields.append((color_field[0], step - 4, color_field[1], 1))
        packed = color.astype("u4") @ np.uint32([1 << 16, 1 << 8, 1]) | np.uint32(0xFF000000)  # some are NaN as floats
        rows[..., -4:] = packed.astype(sample.str[0] + "u4")[..., None].view(np.uint8)
    rows = np.pad(rows.reshape(height, -1), ((0, 0), (0, padding)))
    layout = {"is_bigendian": sample.str[0] == ">", "point_step": step, "row_step": rows.shape[1], "is_dense": False}
    return {"height": height, "width": width, "fields": fields, "data": rows.ravel(), **layout}


def cloud(points, color=None, stamp=0.0, frame_id="optical", store=ROS2, **layout):
    values = cloud_fields(points, color, **layout)
    values["fields"] = [store.types["sensor_msgs/msg/PointField"](*field) for field in values["fields"]]
    return store.types["sensor_msgs/msg/PointCloud2"](header(stamp, frame_id, store), **values)


def camera_messages(images, depth_delay=0.0, k=None, store=ROS2):
    """(topic, message) in the order in which a driver sends them, at 30 Hz."""
    messages = []
    for index, (color, depth) in enumerate(images):
        stamp = 100 + index / 30
        messages.append((INFO, info(*depth.shape[::-1], k=k, stamp=stamp, store=store)))
        messages.append((COLOR, image(color, "rgb8", stamp=stamp, store=store)))
        messages.append((DEPTH, image(depth, "16UC1", stamp=stamp + depth_delay, store=store)))
    return messages


def write_bag(path, messages, storage="sqlite3", compression=None):
    """`storage` is sqlite3, mcap or ros1. A message given as bytes is stored as it is.

    One given as (message, bytes) is followed by those bytes.
    """
    if storage == "ros1":
        writer, store, serialize = rosbag1.Writer(path), ROS1, ROS1.serialize_ros1
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        store, serialize = ROS2, ROS2.serialize_cdr
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for index, (topic, message) in enumerate(messages):
            message, end = message if isinstance(message, tuple) else (message, b"")
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            data = message if isinstance(message, bytes) else serialize(message, message.__msgtype__)
            writer.write(connections[topic], 10**11 + index * 10**7, bytes(data) + end)
    return path


def write_images(path, images, color="color/{:06d}.png", depth="depth/{:06d}.png", k=None):
    """The names are patterns, or functions of the frame's number."""
    for index, pair in enumerate(images):
        for name, pixels in zip((color, depth), pair, strict=True):
            file = path / (name(index) if callable(name) else name.format(index))
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(encoded(pixels, file.suffix.lower()))
    height, width = images[0][0].shape[:2]
    fx, fy, cx, cy = k or pinhole(width, height)
    fields = {"width": width, "height": height, "intrinsic_matrix": [fx, 0, 0, 0, fy, 0, cx, cy, 1]}
    (path / "intrinsics.json").write_text(json.dumps(fields))
    return path


def assert_frames_are(frames, images):
    frames = list(frames)
    assert len(frames) == len(images)
    for frame, (color, depth) in zip(frames, images, strict=True):
        camera = frame.intrinsics
        np.testing.assert_array_equal(frame.color, color)
        assert frame.depth.tobytes() == (depth / 1000).astype(np.float32).tobytes()
        assert (camera.fx, camera.fy, camera.cx, camera.cy) == pinhole(*depth.shape[::-1])
        assert camera.distortion == ()


def damaged(data, rng):
    """Cut short, with bytes changed near the start or anywhere, or with a stretch taken out."""
    data, kind, place = bytearray(data), rng.integers(4), rng.integers(len(data))
    if kind == 0:
        del data[place:]
    elif kind == 1:
        del data[place : place + rng.integers(1, 20)]
    else:
        for index in rng.integers(min(len(data), 200) if kind == 2 else len(data), size=rng.integers(1, 5)):
            data[index] = rng.integers(256)
    return bytes(data)
