"""What a long job shows, and how it is stopped."""

import inspect
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from tqdm import tqdm

from ..base.signals import handling_stops
from ..topology.events import OUTSIDE, Event

_MAX_WARNINGS, _MAX_ROWS = 10, 20


def tell(line: str) -> None:
    """A line on the error stream, above the progress bar."""
    if sys.stderr.isatty():
        tqdm.write(line, file=sys.stderr)
    else:  # tqdm would draw a bar that is not yet due, and leave its line open
        print(line, file=sys.stderr)


def progress_bar(total: int | None, unit: str = "frame") -> tqdm:
    if sys.stderr.isatty():
        return tqdm(total=total, unit=unit, leave=False, dynamic_ncols=True)
    if "delay" not in inspect.signature(tqdm.__init__).parameters:  # as on Ubuntu 22.04
        return tqdm(disable=True)
    return tqdm(total=total, unit=unit, mininterval=10, delay=10)  # for a log file, now and then is enough


class Warnings:
    """Keeps every line, and shows the first few unless it is `quiet`."""

    def __init__(self, quiet: bool = False) -> None:
        self.lines: list[str] = []
        self._quiet = quiet

    def __call__(self, line: str) -> None:
        self.lines.append(line)
        if self._quiet:
            return
        if len(self.lines) <= _MAX_WARNINGS:
            tell(f"warning: {line}")
        elif len(self.lines) == _MAX_WARNINGS + 1:
            tell("warning: further warnings are not shown")


def event_table(events: Sequence[Event], timed: bool = True, names: Mapping[int, str] | None = None) -> str:
    if not events:
        return "No contacts or separations."
    rows = [("frame", "event", "pieces", "confidence", "points", "centroid (m)")]
    called = {OUTSIDE: "outside", **(names or {})}
    for event in events[:_MAX_ROWS]:
        pieces = ", ".join(called.get(piece, str(piece)) for piece in event.pieces) or "-"
        centroid = " ".join(f"{value:6.3f}" for value in event.centroid)
        rows.append(
            (str(event.frame), event.type, pieces, f"{event.confidence:.2f}", str(len(event.point_ids)), centroid)
        )
    columns = range(6) if timed else (1, 4, 5)
    widths = {column: max(len(row[column]) for row in rows) for column in columns}
    lines = ["  ".join(row[column].ljust(widths[column]) for column in columns).rstrip() for row in rows]
    if len(events) > _MAX_ROWS:
        lines.append(f"... and {len(events) - _MAX_ROWS} more")
    return "\n".join(lines)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """A stop signal sets the event, so that the frame in hand is finished. A second one interrupts at once."""
    requested = threading.Event()

    def request() -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with handling_stops(request):
        yield requested
