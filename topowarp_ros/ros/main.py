"""`tracker_node`: start, spin and stop. Heavy imports wait until signals and thread pools are set up."""

import os
import signal
import sys
import threading
from collections.abc import Callable

from ..errors import InputError
from . import explain_missing_ros


def main() -> int:
    _on_signal(lambda: os._exit(0))  # while importing there is nothing to tidy up
    for pool in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(pool, "1")  # their idle threads spin on the tracker's cores
    try:
        _run()
    except (InputError, ImportError) as error:
        print(f"tracker_node: {explain_missing_ros(error)}", file=sys.stderr)
        return 2
    return 0


def _on_signal(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())


def _run() -> None:
    from .node import TrackerNode
    from .session import Session

    stop = threading.Event()
    _on_signal(stop.set)
    with Session("topowarp", sys.argv, automatically_declare_parameters_from_overrides=True) as session:
        tracker = TrackerNode(session.node)
        while not stop.is_set() and tracker.worker.failure is None:
            try:
                session.executor.spin_once()  # the node's timer bounds the wait
            except Exception as error:  # such as a message that cannot be deserialised
                tracker.log.unexpected(error)
        stopped = tracker.stop()
    if tracker.worker.failure:
        raise tracker.worker.failure
    if not stopped:
        os._exit(0)  # LLVM cannot be interrupted, and may crash if Python shuts down under it


if __name__ == "__main__":
    sys.exit(main())
