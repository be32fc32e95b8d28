"""The launch arguments, and what they mean for the node."""

import contextlib
from collections.abc import Mapping

from ...base.errors import InputError
from .drivers import DRIVERS

PREFIX = "topowarp_"
_INPUTS = {"color": "color/image", "depth": "depth/image", "info": "camera_info"}
_PARAMETERS = {
    "frame_id": "Another name for the camera's optical frame. It only renames: no point is transformed.",
    "max_depth": "Track nothing beyond this many metres.",
    "preset": "realtime or paper.",
    "mask_file": "An image whose non-zero pixels choose the model.",
    "model_file": "A saved model, cloud or mesh to track.",
    "labels_file": "An image in which each non-zero value is an object.",
    "object_names": "Names for the labels 1, 2 and so on, with commas between them.",
    "reset_after_lost": "Take a new model after so many seconds lost.",
}
# name -> default, description
ARGUMENTS = {
    "camera": ("none", f"The driver: {', '.join(DRIVERS)}."),
    "camera_namespace": ("", "Where the driver's topics are, if not in its usual place."),
    **{f"{name}_topic": ("", f"The topic for {target}, in place of the driver's.") for name, target in _INPUTS.items()},
    "mask_topic": ("mask", "A segmenter's output, which chooses the model."),
    "labels_topic": ("labels", "A segmenter's label images, which add objects."),
    "robot_mask_topic": ("robot_mask", "Images whose non-zero pixels are the robot's own."),
    "namespace": ("", "Namespace of the tracker and RViz; one for each camera."),
    "params_file": ("", "A parameter file, like config/topowarp.yaml."),
    **{name: ("", description) for name, description in _PARAMETERS.items()},
    "rviz": ("false", "Also start RViz."),
    "fixed_frame": ("", "RViz's fixed frame, if not the output's usual one."),
    "use_sim_time": ("false", "Follow /clock."),
}


def resolved(scope: Mapping[str, str]) -> dict[str, str]:
    """Included launch files share one scope, so a plain name may be another file's. The prefixed name wins."""
    plain = {name: scope.get(name, default) for name, (default, _) in ARGUMENTS.items()}
    given = {name: scope.get(PREFIX + name, value) for name, value in plain.items()}
    if given["camera"] not in DRIVERS:
        raise InputError(f"camera is {given['camera']!r}, but must be one of {', '.join(DRIVERS)}")
    if given["camera"] == "realsense" and PREFIX + "camera_namespace" not in scope:
        given["camera_namespace"] = _realsense_prefix(given["camera_namespace"], scope.get("camera_name", ""))
    return given


def _realsense_prefix(namespace: str, camera_name: str) -> str:
    """rs_launch.py leaves its own `camera_namespace` and `camera_name` in the scope, and publishes under both."""
    whole = "/" in namespace.strip("/") and namespace.rstrip("/").endswith(f"/{camera_name}")
    return f"{namespace or 'camera'}/{camera_name}" if camera_name and not whole else namespace


def fixed_frame(given: Mapping[str, str]) -> str:
    """The frame that the output is expected in. A RealSense names its frames as it does the last part of its prefix."""
    driver = DRIVERS[given["camera"]]
    name = (given["camera_namespace"] or driver.prefix).rstrip("/").rpartition("/")[2]
    return given["fixed_frame"] or given["frame_id"] or driver.frame.format(name=name or "camera")


def remappings(given: Mapping[str, str]) -> list[tuple[str, str]]:
    driver = DRIVERS[given["camera"]]
    prefix = given["camera_namespace"] or driver.prefix
    prefix = f"/{prefix.strip('/')}/".replace("//", "/") if prefix else ""
    topics = [(target, given[f"{name}_topic"] or prefix + getattr(driver, name)) for name, target in _INPUTS.items()]
    return [*topics, *((name, given[f"{name}_topic"]) for name in ("mask", "labels", "robot_mask"))]


def parameters(given: Mapping[str, str]) -> dict[str, str | float]:
    """The node checks them."""
    values: dict[str, str | float] = {name: given[name] for name in _PARAMETERS if given[name]}
    for name in ("max_depth", "reset_after_lost"):
        with contextlib.suppress(ValueError):  # as text, ROS would not let it replace a file's number
            values[name] = float(given[name])
    if "object_names" in values:  # it may be written as a list, as in a parameter file
        values["object_names"] = given["object_names"].strip("[] ")
    return values
