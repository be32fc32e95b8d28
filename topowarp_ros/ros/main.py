"""`tracker_node`: start, spin and stop. Heavy imports wait until signals and thread pools are set up."""

import ctypes
import os
import sys

from ..base.errors import InputError
from ..base.installing import explain_missing
from ..base.signals import on_stop

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_USAGE = """usage: tracker_node [--ros-args [-p KEY=VALUE] [--params-file FILE] [-r TOPIC:=OTHER] ...]

The ROS 2 node /topowarp. It follows color/image, depth/image and camera_info, and publishes under /topowarp/.
Topics and services are in docs/ros.md, and parameters in docs/parameters.md."""


def main() -> int:
    if sys.argv[1:] in (["-h"], ["--help"]):
        print(_USAGE)
        return 0
    on_stop(lambda: os._exit(0))  # while importing there is nothing to tidy up
    for pool in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(pool, "1")  # their idle threads spin on the tracker's cores
    os.environ.setdefault("RMW_FASTRTPS_PUBLICATION_MODE", "ASYNCHRONOUS")  # the tracker need not wait for the sending
    _keep_freed_memory()
    try:
        _run()
    except (InputError, ImportError) as error:
        print(f"tracker_node: {explain_missing(error)}", file=sys.stderr)
        return 2
    return 0


def _keep_freed_memory() -> None:
    """glibc would hand each image's pages back to the kernel, which then has to clear them again for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_TRIM_THRESHOLD, 32 << 20)
        mallopt(_MMAP_THRESHOLD, 16 << 20)


def _run() -> None:
    from .session import Session
    from .spinner import Spinner

    signals: list[bool] = []  # not an Event: a second signal could find its lock held by the first one's handler
    on_stop(lambda: signals.append(True))
    with Session("topowarp", sys.argv, automatically_declare_parameters_from_overrides=True) as session:
        # Imported only now, so that DDS discovery, which can take three seconds, runs meanwhile.
        from .node import TrackerNode

        tracker = TrackerNode(session.node)
        spinner = Spinner(session.node, session.executor)
        while not signals and tracker.worker.failure is None:
            try:
                spinner.spin_once()  # the node's timer bounds the wait
            except Exception as error:  # such as a message that cannot be deserialised
                tracker.log.unexpected(error)
        stopped = tracker.stop()
    if tracker.worker.failure:
        raise tracker.worker.failure
    if not stopped:
        os._exit(0)  # LLVM cannot be interrupted, and may crash if Python shuts down under it


if __name__ == "__main__":
    sys.exit(main())
