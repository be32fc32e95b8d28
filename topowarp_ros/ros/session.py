"""One node with a context and an executor of its own."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..base.errors import InputError
from .dds import large_image_profile


class Session:
    """Leaves signals to Python: rclpy's own handlers shut the context down under threads that still use it."""

    def __init__(self, name: str, args: Sequence[str] = (), **options: Any) -> None:
        self._context = rclpy.Context()
        with large_image_profile():
            try:
                rclpy.init(args=list(args), context=self._context, signal_handler_options=SignalHandlerOptions.NO)
            except RuntimeError as error:  # rclpy's errors for arguments have no public names
                raise InputError(_explain(error)) from None
            self.node = rclpy.create_node(name, context=self._context, **options)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *error: object) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def spin_until(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self.executor.spin_once(min(left, 0.05))
        return True


def _explain(error: Exception) -> str:
    cause = " ".join(str(error).split(", at ")[0].split())
    if "initialize logging" in cause or "for writing" in cause:
        return f"ROS cannot write its log: {cause}; set ROS_LOG_DIR to a folder that can be written"
    hint = "; write every number of a list with a decimal point" if "same type" in cause else ""
    return f"bad ROS arguments or parameter file: {cause}{hint}"
