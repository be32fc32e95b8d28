"""`Config` and `StreamConfig` as ROS parameters."""

import dataclasses
import difflib
import re
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from ..base.errors import InputError
from ..settings.config import AUTO, FOLLOW_THE_SCENE, Config, changed, values_of
from ..settings.parameters import declared, refuse_unknown
from ..settings.stream_config import StreamConfig
from .log import Log
from .names import refuse_invalid, refuse_reserved

_SPECS = declared(Config) | declared(StreamConfig)
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_ROBOT_FRAME = re.compile(
    r"(^|[/_-])(base|world|map|odom|tool0|flange|ee|tcp|gripper|link_?\d+)($|[_-](link|frame|foot))"
)


class Settings:
    """`config` and `stream` are replaced whole at a change, so another thread can read them at any time.

    The node must have declared its overrides automatically: that is rclpy's public way to list them.
    """

    def __init__(self, node: Node, log: Log) -> None:
        self._log, self._namespace = log, node.get_namespace()
        given = _take_overrides(node, log)
        given["object_names"] = _names_at_start(given.get("object_names"), log)
        self.config = Config(**_part(Config, given))
        self.stream = StreamConfig(**_part(StreamConfig, given))
        # An unset length shows its default, so that a client that reads it gets a number.
        for name, value in _with_lists(dataclasses.asdict(self.config) | dataclasses.asdict(self.stream)).items():
            node.declare_parameter(name, value, _descriptor(name), ignore_override=True)
        node.add_on_set_parameters_callback(self._change)
        self._check_frame_id()
        self._check_object_frames()

    def _change(self, parameters: list[Any]) -> SetParametersResult:
        changes = {parameter.name: parameter.value for parameter in parameters}
        try:
            config = changed(self.config, **_part(Config, changes))
            stream = dataclasses.replace(self.stream, **_part(StreamConfig, changes))
            if "object_names" in changes:
                refuse_reserved(config.object_names)
                refuse_invalid(config.object_names)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.config, self.stream = config, stream
        if "frame_id" in changes:
            self._check_frame_id()
        if "object_names" in changes:
            self._check_object_frames()
        return SetParametersResult(successful=True)

    def _check_frame_id(self) -> None:
        if looks_like_a_robot_frame(name := self.stream.frame_id):
            self._log.warning(
                f"frame_id '{name}' looks like a robot's frame, but it only renames the camera's optical frame, "
                f"so all output would lie in the wrong place; leave it empty and let tf transform to '{name}'"
            )

    def _check_object_frames(self) -> None:
        if self._namespace != "/" or not self.stream.publish_tf:
            return
        for name in filter(looks_like_a_robot_frame, self.config.object_names):
            self._log.warning(
                f"the object name '{name}' looks like a robot's frame, and tf would mix the two up; "
                "if your robot has that frame, choose another name or give this node a namespace"
            )


def looks_like_a_robot_frame(name: str) -> bool:
    return "optical" not in name.lower() and bool(_ROBOT_FRAME.search(name.lower()))


def ros_values(config: Config) -> dict[str, Any]:
    """The parameters that make a node track as this `Config` does."""
    return _with_lists(values_of(config))


def _with_lists(values: dict[str, Any]) -> dict[str, Any]:
    # An empty list has no type in ROS, so no names are written as one empty name.
    return {name: (list(value) or [""]) if isinstance(value, tuple) else value for name, value in values.items()}


def _names_at_start(value: Any, log: Log) -> tuple[str, ...]:
    """Bad names do not stop the node, since it tracks as well without them."""
    try:
        names = _SPECS["object_names"].checked("object_names", "" if value is None else value)
        refuse_reserved(names)
    except InputError as error:
        log.error(f"going on without object_names: {error}")
        return ()
    for name in names:
        try:
            refuse_invalid([name])
        except InputError as error:
            log.error(f"an object will have no pose topic and no tf frame by its name: {error}")
    return names


def _part(group: type, values: dict[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in declared(group) if name in values}


def _take_overrides(node: Node, log: Log) -> dict[str, Any]:
    parameters = node.get_parameters_by_prefix("")
    given = {name: parameter.value for name, parameter in parameters.items() if not name.startswith(_OF_ROS)}
    for name in given:
        node.undeclare_parameter(name)
        try:
            refuse_unknown([name], _SPECS)
        except InputError as error:
            if difflib.get_close_matches(name.lower(), _SPECS, cutoff=0.75):
                raise
            # Far from any of our names, it may be meant for another node that shares a `/**` file.
            log.warning(f"ignored: {error}")
    return given


def _descriptor(name: str) -> ParameterDescriptor:
    spec = _SPECS[name]
    scaled = f" Unless set, it scales with depth; {AUTO} unsets it." if name in FOLLOW_THE_SCENE else ""
    later = " Takes effect at the next reset." if spec.effect == "next model" else ""
    descriptor = ParameterDescriptor(
        description=spec.help + scaled + later,
        additional_constraints=spec.allowed,
        read_only=spec.effect == "start only",
        dynamic_typing=True,  # else `max_depth:=1` is refused for not being written 1.0
    )
    if spec.bounds:
        low, high = spec.bounds
        if isinstance(spec.default, float):
            descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
        elif isinstance(spec.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
