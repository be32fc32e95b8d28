"""The tracker and RViz as launch actions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ...base.errors import InputError
from ...settings.parameters import Parameter
from .arguments import ARGUMENTS, PREFIX, fixed_frame, parameters, remappings, resolved
from .drivers import DRIVERS


def tracking(source: Callable[[Any, str], Any] | None = None, **defaults: str) -> Any:
    """With a `source` of frames, made from the context and the namespace, the tracker's exit ends the launch."""
    declarations = [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=f"{text} Or {PREFIX}{name}.")
        for name, (default, text) in ARGUMENTS.items()
    ]

    def nodes(context: Any) -> list[Any]:
        scope = context.launch_configurations
        given = resolved({**scope, f"{PREFIX}camera": "none"} if source else scope)
        config = Path(get_package_share_directory("topowarp_ros"), "config")
        # Only for a node whose full name it knows does launch_ros write parameters that outrank a file's.
        namespace = given["namespace"] or scope.get("ros_namespace") or "/"
        tracker = _tracker(given, namespace, config, on_exit=Shutdown() if source else None)
        return [tracker, _rviz(given, namespace, config), *([source(context, namespace)] if source else [])]

    # In a scope of their own, our defaults cannot become those of a driver that is included later.
    return GroupAction([*declarations, OpaqueFunction(function=nodes)])


def _tracker(given: dict[str, str], namespace: str, config: Path, on_exit: Any) -> Any:
    params_file = Path(given["params_file"] or config / "topowarp.yaml").expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and track with the wrong values
        raise InputError(f"params_file {params_file} does not exist")
    chosen = {name: ParameterValue(value, value_type=type(value)) for name, value in parameters(given).items()}
    return Node(
        package="topowarp_ros",
        executable="tracker_node",
        name="topowarp",
        namespace=namespace,
        ros_arguments=_defaults(given, *DRIVERS[given["camera"]].defaults),
        parameters=[params_file, *([chosen] if chosen else [])],
        remappings=remappings(given),
        output="screen",
        on_exit=on_exit,
    )


def _rviz(given: dict[str, str], namespace: str, config: Path) -> Any:
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(config / "topowarp.rviz"), "-f", fixed_frame(given)],
        ros_arguments=_defaults(given),
        condition=IfCondition(given["rviz"]),
    )


def _defaults(given: dict[str, str], *rules: str) -> list[str]:
    """These come before any parameter file, which therefore overrides them."""
    clock = str(Parameter(False, "").checked("use_sim_time", given["use_sim_time"])).lower()
    return [word for rule in (f"use_sim_time:={clock}", *rules) for word in ("-p", rule)]
